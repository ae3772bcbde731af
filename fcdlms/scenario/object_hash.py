"""A hash of a Python object and of the user's code in it, which is the same in every process.

A pickle would not do: it holds file names, line numbers, the order of sets and a random mark for
each class, so a notebook that is run again would never match its own checkpoint.
"""

import dis
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, reduce
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_INSTALLED = (sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[1]) + os.sep)
# What Python notes in a class, partly on first use, and what doesn't change its behaviour.
_BOOKKEEPING = frozenset(
    """
    __dict__ __weakref__ __module__ __doc__ __firstlineno__ __slotnames__ _abc_impl
    __annotations__ __annotate_func__ __annotations_cache__ __dataclass_fields__
    __dataclass_params__ __orig_bases__ __parameters__
    """.split()  # noqa: SIM905
)


class ObjectHash:
    """`digest` covers attributes, and the user's code with the variables that it refers to.

    Installed code counts by its name. `modules` and `files` are where the user's code came from.
    """

    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()
        self.files: set[str] = set()
        self._seen: dict[int, tuple[object, bytes]] = {}  # it keeps each alive, and so its id
        self._depth = 0
        cls = value if isinstance(value, type) else type(value)
        installed = b"" if _is_users(cls) else file_of(sys.modules.get(cls.__module__))
        self.digest = self._hash((value, installed))

    def _hash(self, value: Any) -> bytes:
        if value is None or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(b"bytes" + value).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"a circle back to depth %d" % self._depth
            self._depth += 1
            try:
                parts = [type(value).__name__.encode(), *self._parts(value)]
            except Exception:  # a lock or an open file, say, which equals only itself
                parts = [b"%d in process %d" % (id(value), os.getpid())]
            self._depth -= 1
            self._seen[id(value)] = value, hashlib.sha256(b"".join(parts)).digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[bytes]:
        if type(value) in (list, tuple):
            are_numbers = set(map(type, value)) <= {int, float}
            return [repr(value).encode()] if are_numbers else list(map(self._hash, value))
        if type(value) in (set, frozenset):
            return sorted(map(self._hash, sorted(value, key=repr)))
        if type(value) is dict:
            return list(map(self._hash, sorted(value.items(), key=lambda item: repr(item[0]))))
        return [self._hash(self._contents(value))]

    def _contents(self, value: Any) -> object:
        """What decides how `value` behaves."""
        if isinstance(value, ModuleType):
            return value.__name__, _is_users_module(value.__name__) and file_of(value)
        if isinstance(value, CodeType):
            self.files.add(value.co_filename)
            names = value.co_names, value.co_varnames, value.co_argcount, value.co_kwonlyargcount
            return value.co_code, value.co_consts, value.co_exceptiontable, names
        if isinstance(value, cached_property):
            return value.func
        if not isinstance(value, type | FunctionType):
            return _pickled_state(value)
        if not _is_users(value):
            return value.__module__, value.__qualname__
        self.modules.add(value.__module__)
        if isinstance(value, type):
            own = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}
            return value.__name__, type(value), value.__bases__, own
        names_used = set(_global_names(value.__code__)) & value.__globals__.keys()
        used = {name: value.__globals__[name] for name in names_used}
        defaults = value.__defaults__, value.__kwdefaults__
        return value.__code__, defaults, value.__closure__, used, vars(value)


def _pickled_state(value: Any) -> object:
    import cloudpickle

    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    state = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(state, str):  # it goes by its name, as a function under `functools.cache` does
        return state, getattr(value, "__wrapped__", None)
    return [list(part) if isinstance(part, Iterator) else part for part in state]


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _is_users(value: type | FunctionType) -> bool:
    """Whether a class or function is anything but a named member of an installed module."""
    if value.__module__ == "builtins" and isinstance(value, type):
        return bool(value.__flags__ & 1 << 9)  # Py_TPFLAGS_HEAPTYPE: it was made by `exec`
    if _is_users_module(value.__module__):
        return True
    with suppress(AttributeError):
        found = reduce(getattr, value.__qualname__.split("."), sys.modules[value.__module__])
        return found is not value  # type: ignore[comparison-overlap]
    return True


def _is_users_module(name: str) -> bool:
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None)
    if name == "__main__" or file is None:
        return name == "__main__" or getattr(module, "__spec__", None) is None
    in_packages = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return file.endswith(".py") and not in_packages and not file.startswith(_INSTALLED)


def users_modules(names: set[str]) -> list[ModuleType]:
    """Those of these modules that are loaded, and that are not installed ones."""
    return [sys.modules[name] for name in names if name in sys.modules and _is_users_module(name)]


def file_of(module: ModuleType | None) -> bytes:
    try:
        return Path(getattr(module, "__file__", None) or "").read_bytes()
    except OSError:  # it is built in, or lies in an archive
        return b""
