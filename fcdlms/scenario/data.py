"""Reading a node's `data`: which columns of which files, or else arrays of samples."""

from dataclasses import replace
from typing import Any

from fcdlms.scenario import limits
from fcdlms.scenario.arrays import is_array
from fcdlms.scenario.fields import Field
from fcdlms.scenario.samples import read_samples
from fcdlms.scenario.values import INPUT_KEYS, IQ, Column, Data, Samples


def read_data(field: Field, shared: dict[object, Any]) -> Data | Samples:
    """`shared` holds the arrays that have been read, so that nodes share one copy of each."""
    if isinstance(field.value, str):
        return Data(field.path())
    if is_array(field.value):
        field = replace(field, value={"input": field.value})
    field.table(*Data.__dataclass_fields__)
    key, *others = [key for key in INPUT_KEYS if field.has(key)] or ["input"]
    if others:
        field.refuse(f"has both `{key}` and `{others[0]}`. Keep one.")
    delay = field.get("delay", 0).integer_in(-limits.ITERATIONS, limits.ITERATIONS)
    if _holds_samples(field, key):
        arrays = tuple((name, id(own)) for name, own in field.value.items() if name != "delay")
        if arrays not in shared:
            shared[arrays] = read_samples(field, key)
        samples: Samples = shared[arrays]
        return replace(samples, delay=delay) if delay else samples
    return Data(
        file=field.get("file").path(),
        input=_column(field.get("input")) if field.has("input") else None,
        desired=_column(field.get("desired")) if field.has("desired") else None,
        variable=field.get("variable").text() if field.has("variable") else None,
        desired_file=field.get("desired_file").path() if field.has("desired_file") else None,
        delay=delay,
        inputs=_columns(field.get("inputs")) if field.has("inputs") else None,
        regressors=_columns(field.get("regressors")) if field.has("regressors") else None,
    )


def _holds_samples(field: Field, key: str) -> bool:
    """Beside a `file`, a vector under `inputs` or `regressors` is a list of columns."""
    value = field.value.get(key)
    if key == "input":
        return is_array(value)
    if is_array(value):
        return value.ndim > 1 or not field.has("file")
    return isinstance(value, list) and any(map(is_array, value))


def _column(field: Field) -> Column:
    if not field.is_table:
        return field.column()
    return IQ(field.table("i", "q").get("i").column(), field.get("q").column())


def _columns(field: Field) -> tuple[Column, ...] | str:
    """A list of columns, a range of them, or the name of a matrix."""
    if isinstance(field.value, str):
        return field.text()
    listed = field.value.tolist() if is_array(field.value) else field.value
    if field.is_table:
        first = field.table("first", "last").get("first", 1).integer(1, limits.COLUMNS)
        listed = range(first, field.get("last").integer(first, limits.COLUMNS) + 1)
    elif not isinstance(listed, list) or not listed:
        field.expected("a list of columns, { first = 1, last = 8 }, or the name of a matrix")
    if len(listed) > limits.INPUTS:
        field.refuse(f"has {len(listed):,} columns, and the limit is {limits.INPUTS:,}.")
    return tuple(map(_column, replace(field, value=list(listed)).items()))
