"""The samples that `fit` looks at: the start of each different recording, within a fixed budget."""

from contextlib import closing
from dataclasses import dataclass, replace

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.plan.local import LocalSources
from fcdlms.plan.notices import describe_facts
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Data, Facts, Fusion
from fcdlms.signals.feeds import RecordedFeed
from fcdlms.signals.sources import Source
from fcdlms.signals.streams import BLOCK

# These bound the time and the memory; docs/fit.md gives both.
MOST_RECORDINGS = 256
MOST_SAMPLES = 2**18  # of one recording
_MOST_IN_ALL = 2**23


@dataclass(frozen=True)
class Excerpt:
    """x(n) and d(n) of one recording for n from `start` on, as the filters of its `nodes` get them.

    So `delay` has been applied to x. The zeros with which that fills up one end are left out.
    """

    nodes: tuple[int, ...]  # counted from 1
    origin: str  # the file and its columns, in words
    x: Signal
    d: Signal | None
    start: int
    delay: int
    is_shortened: bool  # whether a run would go on past these samples


def read_excerpts(scenario: Scenario) -> tuple[list[Excerpt], tuple[Facts | None, ...]]:
    """Also gives what each node would report to a run."""
    _refuse_without_recordings(scenario)
    # Rules for step sizes and weights refuse a silent input, of which `fit` has more to say.
    nodes = tuple(replace(node, step_size=1.0) for node in scenario.nodes)
    plain = replace(scenario, nodes=nodes, fusion=Fusion(), graph=None, theory=None)
    with closing(LocalSources(plain, Plugins((), installed=True))) as local:
        _refuse_several_inputs(scenario, local.plan.inputs_per_node)
        readers: dict[Source, list[int]] = {}
        for number, source in enumerate(local.sources, 1):
            if source.facts:
                readers.setdefault(source, []).append(number)
        chosen = list(readers.items())[:MOST_RECORDINGS]
        most = min(MOST_SAMPLES, _MOST_IN_ALL // len(chosen))
        excerpts = [_excerpt(local, scenario, *entry, most) for entry in chosen]
        return excerpts, local.plan.facts


def _excerpt(
    local: LocalSources, scenario: Scenario, source: Source, nodes: list[int], most: int
) -> Excerpt:
    facts, data = source.facts, scenario.nodes[nodes[0] - 1].data
    assert facts is not None
    assert facts.length is not None
    assert data is not None
    start = max(data.delay, 0)
    end = max(start, min(facts.length + min(data.delay, 0), scenario.iterations or facts.length))
    stop = min(end, start + most)
    feed = source.feed(replace(local.plan.settings_of(nodes[0]), iterations=stop))
    assert isinstance(feed, RecordedFeed)
    block, first = feed.blocks(start // BLOCK, stop // BLOCK + 1), start % BLOCK
    desired = None if block.desired is None else block.desired[first:]
    name = " and ".join(data.files) if isinstance(data, Data) else "an array"
    origin = f"{name}: {describe_facts(facts)}"
    return Excerpt(
        tuple(nodes), origin, block.input[first:], desired, start, data.delay, stop < end
    )


def _refuse_without_recordings(scenario: Scenario) -> None:
    for number, node in enumerate(scenario.nodes, 1):
        if node.source:
            raise InputError(
                f"nodes.source (node {number}): `fit` describes recordings, and not the plug-in "
                f'"{node.source.title}". Save its samples, and give the file as `data`.'
            )
    if all(node.data is None for node in scenario.nodes):
        raise InputError(
            f"{scenario.name} has no recording to describe: all its signals are generated. Give "
            'a node your samples, as in data = { file = "a.csv", input = "x", desired = "d" }.'
        )


def _refuse_several_inputs(scenario: Scenario, inputs: int) -> None:
    for number, node in enumerate(scenario.nodes, 1):
        if node.data and inputs > 1:
            raise InputError(
                f"nodes.data.{node.data.input_key} (node {number}): `fit` describes nodes with "
                f"one input, as the paper's are, and this has {inputs:,} columns. Look at one of "
                "them at a time, as with `--set nodes.data.input=1`."
            )
