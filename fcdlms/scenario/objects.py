"""A class or an instance that Python gives in the place of "module:Name".

It gets a name of that form, "object-HASH:Name". Files, messages, digests and comparisons see only
the name, and so never hold any code.
"""

import copy
import re
from contextlib import suppress
from typing import Any

from fcdlms.errors import InputError

_NAME = re.compile(r"object-(?P<hash>[0-9a-f]{12}):\w+")
_LONGEST_ATTRIBUTE = 24  # characters, in a label


class ObjectName(str):
    """The name of an object, which carries its `value` along, and a `label` for people."""

    value: Any
    label: str

    @classmethod
    def of(cls, value: object) -> "ObjectName":
        """The name of a class, or of an instance as it is now. Later changes don't reach it."""
        from fcdlms.scenario.object_hash import ObjectHash

        is_class = isinstance(value, type)
        title = re.sub(r"\W", "_", (value if isinstance(value, type) else type(value)).__name__)
        name = cls(f"object-{ObjectHash(value).digest.hex()[:12]}:{title}")
        name.value = value if is_class else own_copy(value)
        name.label = title if is_class else f"{title}({_attributes(value)})"
        return name


def object_hash(kind: str) -> str:
    """The hash in the name of an object; "" if `kind` names a class in a module."""
    found = _NAME.fullmatch(kind)
    return found["hash"] if found else ""


def own_copy(instance: Any) -> Any:
    """A deep copy. Only what cannot be copied, such as a lock or an open file, is shared."""
    with suppress(Exception):
        return copy.deepcopy(instance)
    try:
        twin = object.__new__(type(instance))
        for name, value in _state(instance).items():
            object.__setattr__(twin, name, _copy_or_share(value, {id(instance): twin}))
    except Exception as error:
        raise InputError(
            f"each node needs its own copy of the {type(instance).__name__}, which cannot be "
            f"copied: {error}. Pass its class instead."
        ) from None
    return twin


def _copy_or_share(value: Any, copies: dict[int, Any]) -> Any:
    with suppress(Exception):
        return copy.deepcopy(value, dict(copies))
    if type(value) is dict:
        return {key: _copy_or_share(item, copies) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_copy_or_share(item, copies) for item in value)
    return value


def _state(instance: object) -> dict[str, Any]:
    """The attributes of an instance, also those in slots."""
    state: Any = None
    with suppress(TypeError):
        state = object.__getstate__(instance)
    parts = state if isinstance(state, tuple) else [state]
    return {name: value for part in parts for name, value in (part or {}).items()}


def _attributes(instance: object) -> str:
    """Such as "leak=0.1, taps=[1, 2]": the public attributes that are short and plain."""
    shown = []
    state = instance._asdict() if hasattr(instance, "_asdict") else _state(instance)
    for name, value in state.items():
        if callable(value):
            value = getattr(value, "__name__", None)
        elif getattr(value, "size", None) in range(1, 9) and hasattr(value, "tolist"):
            value = value.tolist()
        items = value if isinstance(value, list | tuple) else [value]
        is_plain = all(isinstance(item, int | float | complex | str) for item in items)
        if is_plain and not name.startswith("_") and len(repr(value)) <= _LONGEST_ATTRIBUTE:
            shown.append(f"{name}={value!r}")
    return ", ".join(shown)
