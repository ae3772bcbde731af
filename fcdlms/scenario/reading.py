"""From a TOML text or a dictionary, with its overrides, to the checked values of a scenario."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from fcdlms.algorithms.strategies import STRATEGIES, suits_a_center
from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.exchange import ExchangeRule, read_exchange
from fcdlms.scenario.fields import BACKSLASH_HINT, Field
from fcdlms.scenario.graph import Graph
from fcdlms.scenario.graph_reading import read_graph
from fcdlms.scenario.groups import Group
from fcdlms.scenario.overrides import Override, assign, check_key_length
from fcdlms.scenario.sections import (
    NODE_KEYS,
    Shared,
    read_algorithm,
    read_fusion,
    read_node,
)
from fcdlms.scenario.sharing import once_each
from fcdlms.scenario.system import System, check_changes, check_size, read_response, read_system
from fcdlms.scenario.user_curve import check_user_curve, read_user_curve
from fcdlms.scenario.values import DEFAULT_ALGORITHM, Choice, Fusion, Node

FORMAT = 1
DEFAULT_TRIALS = 100
_TOP_KEYS = (
    "format", "algorithm", "strategy", "taps", "iterations", "trials", "seed",
    "complex", "regressors", "initial_weights", "theory", "outputs", "system", "fusion", "graph",
    "exchange", "nodes",
)  # fmt: skip


def parse_toml(text: str) -> dict[str, Any]:
    check_key_length(text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("this is not a scenario: it is nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        shown = "".join(filter(str.isprintable, line.strip()[:120]))
        raise InputError(f"not valid TOML: {error}\n    {shown}\n{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    if "\\" in line:
        return BACKSLASH_HINT
    if re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        return "The line holds a no-break space or another invisible character. Type it afresh."
    if line.startswith("```"):
        return "Remove the ``` lines, which belong to the page that this was copied from."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes ("), not typographic ones.'
    if re.search(r"=\s*-?(\d+,\d|\.\d|\d+\.(\s|$))", line):
        return "Write a decimal with a point, and a digit on each side of it: 0.5."
    return 'Write each line as key = value, with text in quotes: algorithm = "nlms".'


def read_values(
    document: Mapping[str, Any], overrides: Sequence[Override], warnings: list[str]
) -> dict[str, Any]:
    """The fields of a `Scenario`. Defaults that depend on recordings stay None."""
    top, for_nodes = _overridden(document, overrides)
    if top.is_table and top.get("format", FORMAT).integer(1, 10**6) > FORMAT:
        top.get("format").refuse("was written by a newer fcdlms. Upgrade to read it.")
    top.table(*_TOP_KEYS)
    taps = top.get("taps").integer(1, limits.TAPS)
    algorithm = read_algorithm(top.get("algorithm", DEFAULT_ALGORITHM))
    nodes = _read_nodes(top, for_nodes, algorithm, warnings)
    generated = all(node.is_generated for node in nodes)
    iterations = trials = None
    if top.has("iterations") or all(node.data is None for node in nodes):
        iterations = top.get("iterations").integer(1, limits.ITERATIONS)
    if top.has("trials") or generated:
        trials = top.get("trials", DEFAULT_TRIALS).integer(1, limits.TRIALS)
        if trials * taps > limits.BLOCK_VALUES:
            top.get("trials", trials).refuse(
                f"{trials:,} trials of {taps:,} taps exceed the limit of {limits.BLOCK_VALUES:,} "
                f"weights in one message. Use at most {limits.BLOCK_VALUES // taps:,} trials."
            )
    is_complex = top.get("complex", False).flag()
    system = System() if generated else None
    if top.has("system"):
        system = read_system(top.get("system"), taps, is_complex)
    check_changes(system, iterations)
    initial = None
    if top.has("initial_weights"):
        initial = read_response(top.get("initial_weights"), is_complex)
        check_size(initial, "initial_weights", taps, taps)
    theory = read_user_curve(top.get("theory")) if top.has("theory") else None
    check_user_curve(theory, iterations)
    fusion = read_fusion(top.get("fusion", {}), len(nodes))
    graph = read_graph(top, fusion, nodes)
    return {
        "algorithm": algorithm,
        "strategy": _strategy(top.get("strategy", "atc"), has_graph=graph is not None),
        "taps": taps,
        "iterations": iterations,
        "trials": trials,
        "seed": top.get("seed", 0).integer(0, limits.SEED),
        "complex": is_complex,
        "regressors": _regressors(top.get("regressors", "delay-line"), nodes),
        "initial_weights": initial,
        "theory": theory,
        "outputs": top.get("outputs", False).flag(),
        "system": system,
        "fusion": Fusion() if graph else fusion,
        "graph": graph,
        "exchange": _exchange(top.get("exchange", {}), graph),
        "nodes": nodes,
    }


def _exchange(field: Field, graph: Graph | None) -> ExchangeRule:
    rule = read_exchange(field)
    if rule.is_differential and graph and graph.deadline_ms:
        field.get("quantizer").refuse(
            "on a graph with deadline_ms, a sender cannot know which of its messages counted, and "
            "so what copy a differential quantizer starts from. Keep one."
        )
    return rule


def _strategy(field: Field, *, has_graph: bool) -> str:
    name = field.choice(*STRATEGIES)
    if not has_graph and not suits_a_center(STRATEGIES[name]):
        field.refuse(f'"{name}" has no form with a fusion center. Add a [graph], or use "atc".')
    return name


def _regressors(field: Field, nodes: Sequence[Node]) -> str:
    kind = field.choice("delay-line", "independent")
    for number, node in enumerate(nodes, 1):
        if kind == "independent" and not node.is_generated:
            field.refuse(
                f'"independent" draws a fresh X(n) each round, but node {number} has `data` or a '
                "`source`, whose samples go through a delay line. Keep one."
            )
    return kind


def repeating_nodes(
    document: Mapping[str, Any], overrides: Sequence[Override], count: int
) -> tuple[Node, ...]:
    """The nodes that the only group would have if its longest cycle ran at least twice.

    There are none where the document gives no rule for another number of nodes than `count`.
    """
    top, for_nodes = _overridden(document, overrides)
    for_all = [(key, value) for key, value in for_nodes if not key.split(".")[1].isdecimal()]
    longest = _longest_cycle([top.value["nodes"], *(value for _, value in for_all)])
    algorithm = read_algorithm(top.get("algorithm", DEFAULT_ALGORITHM))
    other_count = 2 * longest + (2 * longest == count)
    try:
        return _read_nodes(top, [*for_all, ("nodes.count", other_count)], algorithm, [])
    except InputError:
        return ()


def _longest_cycle(value: Any) -> int:
    own = 1
    if isinstance(value, Mapping):
        own = len(value["cycle"]) if isinstance(value.get("cycle"), list) else 1
        value = list(value.values())
    inner = value if isinstance(value, list) else []
    return max([own, *(_longest_cycle(item) for item in inner if isinstance(item, list | dict))])


def _overridden(
    document: Mapping[str, Any], overrides: Sequence[Override]
) -> tuple[Field, list[Override]]:
    """The document with its overrides, but for those that must wait until the nodes are known."""
    for_nodes: list[Override] = []
    for key, value in overrides:
        check_key_length(key)
        if key.startswith("nodes."):
            for_nodes.append((key, value))
            continue
        document = assign(_with_change(document, key), key.split("."), value)
        if key == "nodes":  # the nodes that earlier overrides changed are gone
            for_nodes = []
    return Field(document), for_nodes


def _with_change(document: Mapping[str, Any], key: str) -> Any:
    """The document with a list of changes that has the one in `key`, which may be the next."""
    if not (found := re.match(r"system\.changes\.(\d{1,9})(\.|$)", key)):
        return document
    system = document.get("system")
    given = system.get("changes") if isinstance(system, Mapping) else None
    listed, number = given if isinstance(given, list) else [given] * bool(given), int(found[1])
    if not 1 <= number <= len(listed) + 1:
        Field(None, key).refuse(f"there is no such change. The next would be {len(listed) + 1}.")
    return assign(document, ["system", "changes"], listed + [{}] * (number > len(listed)))


def _read_nodes(
    top: Field, overrides: list[Override], algorithm: str | Choice, warnings: list[str]
) -> tuple[Node, ...]:
    tables = _expand_groups(top, dict(overrides).get("nodes.count"), warnings)
    for key, value in overrides:
        if key != "nodes.count":
            _override_nodes(tables, key, value, warnings)
    shared: Shared = {}
    nodes: dict[int, Node] = {}  # by the identity of the table, which equal nodes share
    for number, table in enumerate(tables, 1):
        if id(table) not in nodes:
            field = Field(table, "nodes", f" (node {number})")
            nodes[id(table)] = read_node(field, algorithm, shared)
    return tuple(nodes[id(table)] for table in tables)


def _expand_groups(top: Field, count_override: Any, warnings: list[str]) -> list[dict[str, Any]]:
    field = top.get("nodes", [])
    groups = [field] if field.is_table else field.items()
    if not groups:
        field.refuse("there is none. Add a [[nodes]] table with a step_size.")
    if count_override is not None and len(groups) > 1:
        field.child("count", None).refuse(
            f"can be set only where there is a single [[nodes]] group; this scenario has "
            f"{len(groups)}. Edit the counts in the file."
        )
    tables: list[dict[str, Any]] = []
    for number, item in enumerate(groups, 1):
        group = Field(item.value, "nodes", f" (group {number})").table("count", *NODE_KEYS)
        given = group.get("count", 1).value if count_override is None else count_override
        count = group.child("count", given).integer(1, limits.NODES)
        if len(tables) + count > limits.NODES:
            field.refuse(f"there are more than the limit of {limits.NODES:,}. Use fewer.")
        settings = {key: value for key, value in group.value.items() if key != "count"}
        tables += Group(count, warnings).values(Field(settings, group.key, group.owner))
    return tables


def _override_nodes(
    tables: list[dict[str, Any]], key: str, value: Any, warnings: list[str]
) -> None:
    keys = key.split(".")[1:]
    targets = range(len(tables))
    if keys[0].isdecimal():
        number = int(keys.pop(0))
        if not 1 <= number <= len(tables):
            Field(value, key).refuse(f"there is no such node. Use 1 to {len(tables)}.")
        targets = range(number - 1, number)
    members = Group(len(targets), warnings)
    values = cache(lambda in_plugin: members.values(Field(value, key), in_plugin=in_plugin))

    @once_each
    def changing(table: dict[str, Any]) -> tuple[list[Any], Callable[[Any], dict[str, Any]]]:
        """The values for the nodes with this table, and what each value makes of it."""
        in_plugin = any(":" in str(outer.get("kind")) for outer in _along(table, keys))
        return values(in_plugin), once_each(partial(assign, table, keys))

    for place, index in enumerate(targets):
        own, changed = changing(tables[index])
        tables[index] = changed(own[place])


def _along(table: Any, keys: Sequence[str]) -> list[Mapping[str, Any]]:
    """The tables that enclose the nested `keys`."""
    if not keys or not isinstance(table, Mapping):
        return []
    return [table, *_along(table.get(keys[0]), keys[1:])]
