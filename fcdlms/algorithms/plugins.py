"""Users' own filters, combiners and sources: what they are given, and how they are loaded."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.interrupts import BrokenOff
from fcdlms.scenario import limits
from fcdlms.scenario.model import Plugin
from fcdlms.signals.streams import Array, Mask

State = dict[str, Array]
PluginNames = Iterable[str | os.PathLike[str]] | str | os.PathLike[str]


@dataclass(frozen=True)
class Step:
    """What a filter's `adapt(step, state)` is given, for all trials of one node at once."""

    n: int
    node: int
    weights: Array  # trials x taps: the vector to adapt from
    inputs: Array  # trials x taps: X(n), newest sample first
    desired: Array  # trials: d(n)
    error: Array  # trials: d(n) − X(n)·weights
    step_size: float
    regularization: float


@dataclass(frozen=True)
class Round:
    """What a combiner's `combine(round, state)` is given."""

    n: int
    estimate: Array  # trials x taps: W(n)
    updates: Array  # nodes x trials x taps; W(n) stands in for those that didn't arrive
    arrived: Mask  # nodes x trials
    weights: Array  # nodes: c


@dataclass(frozen=True)
class Block:
    """What a source's `samples(block, state)` is given."""

    start: int  # n of the first sample
    length: int
    trials: int
    node: int
    rng: np.random.Generator  # seeded for this node and block


class Plugins:
    """The code that this process may load: the files and modules in `names`.

    With `installed`, any importable module too. That is for a process whose scenario comes from
    its own user, and never for one that gets it over the network.
    """

    def __init__(self, names: PluginNames = (), *, installed: bool = False) -> None:
        listed = [names] if isinstance(names, str | os.PathLike) else names
        self.names = [os.fspath(name) for name in listed]
        self._installed = installed
        self._files: dict[str, Path] = {}
        self._loaded: dict[str, ModuleType] = {}
        self._code: dict[str, bytes] = {}  # of each named file, as it was when it was loaded
        self._hashes: dict[str, bytes] = {}
        for name in self.names:
            if name.endswith(".py") or Path(name).name != name:
                self._add_file(Path(name))

    def _add_file(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"--plugin {path}: there is no such file.")
        if self._files.setdefault(path.stem, path.resolve()) != path.resolve():
            raise InputError(f"--plugin {path}: two plug-in files have this name. Rename one.")

    @property
    def files(self) -> dict[str, Path]:
        """The named files, by the module name that a scenario uses for them."""
        return dict(self._files)

    def make(self, plugin: Plugin, method: str) -> Any:
        """An instance of the user's class, which must have `method`."""
        module, _, name = plugin.kind.partition(":")
        found = getattr(self._module(module, plugin), name, None)
        if not isinstance(found, type) or not callable(getattr(found, method, None)):
            raise InputError(
                f'"{plugin.kind}": {module} has no class {name} with a method `{method}`. '
                "Check the spelling, and see docs/plugins.md."
            )
        with blaming(plugin, InputError):
            return found(**plugin.arguments)

    def fingerprint(self, *plugins: object) -> str:
        """A hash of the code of those of `plugins` that are a user's; "" if none is."""
        hashes = [self._hash(plugin) for plugin in plugins if isinstance(plugin, Plugin)]
        return hashlib.sha256(b"".join(hashes)).hexdigest() if hashes else ""

    def _hash(self, plugin: Plugin) -> bytes:
        """Of an installed class, it covers its own file and that of the module which is named."""
        if plugin.kind not in self._hashes:
            name, _, class_name = plugin.kind.partition(":")
            module = self._module(name, plugin)
            home = getattr(getattr(module, class_name, None), "__module__", name)
            code = self._code.get(name) or _file_of(module) + _file_of(sys.modules.get(home))
            self._hashes[plugin.kind] = hashlib.sha256(code.replace(b"\r\n", b"\n")).digest()
        return self._hashes[plugin.kind]

    def _module(self, name: str, plugin: Plugin) -> ModuleType:
        if name not in self._loaded:
            if name in self._files:
                with blaming(plugin, InputError):
                    self._code[name] = self._files[name].read_bytes()
                    self._loaded[name] = _import_file(self._files[name], self._code[name])
            elif (self._installed or name in self.names) and _is_installed(name):
                with blaming(plugin, InputError):
                    self._loaded[name] = importlib.import_module(name)
            else:
                remedy = "install it" if self._installed else f"if installed, --plugin {name}"
                raise InputError(
                    f'"{plugin.kind}": this process was not given the module {name}. '
                    f"Add --plugin {name}.py (in Python, plugins=[...]) or {remedy}."
                )
        return self._loaded[name]


def _is_installed(name: str) -> bool:
    top = name.partition(".")[0]
    return top in sys.modules or importlib.util.find_spec(top) is not None


def _file_of(module: ModuleType | None) -> bytes:
    try:
        return Path(getattr(module, "__file__", None) or "").read_bytes()
    except OSError:  # it is built in, or lies in an archive
        return b""


def _import_file(path: Path, code: bytes) -> ModuleType:
    # Compiled afresh, since a cached copy can miss an edit made within the same second; and under
    # a name of its own, so that a user's signal.py doesn't replace Python's.
    module = ModuleType(f"fcdlms_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def blaming(plugin: Plugin, kind: type[FcdlmsError] = RunError, where: str = "") -> Iterator[None]:
    """Turn an exception in a user's code into an error that shows the user's line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        package = str(Path(__file__).parents[1]) + os.sep
        frames = traceback.extract_tb(error.__traceback__)[1:]
        theirs = [f for f in frames if not f.filename.startswith((package, "<frozen"))]
        own = [f for f in theirs if f.filename == theirs[0].filename]
        line = f"\n  {own[-1].filename}, line {own[-1].lineno}: {own[-1].line}" if own else ""
        if isinstance(error, BrokenOff):
            raise BrokenOff(f'{error} "{plugin.kind}"{where} had not returned.{line}') from None
        raise kind(f'"{plugin.kind}"{where}: {type(error).__name__}: {error}{line}') from None


def checked_pair(returned: Any, method: str) -> tuple[Any, State]:
    """Split what a user's method returned into its value and a state that can travel."""
    if not (
        isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping)
    ):
        raise TypeError(f"`{method}` must return a pair: its result, and the `state` dictionary")
    state = {name: real_array(value, f"state[{name!r}]") for name, value in returned[1].items()}
    if not all(isinstance(name, str) and 0 < len(name) <= 64 for name in state) or len(state) > 64:
        raise TypeError("`state` may have up to 64 keys, each a text of up to 64 characters")
    if sum(array.nbytes for array in state.values()) > limits.STATE_BYTES:
        raise ValueError(f"`state` exceeds the limit of {limits.STATE_BYTES // 2**20} MiB")
    return returned[0], state


def real_array(value: Any, what: str, *shapes: tuple[int, ...]) -> Array:
    """A float64 copy of `value`, which must have one of `shapes` if any are given."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must be real numbers, not {type(value).__name__} of {array.dtype}")
    if shapes and array.shape not in shapes:
        raise ValueError(f"{what} must have the shape {shapes[0]}, not {array.shape}")
    return np.array(array, dtype=float, order="C")
