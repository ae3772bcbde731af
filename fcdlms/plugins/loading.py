"""Finding and loading the classes that a scenario names as `module:Name`, and its objects."""

import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from fcdlms.errors import InputError
from fcdlms.plugins.calls import blaming
from fcdlms.plugins.packing import USE_A_FILE, Packed, pack
from fcdlms.scenario import Scenario
from fcdlms.scenario.object_hash import ObjectHash, file_of
from fcdlms.scenario.objects import ObjectName, own_copy
from fcdlms.scenario.values import Plugin

PluginNames = Iterable[object] | str | os.PathLike[str] | type


class Use(NamedTuple):
    """A plug-in that a scenario names, and the method that its class must have."""

    role: int  # a node's number, or 0 for the fusion center
    plugin: Plugin
    method: str


def plugins_in(scenario: Scenario) -> list[Use]:
    """Every use of a plug-in: the center's first, then each node's filter, source and combiner."""
    named: list[tuple[int, object, str]] = [(0, scenario.fusion.combiner, "combine")]
    own_combiner = scenario.graph and scenario.graph.combiner
    for number, node in enumerate(scenario.nodes, 1):
        named += [(number, node.algorithm, "adapt"), (number, node.source, "samples")]
        named.append((number, own_combiner, "combine"))
    return [Use(role, own, method) for role, own, method in named if isinstance(own, Plugin)]


def objects_in(scenario: Scenario) -> list[Use]:
    """The uses of a class or an instance that was passed in Python."""
    return [use for use in plugins_in(scenario) if use.plugin.is_object]


def refuse_objects(scenario: Scenario, where: str) -> None:
    """An object goes only to processes that this one starts, and so not to `where`."""
    for use in objects_in(scenario):
        raise InputError(
            f'the plug-in "{use.plugin.title}" is a Python object, which {where} cannot be given: '
            f"{USE_A_FILE}"
        )


class Plugins:
    """The code that this process may load: the files, modules and objects in `names`.

    With `installed`, any importable module too. That is for a process whose scenario comes from
    its own user, and never for one that gets it over the network.
    """

    def __init__(self, names: PluginNames = (), *, installed: bool = False) -> None:
        is_one = isinstance(names, str) or not isinstance(names, Iterable)
        listed: Any = [names] if is_one else names
        given = [own if isinstance(own, str | os.PathLike) else _named(own) for own in listed]
        self.names = [os.fspath(name) for name in given if not isinstance(name, ObjectName)]
        self._objects: dict[str, ObjectName] = {n: n for n in given if isinstance(n, ObjectName)}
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
        if plugin.is_object:
            return self._make_object(plugin)
        module, _, name = plugin.kind.partition(":")
        found = getattr(self._module(module, plugin), name, None)
        if not isinstance(found, type) or not callable(getattr(found, method, None)):
            raise InputError(
                f'"{plugin.kind}": {module} has no class {name} with a method `{method}`. '
                "Check the spelling, and see docs/plugins.md."
            )
        with blaming(plugin, InputError):
            return found(**plugin.arguments)

    def _make_object(self, plugin: Plugin) -> Any:
        value = self._object(plugin).value
        if isinstance(value, Packed):
            with blaming(plugin, InputError, " cannot be loaded in another process"):
                value = value.load()
        elif not isinstance(value, type):
            value = own_copy(value)
        with blaming(plugin, InputError):
            return value(**plugin.arguments) if isinstance(value, type) else value

    def _object(self, plugin: Plugin) -> ObjectName:
        name = plugin.kind if isinstance(plugin.kind, ObjectName) else None
        if found := name or self._objects.get(plugin.kind):
            return found
        if any(Plugin(kind).title == plugin.title for kind in self._objects):
            raise InputError(
                f'"{plugin.kind}": the {plugin.title} in `plugins` has other code or values than '
                "the one that this scenario was made with. Pass that one, or override it."
            )
        raise InputError(
            f'"{plugin.kind}" stands for a {plugin.title} that was passed as a Python object, and '
            "a scenario file doesn't hold its code. In Python, pass the same class or instance "
            f"again, as plugins=[...]. Or {USE_A_FILE}"
        )

    def pack(self, uses: Iterable[Use], folder: Path) -> dict[str, str]:
        """Write objects into the private `folder`, and give their paths for `packing.received`."""
        used = {use.plugin.kind: use.plugin for use in uses}
        return {
            kind: str(pack(self._object(plugin), self._hash(plugin), folder).path)
            for kind, plugin in used.items()
        }

    def check(self, uses: Iterable[Use]) -> None:
        """Construct each class once, so that a mistake shows before anything starts."""
        for plugin, method in dict.fromkeys((use.plugin, use.method) for use in uses):
            self.make(plugin, method)

    def fingerprint(self, *plugins: object) -> str:
        """A hash of the code of those of `plugins` that are a user's; "" if none is."""
        hashes = [self._hash(plugin) for plugin in plugins if isinstance(plugin, Plugin)]
        return hashlib.sha256(b"".join(hashes)).hexdigest() if hashes else ""

    def _hash(self, plugin: Plugin) -> bytes:
        """Of an installed class, it covers its own file and that of the module which is named."""
        if plugin.kind not in self._hashes and plugin.is_object:
            # Its name has a hash too, but a variable that it uses may have changed since.
            value = self._object(plugin).value
            own = value.fingerprint() if isinstance(value, Packed) else ObjectHash(value).digest
            self._hashes[plugin.kind] = own
        elif plugin.kind not in self._hashes:
            name, _, class_name = plugin.kind.partition(":")
            module = self._module(name, plugin)
            home = getattr(getattr(module, class_name, None), "__module__", name)
            code = self._code.get(name) or file_of(module) + file_of(sys.modules.get(home))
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


def _named(value: object) -> ObjectName:
    if not any(hasattr(value, method) for method in ("adapt", "combine", "samples")):
        raise InputError(f"plugins: {value!r:.60} is no file, module name, or plug-in object.")
    return ObjectName.of(value)


def _import_file(path: Path, code: bytes) -> ModuleType:
    # Compiled afresh, since a cached copy can miss an edit made within the same second; and under
    # a name of its own, so that a user's signal.py doesn't replace Python's.
    module = ModuleType(f"fcdlms_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    return module
