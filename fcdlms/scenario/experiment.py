"""`Scenario`: a checked experiment, and the ways to load, vary and save one."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fcdlms.errors import InputError
from fcdlms.host.files import absolute, create_text, read_text
from fcdlms.scenario import builtin, limits
from fcdlms.scenario.arrays import plain
from fcdlms.scenario.compact import compact_groups
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.graph import Graph, GraphFile
from fcdlms.scenario.overrides import Override
from fcdlms.scenario.reading import FORMAT, parse_toml, read_values, repeating_nodes
from fcdlms.scenario.samples import store_samples
from fcdlms.scenario.spelling import nearest
from fcdlms.scenario.system import Response, ResponseFile, System
from fcdlms.scenario.user_curve import CurveFile, UserCurve
from fcdlms.scenario.values import (
    Choice,
    Data,
    Fusion,
    Node,
    Samples,
)
from fcdlms.scenario.writing import as_document, group_documents

log = logging.getLogger(__name__)

Overrides = Mapping[str, Any] | Iterable[Override]


@dataclass(frozen=True)
class _Origin:
    """What a scenario was read from, and the warnings that were given then."""

    document: Mapping[str, Any]
    overrides: tuple[Override, ...]
    warnings: tuple[str, ...]
    text: str = ""  # of its file, with the comments


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A checked experiment. Make one with `load` or `from_dict`; vary it with `override`.

    Where nodes have recordings or their own sources, `iterations`, `trials` and `system` are None
    unless given, until the nodes have reported what they hold.

    Its attributes are named as the keys of a scenario file. `nodes` has an entry for each node.

    Examples
    --------
    >>> from fcdlms import Scenario
    >>> scenario = Scenario.load("fig3a")
    >>> scenario.taps, len(scenario.nodes), scenario.nodes[0].algorithm
    (32, 10, 'lms')
    """

    algorithm: str | Choice
    strategy: str
    taps: int
    iterations: int | None
    trials: int | None
    seed: int
    complex: bool = False
    regressors: str = "delay-line"
    initial_weights: Response | None = None
    theory: UserCurve | None = None
    outputs: bool = False
    system: System | None
    fusion: Fusion
    graph: Graph | None = None
    exchange: ExchangeRule = ExchangeRule()  # noqa: RUF009, since it is frozen
    nodes: tuple[Node, ...]
    name: str = field(default="scenario", compare=False)
    base: Path = field(default=Path(), compare=False, repr=False)  # what paths are relative to
    # The groups as written, which `nodes.count` needs. After `dataclasses.replace` they no longer
    # say what the scenario is, and that resets `_is_as_read`.
    _origin: _Origin | None = field(default=None, compare=False, repr=False)
    _is_as_read: bool = field(default=False, init=False, compare=False, repr=False)

    @classmethod
    def load(cls, path_or_name: str | os.PathLike[str], overrides: Overrides = ()) -> "Scenario":
        """Read a scenario file, or a built-in scenario.

        Parameters
        ----------
        path_or_name : TOML file, or a name such as "fig3a"
        overrides : dictionary, optional
            Values to change, as in `override`.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> from fcdlms import Scenario
        >>> Scenario.load("fig3a", {"trials": 10}).trials
        10
        """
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
            return cls._read(parse_toml(text), _pairs(overrides), name, absolute(base), text=text)
        except InputError as error:
            raise InputError(f"{path_or_name}: {error}") from None

    @classmethod
    def from_dict(
        cls, document: Mapping[str, Any], base: str | os.PathLike[str] = ".", name: str = "scenario"
    ) -> "Scenario":
        """Read a dictionary that is shaped like a scenario file.

        Parameters
        ----------
        document : dictionary
            It may hold NumPy values, arrays as a node's `data`, and a class or an instance as a
            plug-in.
        base : folder, optional
            What the paths in it are relative to.
        name : text, optional
            What results and figures call the scenario.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> from fcdlms import Scenario
        >>> nodes = [{"count": 2, "step_size": [0.01, 0.02]}]
        >>> Scenario.from_dict({"taps": 8, "iterations": 100, "nodes": nodes}).nodes[1].step_size
        0.02
        """
        return cls._read(plain(document), (), name, absolute(base))

    @classmethod
    def _read(
        cls,
        document: Mapping[str, Any],
        overrides: tuple[Override, ...],
        name: str,
        base: Path,
        warned: tuple[str, ...] = (),
        text: str = "",
    ) -> "Scenario":
        warnings: list[str] = []
        try:
            values = read_values(document, overrides, warnings)
        except RecursionError:
            raise InputError("this is not a scenario: it is nested too deeply.") from None
        for warning in warnings:
            if warning not in warned:
                log.warning("%s", warning)
        origin = _Origin(document, overrides, tuple(warnings), text)
        scenario = cls(**values, name=name, base=base, _origin=origin)
        object.__setattr__(scenario, "_is_as_read", True)
        return scenario

    def override(self, changes: Overrides) -> "Scenario":
        """Make a copy with other values.

        Parameters
        ----------
        changes : dictionary
            New values under the dotted keys of `--set`. Nodes count from 1.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> from fcdlms import Scenario
        >>> lossy = Scenario.load("fig3a").override({"nodes.count": 3, "nodes.2.link.loss": 0.5})
        >>> [node.link.loss for node in lossy.nodes]
        [0.0, 0.5, 0.0]
        """
        origin = self._origin
        if origin is None or not self._is_as_read:
            origin = _Origin(compact_document(self), (), (), origin.text if origin else "")
        overrides = origin.overrides + _pairs(changes)
        return self._read(
            origin.document, overrides, self.name, self.base, origin.warnings, origin.text
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the scenario in the form that `from_dict` reads.

        Returns
        -------
        dict
            With the defaults filled in, but for those that depend on a recording.

        Examples
        --------
        >>> from fcdlms import Scenario
        >>> Scenario.load("fig3a").to_dict()["fusion"]
        {'weights': 'uniform', 'missing': 'hold'}
        """
        return self._document(group_documents(self.nodes, self.algorithm))

    def _document(self, groups: list[dict[str, Any]]) -> dict[str, Any]:
        shared = as_document(replace(self, nodes=()), "")
        if self.graph:
            del shared["fusion"]
        return {"format": FORMAT, **shared, "nodes": groups}

    def to_toml(self) -> str:
        """Give `to_dict` as the text of a scenario file.

        Returns
        -------
        str
            Paths stand in it as they were written.

        Examples
        --------
        >>> from fcdlms import Scenario
        >>> Scenario.load("fig3a").to_toml().splitlines()[:2]
        ['format = 1', 'algorithm = "lms"']
        """
        return _toml(self, self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scenario file, and beside it any samples that came as arrays.

        Parameters
        ----------
        path : file
            It must not exist yet.

        Examples
        --------
        >>> from fcdlms import Scenario
        >>> Scenario.load("fig3a").save("mine.toml")
        >>> Scenario.load("mine.toml") == Scenario.load("fig3a")
        True
        """
        target = Path(path)
        create_text(target, compact_text(self.stored_in(target.parent, target.stem)))

    def stored_in(self, folder: Path, prefix: str = "samples") -> "Scenario":
        """The same experiment for a file in `folder`, into which arrays of samples are written."""
        scenario = self if absolute(folder) == self.base else self.with_absolute_paths()
        arrays = {node.data for node in scenario.nodes if isinstance(node.data, Samples)}
        files = {samples: store_samples(samples, folder, prefix) for samples in arrays}
        nodes = tuple(
            replace(node, data=files[node.data]) if isinstance(node.data, Samples) else node
            for node in scenario.nodes
        )
        return replace(scenario, nodes=nodes, base=absolute(folder))

    def with_absolute_paths(self) -> "Scenario":
        """The same experiment, no longer tied to `base`."""

        def place(file: str) -> str:
            return os.path.abspath(self.base / file)

        nodes = tuple(
            replace(node, data=node.data.moved(place)) if isinstance(node.data, Data) else node
            for node in self.nodes
        )
        placed = with_files(self, lambda own, key: replace(own, file=place(own.file)))
        return replace(placed, nodes=nodes)


def signal_type(scenario: Scenario) -> type:
    """Of signals and weights: float or complex."""
    return complex if scenario.complex else float


def combining(scenario: Scenario) -> Fusion | Graph:
    """The table whose `missing`, `deadline_ms` and `combiner` hold."""
    return scenario.graph or scenario.fusion


def center_title(scenario: Scenario) -> str:
    """What messages call the process that admits the nodes."""
    return "the coordinator" if scenario.graph else "the fusion center"


SharedFile = ResponseFile | CurveFile | GraphFile


def with_files(scenario: Scenario, convert: Callable[[SharedFile, str], Any]) -> Scenario:
    """A copy with each file converted that the center reads. `convert` is also given its key."""

    def own(value: Any, key: str) -> Any:
        return convert(value, key) if isinstance(value, SharedFile) else value

    if graph := scenario.graph:
        topology = own(graph.topology, "graph.topology")
        graph = replace(graph, topology=topology, weights=own(graph.weights, "graph.weights"))
    return replace(
        scenario,
        graph=graph,
        system=scenario.system and scenario.system.with_responses(own),
        initial_weights=own(scenario.initial_weights, "initial_weights"),
        theory=own(scenario.theory, "theory"),
    )


def compact_document(scenario: Scenario, *, cycles: bool = True) -> dict[str, Any]:
    """A document that reads as `to_dict` does, but keeps `cycles` and has each long table once."""
    origin, count = scenario._origin if cycles else None, len(scenario.nodes)
    pattern = repeating_nodes(origin.document, origin.overrides, count) if origin else ()
    return scenario._document(compact_groups(scenario.nodes, scenario.algorithm, pattern))


def compact_text(scenario: Scenario) -> str:
    """The text of a scenario file."""
    return _toml(scenario, compact_document(scenario))


def first_text(scenario: Scenario, folder: Path, prefix: str) -> str:
    """The file that it was read from, before any change; without one, what `save` would have been.

    `folder` and `prefix` are as in `stored_in`.
    """
    origin = scenario._origin
    if origin and origin.text:
        return origin.text
    if origin:
        given = origin.document, origin.overrides, scenario.name, scenario.base, origin.warnings
        scenario = Scenario._read(*given)
    return compact_text(scenario.stored_in(folder, prefix))


def _toml(scenario: Scenario, document: Mapping[str, Any]) -> str:
    import tomli_w

    if any(isinstance(node.data, Samples) for node in scenario.nodes):
        raise InputError("a TOML text cannot hold arrays of samples. Use save(path) instead.")
    return tomli_w.dumps(document)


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
    return tuple((key, plain(value, key)) for key, value in pairs)
