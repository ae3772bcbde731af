"""The points of a sweep: which values each has, and that every one of them can run."""

import hashlib
import itertools
import json
import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from fcdlms.errors import InputError
from fcdlms.plan import Plan, make_plan
from fcdlms.plan.checks import check_memory, memory_needed
from fcdlms.plan.files import KnownGraphs, read_files
from fcdlms.plan.notices import describe_recordings
from fcdlms.plan.payload import payload_bits
from fcdlms.plugins.loading import Plugins, objects_in, plugins_in
from fcdlms.results.wording import printable
from fcdlms.scenario import Scenario
from fcdlms.scenario.arrays import plain
from fcdlms.scenario.graph import Graph
from fcdlms.scenario.objects import ObjectName, object_hash
from fcdlms.scenario.overrides import parse_value
from fcdlms.scenario.values import Facts, Node
from fcdlms.scenario.words import setting_in_words
from fcdlms.scenario.writing import as_document
from fcdlms.signals.sources import open_source

log = logging.getLogger(__name__)

POINTS = 10_000


@dataclass(frozen=True)
class Point:
    """One run. Its `digest` covers the scenario, the recordings and the plug-ins' code.

    `values` are as its row shows them. `payload_bits` is the mean over the nodes. `planned` is
    the scenario as a result has it, with every default filled in.
    """

    values: dict[str, Any]
    scenario: Scenario
    digest: str
    memory: int
    has_system: bool
    step_sizes: tuple[float, ...]
    payload_bits: float
    planned: Scenario


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Keys and their values, from texts of the form `key=a,b,c`."""
    vary: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = list(_split(listed))
        if not all(key.split(".")) or not all(map(str.strip, values)):
            raise InputError(f"--vary {text}: write key=a,b,c, as in --vary nodes.count=2,4,8.")
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values in one.")
        vary[key] = [parse_value(value) for value in values]
    return vary


def _split(text: str) -> Iterator[str]:
    """The parts between commas that stand in neither brackets nor quotes."""
    start = depth = 0
    quote, escaped = "", False
    for place, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote and not escaped else quote
            escaped = quote == '"' and letter == "\\" and not escaped
        elif letter in "\"'" and (depth or not text[start:place].strip()):
            quote = letter
        elif letter in "[]{}":
            depth = max(0, depth + (1 if letter in "[{" else -1))
        elif letter == "," and not depth:
            yield text[start:place]
            start = place + 1
    yield text[start:]


def show(value: Any) -> str:
    """A value as `--set` takes it."""

    def toml(item: Any) -> str:
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(toml, item)) + "]"
        return json.dumps(item, ensure_ascii=False, default=str)

    return value if isinstance(value, str) else toml(value)


def shorten(text: str, width: int = 40) -> str:
    """`text` for a table or a label: printable, and with its middle cut out if it is too long."""
    text = printable(text)
    return text if len(text) <= width else f"{text[: width // 2 - 2]}...{text[-width // 2 + 1 :]}"


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={show(value)}" for key, value in values.items())


def label_of(values: Mapping[str, Any]) -> str:
    """Values in words, for a legend: "NLMS, step size 0.5"."""
    return ", ".join(shorten(setting_in_words({key: own}), 60) for key, own in values.items())


def combinations(vary: Mapping[str, Iterable[Any]], *, zipped: bool) -> list[dict[str, Any]]:
    """The values of each point. In a grid the last key changes fastest."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('there is nothing to vary. Give keys and values: {"taps": [8, 16]}.')
    lists = {str(key): _listed(key, values, zipped) for key, values in vary.items()}
    lengths = [len(values) for values in lists.values()]
    if zipped and len(set(lengths)) > 1:
        counts = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
        raise InputError(f"--zip needs equally many values for each key, but {counts}.")
    if (lengths[0] if zipped else math.prod(lengths)) > POINTS:
        raise InputError(f"the sweep has more than the limit of {POINTS:,} points. Split it.")
    rows = zip(*lists.values(), strict=True) if zipped else itertools.product(*lists.values())
    return [dict(zip(lists, row, strict=True)) for row in rows]


def _listed(key: str, values: Iterable[Any], zipped: bool) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key}: give a list of values to vary it over.")
    listed: list[Any] = plain(list(itertools.islice(values, POINTS + 1)), str(key))
    if not listed:
        raise InputError(f"{key}: the list of values is empty. Give at least one.")
    if not zipped and len(set(map(show, listed))) < len(listed):
        raise InputError(f"{key}: a value is listed twice. Write decimals with a point: 0.1,0.2.")
    return listed


def shown_values(grid: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The values in JSON's types: a complex number as text, and an object as its label.

    Objects whose labels would look alike also get the start of their hash.
    """

    def objects(value: Any) -> Iterator[ObjectName]:
        if isinstance(value, ObjectName):
            yield value
        elif isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                yield from objects(item)

    alike = Counter(shorten(name.label) for name in set(objects(list(grid))))

    def shown(value: Any) -> Any:
        if isinstance(value, ObjectName):
            is_clear = alike[shorten(value.label)] == 1
            return value.label if is_clear else f"{value.label} #{object_hash(value)[:6]}"
        if isinstance(value, dict):
            return {key: shown(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(shown, value))
        return as_document(value, "") if isinstance(value, complex) else value

    return list(map(shown, grid))


def digest_of(plan_digest: str, scenario: Scenario, plugins: Plugins) -> str:
    """A point's digest: that of its plan, its objects, and the contents of the plug-in files."""
    objects = plugins.fingerprint(*(use.plugin for use in objects_in(scenario)))
    digest = hashlib.sha256((plan_digest + objects).encode())
    for _, path in sorted(plugins.files.items()):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class PointPlanner:
    """Works out and checks the plan of each point before any runs. It reads a recording once."""

    def __init__(self, scenario: Scenario, plugins: Plugins, *, cluster: bool) -> None:
        self._scenario, self.plugins, self.cluster = scenario, plugins, cluster
        self._facts: dict[object, Facts | None] = {}
        self._in_parts: list[Graph] = []
        self._graphs: KnownGraphs = {}
        self._described: set[str] = set()

    def points(
        self,
        grid: Sequence[dict[str, Any]],
        labels: Sequence[dict[str, Any]] = (),
        *,
        by_mean_power: bool = False,
    ) -> list[Point]:
        """The points with these values, for which `labels` may stand in the rows.

        `by_mean_power` is as in `make_plan`.
        """
        pairs = zip(grid, labels or shown_values(grid), strict=True)
        return [self._point(values, shown, by_mean_power) for values, shown in pairs]

    def _point(self, values: dict[str, Any], shown: dict[str, Any], by_mean_power: bool) -> Point:
        try:
            scenario = self._scenario.override(values)
            facts = [self._facts_of(node) for node in scenario.nodes]
            plan = make_plan(read_files(scenario, self._graphs), facts, by_mean_power=by_mean_power)
            self._check(plan)
        except InputError as error:
            raise InputError(f"at {describe(shown)}: {error}" if shown else str(error)) from None
        self._warn_of_parts(plan, shown)
        for line in describe_recordings(plan):
            if line not in self._described:
                self._described.add(line)
                log.info("%s", line)
        scenario = replace(scenario, nodes=plan.nodes)  # with the regularization that was settled
        memory = memory_needed(plan, cluster=self.cluster)
        digest = digest_of(plan.digest, scenario, self.plugins)
        has_system, bits = plan.response is not None, fmean(payload_bits(plan, plan.iterations))
        return Point(
            shown, scenario, digest, memory, has_system, plan.step_sizes, bits, plan.scenario
        )

    def _warn_of_parts(self, plan: Plan, shown: dict[str, Any]) -> None:
        """Once for each graph, unless it is the one that is meant to have no edges."""
        if not plan.graph or not (graph := plan.scenario.graph) or graph.topology == "none":
            return
        if (parts := plan.graph.parts().max() + 1) > 1 and graph not in self._in_parts:
            self._in_parts.append(graph)
            where = f"at {shorten(describe(shown), 200)}: " if shown else ""
            log.warning(
                "%sthe graph is in %d parts, which learn nothing from each other.", where, parts
            )

    def _facts_of(self, node: Node) -> Facts | None:
        key = (node.data, node.source)
        if key not in self._facts:
            place = self._scenario.base.joinpath
            with closing(open_source(node.data, place, node.source, self.plugins)) as source:
                self._facts[key] = source.facts
        return self._facts[key]

    def _check(self, plan: Plan) -> None:
        if plan.is_live:
            raise InputError("a live source cannot be read again for each point. Record it first.")
        check_memory(plan, cluster=self.cluster)
        self.plugins.check(plugins_in(plan.scenario))
