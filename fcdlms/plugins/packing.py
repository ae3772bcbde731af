"""Handing a class or an instance from Python to the processes that this one starts.

Each goes into a file in a private temporary folder, whose path a child gets through the pipe from
its parent. Nothing else is ever unpickled: no message, and no file of a result.
"""

import functools
import linecache
import marshal
import pickle
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import IO, Any

from fcdlms.errors import InputError
from fcdlms.scenario.object_hash import ObjectHash, users_modules
from fcdlms.scenario.objects import ObjectName

USE_A_FILE = (
    'put its class into a file, name it as "module:Name" with its arguments, and give the file to '
    "--plugin (in Python, plugins=[...])."
)


@dataclass(frozen=True)
class Packed:
    """The file of one object. It holds the hash of its code, its source lines, and the object."""

    path: Path

    def fingerprint(self) -> bytes:
        with self.path.open("rb") as file:
            return bytes(pickle.load(file))

    def load(self) -> Any:
        """A new copy of the object. An error in it can show its line, also one from a notebook."""
        with self.path.open("rb") as file:
            _, sources = pickle.load(file), pickle.load(file)
            for name, lines in sources.items():
                linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
            return pickle.load(file)


def pack(name: ObjectName, fingerprint: bytes, folder: Path) -> Packed:
    """Write an object into `folder`, with all of the user's own code that it needs."""
    import cloudpickle

    if isinstance(name.value, Packed):
        return name.value
    found, path = ObjectHash(name.value), folder / name.partition(":")[0]
    with path.open("wb") as file, ExitStack() as stack:
        pickle.dump(fingerprint, file)
        pickle.dump({source: linecache.getlines(source) for source in found.files}, file)
        # A child might not find the user's module, or find it edited since it was imported.
        for module in users_modules(found.modules - cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _dump(name.value, file)
        except Exception as error:
            raise InputError(
                f"the plug-in {name.label} cannot be handed to other processes, since it or a "
                f"variable that it uses cannot be pickled: {error}. Make such things in its "
                f"methods, or use `simulate`. Or {USE_A_FILE}"
            ) from None
    return Packed(path)


def _dump(value: object, file: IO[bytes]) -> None:
    """As cloudpickle does, but code keeps its file's name, and functools' caches can go too."""
    import cloudpickle

    class OwnPickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, own: Any) -> Any:
            if type(own) is CodeType:
                return marshal.loads, (marshal.dumps(own),)
            if type(own) is functools.cached_property:
                return type(own), (own.func,), {"attrname": own.attrname}
            if type(own) is functools._lru_cache_wrapper and users_modules({own.__module__}):
                return _cached, (own.__wrapped__, own.cache_parameters())
            return super().reducer_override(own)

    OwnPickler(file).dump(value)


def _cached(function: Any, parameters: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def received(paths: Mapping[str, str]) -> list[ObjectName]:
    """In a child: the objects that its parent has packed, for `Plugins`. None is loaded yet."""
    names = list(map(ObjectName, paths))
    for name in names:
        name.value, name.label = Packed(Path(paths[name])), name.partition(":")[2]
    return names
