"""The scenario itself."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fcdlms.errors import InputError
from fcdlms.files import create_text, read_text
from fcdlms.scenario import builtin, limits
from fcdlms.scenario.fields import nearest
from fcdlms.scenario.model import Data, Fusion, Node, Plugin, ResponseFile, Samples, System
from fcdlms.scenario.overrides import Override
from fcdlms.scenario.reading import FORMAT, parse_toml, plain, plain_entry, read_values
from fcdlms.scenario.writing import as_document, group_documents

Overrides = Mapping[str, Any] | Iterable[Override]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A checked experiment. Make one with `load` or `from_dict`; vary it with `override`.

    Where nodes have recordings or their own sources, `iterations`, `trials` and `system` are None
    unless given, until the nodes have reported what they hold.

    >>> Scenario.load("fig3a").override({"nodes.count": 4, "trials": 10}).trials
    10
    """

    algorithm: str | Plugin
    strategy: str
    taps: int
    iterations: int | None
    trials: int | None
    seed: int
    system: System | None
    fusion: Fusion
    nodes: tuple[Node, ...]
    name: str = field(default="scenario", compare=False)
    base: Path = field(default=Path(), compare=False, repr=False)  # what paths are relative to
    # The groups as written, which `nodes.count` needs. `dataclasses.replace` resets this.
    _origin: tuple[Mapping[str, Any], tuple[Override, ...]] | None = field(
        default=None, init=False, compare=False, repr=False
    )

    @classmethod
    def load(cls, path_or_name: str | os.PathLike[str], overrides: Overrides = ()) -> "Scenario":
        """Read a TOML file, or a built-in scenario such as "fig3a"."""
        path = Path(path_or_name)
        name = str(path_or_name).lower()
        if name in builtin.NAMES and not path.is_file():
            text, base = builtin.text(name), Path()
        elif os.path.exists(path):
            text, name, base = read_text(path, limits.FILE_BYTES), path.stem, path.parent
        else:
            hint = "" if path.suffix else f" {nearest(name, builtin.NAMES)}"
            raise InputError(f"{path}: there is no such file or built-in scenario.{hint}")
        try:
            return cls._read(parse_toml(text), _pairs(overrides), name, base.absolute())
        except InputError as error:
            raise InputError(f"{path_or_name}: {error}") from None

    @classmethod
    def from_dict(
        cls, document: Mapping[str, Any], base: str | os.PathLike[str] = ".", name: str = "scenario"
    ) -> "Scenario":
        """Read a dictionary shaped like the TOML file. Paths are relative to `base`."""
        return cls._read(plain(document), (), name, Path(base).absolute())

    @classmethod
    def _read(
        cls, document: Mapping[str, Any], overrides: tuple[Override, ...], name: str, base: Path
    ) -> "Scenario":
        try:
            scenario = cls(**read_values(document, overrides), name=name, base=base)
        except RecursionError:
            raise InputError("this is not a scenario: it is nested too deeply.") from None
        object.__setattr__(scenario, "_origin", (document, overrides))
        return scenario

    def override(self, changes: Overrides) -> "Scenario":
        """A copy with other values. Keys are those of `--set`, such as "nodes.3.link.loss"."""
        document, earlier = self._origin or (self.to_dict(), ())
        return self._read(document, earlier + _pairs(changes), self.name, self.base)

    def to_dict(self) -> dict[str, Any]:
        """The document, with every default that is known filled in."""
        names = (
            "algorithm",
            "strategy",
            "taps",
            "iterations",
            "trials",
            "seed",
            "system",
            "fusion",
        )
        values = {name: as_document(getattr(self, name)) for name in names}
        return {
            "format": FORMAT,
            **{name: value for name, value in values.items() if value is not None},
            "nodes": group_documents(self.nodes, self.algorithm),
        }

    def to_toml(self) -> str:
        """The text of a scenario file. Paths stand as they were written."""
        import tomli_w

        if any(isinstance(node.data, Samples) for node in self.nodes):
            raise InputError("a TOML text cannot hold arrays of samples. Use save(path) instead.")
        return tomli_w.dumps(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new scenario file, and beside it any samples that came as arrays."""
        target = Path(path)
        create_text(target, self.stored_in(target.parent, target.stem).to_toml())

    def stored_in(self, folder: Path, prefix: str = "samples") -> "Scenario":
        """The same experiment for a file in `folder`, into which arrays of samples are written."""
        scenario = self if folder.absolute() == self.base else self.with_absolute_paths()
        nodes = tuple(
            replace(node, data=_store(node.data, folder, prefix))
            if isinstance(node.data, Samples)
            else node
            for node in scenario.nodes
        )
        return replace(scenario, nodes=nodes, base=folder.absolute())

    def with_absolute_paths(self) -> "Scenario":
        """The same experiment, no longer tied to `base`."""

        def absolute(part: Any) -> Any:
            if not isinstance(part, Data | ResponseFile):
                return part
            return replace(part, file=os.path.abspath(self.base / part.file))

        nodes = tuple(replace(node, data=absolute(node.data)) for node in self.nodes)
        system = self.system and replace(self.system, response=absolute(self.system.response))
        return replace(self, nodes=nodes, system=system)


ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """What the public functions accept: a scenario, its dictionary, its file or a built-in name."""
    if isinstance(scenario, Scenario):
        return scenario
    return (
        Scenario.from_dict(scenario) if isinstance(scenario, Mapping) else Scenario.load(scenario)
    )


def _pairs(overrides: Overrides) -> tuple[Override, ...]:
    pairs = overrides.items() if isinstance(overrides, Mapping) else overrides
    return tuple((key, plain_entry(key, value)) for key, value in pairs)


def _store(samples: Samples, folder: Path, prefix: str) -> Data:
    import hashlib

    import numpy as np

    signals = [np.frombuffer(raw, "<f8") for raw in (samples.input, samples.desired) if raw]
    table = np.column_stack(signals)
    name = f"{prefix}-{hashlib.sha256(table.data).hexdigest()[:12]}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    if samples.desired is None:
        np.savez(folder / name, input=signals[0])
        return Data(name, "input")
    np.savez(folder / name, input=signals[0], desired=signals[1])
    return Data(name, "input", "desired")
