"""Whatever befalls processes and messages, the result is that of the reference."""

import functools
import random

import pytest
from support.scenarios import (
    FAULTS,
    GRAPH_FAULTS,
    GRAPH_STATEFUL,
    LARGEST_CHANGES,
    ONE_WAY,
    PLUGINS,
    RANDOM_BYTES,
    SIGNALS,
    STATEFUL,
    assert_identical,
    small,
    small_graph,
)
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import Scenario, simulate

VARIANTS = [
    {},
    {"strategy": "cta", "algorithm": "nlms"},
    FAULTS,
    {**FAULTS, "fusion.missing": "renormalize", "strategy": "cta"},
    {**FAULTS, **STATEFUL},
    {**FAULTS, **SIGNALS, "nodes.algorithm": ["rls", "vss", "apa"], "strategy": "cta"},
    {**SIGNALS, "regressors": "independent", "nodes.algorithm": ["mcc", "rls", "ipnlms"]},
    {**FAULTS, **STATEFUL, **RANDOM_BYTES, "nodes.3.algorithm": "vss", "strategy": "cta"},
    {**FAULTS, **SIGNALS, **LARGEST_CHANGES, "fusion.combiner": "median"},
]


@functools.cache
def case(index):
    scenario = small(VARIANTS[index], iterations=70, trials=2)
    return scenario, simulate(scenario, plugins=PLUGINS)


GRAPH_VARIANTS = [
    {},
    {"strategy": "cta", "algorithm": "nlms", "graph.topology": ONE_WAY},
    {**GRAPH_FAULTS, "strategy": "consensus", "graph.topology": "complete"},
    {**GRAPH_FAULTS, "graph.weights": "adaptive", "graph.missing": "renormalize"},
    {**GRAPH_FAULTS, **GRAPH_STATEFUL, "graph.topology": ONE_WAY},
    {**GRAPH_FAULTS, **SIGNALS, "nodes.algorithm": ["rls", "vss", "apa"], "strategy": "cta"},
    {"graph.topology": {"edges": [[3, 1]], "directed": True}, "nodes.step_size": 0.02},
    {**GRAPH_FAULTS, **RANDOM_BYTES, "graph.topology": ONE_WAY, "graph.missing": "renormalize"},
    {**GRAPH_FAULTS, **SIGNALS, **LARGEST_CHANGES, "graph.topology": "ring"},
]


@functools.cache
def graph_case(index):
    # The delay stretches the run over the faults, and shortens the reports between checkpoints.
    slow = {"nodes.3.link.delay_ms": 60, "iterations": 100, "trials": 2}
    scenario = small_graph(GRAPH_VARIANTS[index] | slow)
    return scenario, simulate(scenario, plugins=PLUGINS)


def misfortune(seed, scenario, groups=()):
    chance = random.Random(seed)
    cluster = VirtualCluster(
        scenario,
        seed,
        plugins=PLUGINS,
        loss=chance.choice([0, 0, 0.01]),
        echo=chance.choice([0, 0.05]),
    ).with_groups(*groups)
    for _ in range(chance.randint(1, 5)):
        time, length = chance.uniform(0, 8), chance.choice([0.01, 0.3, 2, 7])
        kind = chance.choice(["kill", "kill", "cut", "partition"])
        for role in chance.sample(cluster.roles, chance.choice([1, 1, 2, len(cluster.roles)])):
            if kind == "kill":
                cluster.at(time, cluster.kill, role)
                cluster.at(time + length * chance.random(), cluster.start, role)
            elif kind == "cut":
                cluster.at(time, cluster.disconnect, role)
            else:
                cluster.at(time, cluster.cut_off.add, role)
                cluster.at(time + length, cluster.cut_off.discard, role)
    return cluster.start_all()


def assert_unharmed(seed, scenario, reference, groups=()):
    cluster = misfortune(seed, scenario, groups)
    try:
        result = cluster.run(until=lambda: cluster.store.result)
        assert_identical(result, reference)
        assert result.summary["delivery"] == reference.summary["delivery"]
    except Exception as error:
        error.add_note(f"schedule {seed}")
        raise


@pytest.mark.parametrize(
    "first",
    [0, *(pytest.param(n, marks=pytest.mark.system) for n in range(25, 1000, 25))],
)
def test_a_thousand_fault_schedules_change_nothing(first):
    for seed in range(first, first + 25):
        scenario, reference = case(seed % len(VARIANTS))
        cluster = misfortune(seed, scenario)
        try:
            assert_identical(cluster.run(until=lambda c=cluster: c.store.result), reference)
        except Exception as error:
            error.add_note(f"schedule {seed}")
            raise


@pytest.mark.parametrize(
    "seeds",
    [
        range(9),
        *(
            pytest.param(range(max(n, 9), n + 50), marks=pytest.mark.system)
            for n in range(0, 500, 50)
        ),
    ],
    ids=str,
)
def test_five_hundred_fault_schedules_change_nothing_on_a_graph(seeds):
    for seed in seeds:
        assert_unharmed(seed, *graph_case(seed % len(GRAPH_VARIANTS)))


ONE_WAY_RING = {"edges": [[k, k % 5 + 1] for k in range(1, 6)], "directed": True}
GROUPS = [[range(1, 3)], [range(2, 4)], [range(1, 4)], [range(1, 3), range(3, 6)]]


@functools.cache
def five_nodes(of, index):
    """The case with two more nodes, so that two groups can be neighbours."""
    scenario = of(index)[0]
    document = scenario.to_dict()
    document["nodes"] = [*document["nodes"], {"count": 2, "step_size": 0.02}]
    document.get("fusion", {}).pop("weights", None)
    if scenario.graph:
        document["graph"]["topology"] = [ONE_WAY_RING, "ring", "complete"][index % 3]
    scenario = Scenario.from_dict(document)
    return scenario, simulate(scenario, plugins=PLUGINS)


@pytest.mark.parametrize("of", [case, graph_case])
@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 72), marks=pytest.mark.system)], ids=str
)
def test_fault_schedules_change_nothing_where_nodes_share_processes(of, seeds):
    for seed in seeds:
        groups, index = GROUPS[seed % len(GROUPS)], (4 + seed) % len(VARIANTS)
        scenario, reference = of(index) if len(groups) == 1 else five_nodes(of, index)
        assert_unharmed(seed, scenario, reference, groups)


@pytest.mark.parametrize(
    ("of", "center"),
    [
        (case, "the fusion center"),
        pytest.param(graph_case, "the coordinator", marks=pytest.mark.system),
    ],
)
def test_the_schedules_do_restart_every_role_and_go_back_to_checkpoints(of, center):
    restarted, from_checkpoint = set(), 0
    for seed in range(25):
        cluster = misfortune(seed, of(0)[0])
        events = cluster.run(until=lambda c=cluster: c.store.result).summary["events"]
        restarts = [event for event in events if event["event"] == "restarted"]
        restarted |= {event["role"] for event in restarts}
        assert all(e["text"].startswith(center) for e in restarts if e["role"] == "fusion-center")
        from_checkpoint += any(e["role"] != "node" and e["round"] for e in restarts)
    assert restarted == {"node", "collector", "fusion-center"}
    assert from_checkpoint > 3


def test_a_checkpoint_that_lacks_the_links_would_be_caught():
    scenario, reference = case(2)
    cluster = VirtualCluster(scenario).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    cluster.store.saved.center["links.earlier"] = 0 * cluster.store.saved.center["links.earlier"]
    for role in (CENTER, COLLECTOR):
        cluster.kill(role)
        cluster.start(role)
    with pytest.raises(AssertionError):
        assert_identical(cluster.run(), reference)
