"""Arrays of samples from Python: checking them, and keeping them in a file."""

from pathlib import Path
from typing import Any

from fcdlms.host.files import replacing
from fcdlms.scenario import limits
from fcdlms.scenario.arrays import is_array
from fcdlms.scenario.fields import Field
from fcdlms.scenario.values import Data, Samples


def read_samples(field: Field, key: str) -> Samples:
    """The table `data`, where it holds arrays. Its input stands under `key`."""
    field.table(key, "desired", "delay")
    desired = _vector(field.get("desired")) if field.has("desired") else None
    given, length = field.get(key), None if desired is None else len(desired)
    signal = _vector(given) if key == "input" else _matrix(given, length)
    if length not in (None, len(signal)):
        field.refuse(
            f"{key} has {len(signal)} samples and desired {length}. Cut them to the same length."
        )
    is_complex = any(own is not None and own.dtype.kind == "c" for own in (signal, desired))
    dtype = "<c16" if is_complex else "<f8"
    return Samples(
        input=signal.astype(dtype).tobytes(),
        desired=None if desired is None else desired.astype(dtype).tobytes(),
        dtype=dtype,
        inputs=signal.shape[1] if key == "inputs" else None,
        regressors=signal.shape[1] if key == "regressors" else None,
    )


def store_samples(samples: Samples, folder: Path, prefix: str) -> Data:
    """Write the arrays into `folder`, and give the `data` that reads them from there."""
    import hashlib

    import numpy as np

    signals, key = samples.arrays(), samples.input_key
    digest = hashlib.sha256(np.ascontiguousarray(np.column_stack(list(signals.values()))).data)
    if key != "input":  # the same values may be split in other ways
        digest.update(f"{key} {signals[key].shape}".encode())
    name = f"{prefix}-{digest.hexdigest()[:12]}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / name) as file:
        np.savez(file, **signals)
    names: dict[str, Any] = {signal: signal for signal in signals}
    return Data(name, delay=samples.delay, **names)


def _vector(field: Field) -> Any:
    array = _numbers(field)
    if array.size == 0 or array.size not in array.shape:
        field.refuse(f"must be a vector of samples, not an array of shape {array.shape}.")
    return checked_samples(field, array.ravel())


def _matrix(field: Field, length: int | None) -> Any:
    """Samples x columns, from a matrix or a list of vectors. `length` is the desired signal's."""
    import numpy as np

    if isinstance(field.value, list):
        vectors = [_vector(item) for item in field.items()]
        if len(lengths := {len(vector) for vector in vectors}) > 1:
            field.refuse(
                f"has vectors of {min(lengths):,} and of {max(lengths):,} samples. Cut them to "
                "the same length."
            )
        array = np.column_stack(vectors)
    else:
        array = _numbers(field)
        if array.ndim > 2 or not array.size:
            field.refuse(f"must be a matrix with a row for each sample, not {array.shape}.")
        if array.size in array.shape:
            array = array.reshape(-1, 1)
        elif len(array) != length == array.shape[1]:
            array = array.T
    if array.shape[1] > limits.INPUTS:
        field.refuse(
            f"has {array.shape[1]:,} columns, and the limit is {limits.INPUTS:,}. Give a row for "
            "each sample."
        )
    return checked_samples(field, array)


def _numbers(field: Field) -> Any:
    if not is_array(field.value) or field.value.dtype.kind not in "iufc":
        field.refuse("must be a NumPy array of numbers.")
    return field.value


def checked_samples(field: Field, array: Any) -> Any:
    """The samples as float or complex, once none is missing or too large."""
    import numpy as np

    values = array.astype(complex if array.dtype.kind == "c" else float)
    if len(bad := np.argwhere(~(np.abs(values) <= limits.MAGNITUDE))):
        value = values[tuple(bad[0])]
        where = " of column ".join(str(place + 1) for place in bad[0])
        what = "missing (NaN or masked)" if np.isnan(value) else value
        field.refuse(f"sample {where} is {what}. Remove it or fill it in.")
    return values
