"""A graph's nodes and their coordinator, as short scripts on the virtual clock."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import (
    GRAPH_FAULTS,
    GRAPH_STATEFUL,
    ONE_WAY,
    PLUGINS,
    RANDOM_BYTES,
    assert_identical,
    assert_same_numbers,
    small_graph,
)
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import InputError, simulate
from fcdlms.algorithms.filters import FILTERS
from fcdlms.node.exchange import LEAD
from fcdlms.plan import neighbourhoods
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import decode, encode


def rounds_of(cluster):
    peers = [cluster.cores[j].peer if j in cluster.cores else None for j in cluster.roles[2:]]
    return [peer.position().round if peer else 0 for peer in peers]


def started(scenario, rounds=10, **options):
    cluster = VirtualCluster(scenario, plugins=PLUGINS, **options).start_all()
    cluster.run(until=lambda: min(rounds_of(cluster)) >= rounds)
    return cluster


def test_every_filter_gives_the_reference():
    nodes = {"count": len(FILTERS), "step_size": 0.01, "algorithm": list(FILTERS)}
    scenario = small_graph({"nodes": [nodes], "graph.topology": "ring", "iterations": 70})
    assert_identical(VirtualCluster(scenario).start_all().run(), simulate(scenario))


def test_no_round_waits_for_the_coordinator():
    scenario = small_graph(iterations=300)
    cluster = started(scenario)
    center = cluster.cores.pop(CENTER)  # frozen: it hears and says nothing
    cluster.routes.clear()
    cluster.run(until=lambda: min(rounds_of(cluster)) == 300)
    assert center._epoch.rounds.round == 0
    cluster.start(CENTER)
    assert_identical(cluster.run(), simulate(scenario))


def test_uncollected_reports_pause_a_node_before_its_memory_grows(monkeypatch):
    monkeypatch.setattr(neighbourhoods, "_MOST_AHEAD", 2)
    scenario = small_graph({"graph.topology": "none", "nodes.step_size": 0.02, "iterations": 400})
    cluster = VirtualCluster(scenario).start_all()
    cluster.round_seconds[3] = 0.05
    cluster.run(until=lambda: rounds_of(cluster)[2] == 50)
    assert rounds_of(cluster) == [128, 128, 50]
    assert_identical(cluster.run(), simulate(scenario))


def test_a_node_that_hears_nobody_keeps_within_reach_of_its_listener():
    scenario = small_graph({"graph.topology": {"edges": [[1, 2], [2, 3]], "directed": True}})
    cluster = VirtualCluster(scenario).start_all()
    cluster.round_seconds[3] = 0.1
    cluster.run(until=lambda: rounds_of(cluster)[2] == 30)
    assert 30 < rounds_of(cluster)[0] <= 30 + 2 * LEAD
    assert_identical(cluster.run(), simulate(scenario))


def test_the_coordinator_sees_no_weights_but_snapshots_so_taps_add_nothing_else():
    def traffic(taps):
        cluster, sizes = VirtualCluster(small_graph(taps=taps, iterations=200)).start_all(), {}

        def count(role, frame):
            if isinstance(report := decode(frame), m.Report):
                kept = {k: a for k, a in report.arrays.items() if not k.startswith("snapshot.")}
                sizes[role, report.round] = sum(array.nbytes for array in kept.values())
            return [frame]

        cluster.tamper = count
        result = cluster.run()
        assert {kind for _, kind in cluster.sent}.isdisjoint({m.Adapt, m.Update})
        return sum(sizes.values()), [
            own["bytes_to_neighbours"] for own in result.summary["traffic"]
        ]

    (few, _), (many, to_neighbours) = traffic(5), traffic(80)
    assert few == many > 0
    assert to_neighbours == pytest.approx(np.array([1, 2, 1]) * 200 * 4 * 80 * 8, rel=0.04)


@pytest.mark.parametrize("strategy", ["atc", "consensus"])
@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"nodes.1.step_size": 9.0, "iterations": 400}, "diverged"),
        ({"nodes.3.algorithm": {"kind": "own_code:Breaks", "how": "raise", "at": 0}}, "failed"),
        ({"nodes.1.algorithm": {"kind": "own_code:Breaks", "how": "raise", "at": 64}}, "failed"),
        ({"nodes.2.algorithm": {"kind": "own_code:Breaks", "how": "nan", "at": 100}}, "failed"),
    ],
)
def test_a_round_that_fails_ends_the_run_where_the_reference_ends(strategy, changes, status):
    scenario = small_graph(changes, strategy=strategy)
    reference = simulate(scenario, plugins=PLUGINS)
    result = VirtualCluster(scenario, plugins=PLUGINS, loss=0.01).start_all().run()
    assert result.status == status
    assert result.summary["cause"] == reference.summary["cause"]
    assert_identical(result, reference)


def test_a_stop_keeps_the_estimates_of_its_last_round_and_can_be_resumed():
    scenario = small_graph(GRAPH_FAULTS | {"iterations": 300})
    cluster = VirtualCluster(scenario).start_all()
    cluster.run(until=lambda: getattr(cluster.cores.get(CENTER), "_epoch", None))
    cluster.cores[CENTER]._epoch._next_checkpoint = 1e9
    cluster.run(until=lambda: min(rounds_of(cluster)) >= 150)
    cluster.cores[CENTER].stop(cluster.now)
    stopped = cluster.run()
    assert stopped.status == "interrupted"
    assert stopped.summary["rounds"] == cluster.store.saved.round == 128
    shorter = simulate(scenario.override({"iterations": 128}))
    np.testing.assert_array_equal(stopped.node_estimates, shorter.node_estimates)
    again = VirtualCluster(scenario, store=cluster.store).start_all()
    assert_identical(again.run(), simulate(scenario))
    assert again.sent.count((1, m.Share)) < 200


@pytest.mark.system
@pytest.mark.parametrize("name", ["links.earlier", "links.lost", "combiner.last", "state.velocity"])
def test_a_snapshot_that_lacks_some_state_would_be_caught(name):
    scenario = small_graph(GRAPH_FAULTS | GRAPH_STATEFUL | {"iterations": 400, "trials": 20})
    cluster = VirtualCluster(scenario, plugins=PLUGINS).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    for key, array in cluster.store.saved.center.items():
        cluster.store.saved.center[key] = 0 * array if key.endswith(name) else array
    cluster.kill(2)
    cluster.start(2)
    with pytest.raises(AssertionError, match="not equal"):
        assert_identical(cluster.run(), simulate(scenario, plugins=PLUGINS))


def test_a_new_coordinator_gets_a_new_epoch_even_if_the_collector_never_heard_of_the_last():
    scenario = small_graph(iterations=300)
    cluster = VirtualCluster(scenario).start_all()
    cluster.run(until=lambda: getattr(cluster.cores.get(CENTER), "_epoch", None))
    cluster.disconnect(COLLECTOR)
    cluster.cut_off.add(COLLECTOR)
    cluster.run(until=lambda: cluster.cores[CENTER]._epoch.rounds.round > 64)
    cluster.kill(CENTER)
    cluster.cut_off.clear()
    cluster.start(CENTER)
    assert_identical(cluster.run(), simulate(scenario))


def test_the_node_that_holds_up_the_others_is_named_alone():
    cluster = started(small_graph(), wait=20)
    cluster.kill(3)
    assert "20 s for node 3 in round" in cluster.run().summary["cause"]


def test_a_node_that_a_neighbour_cannot_reach_is_named_with_the_address():
    cluster = started(small_graph(), wait=20)
    cluster.cut_edges.add((2, 3))
    cluster.wires[2].unreachable = {3: "10.0.0.3:7: the host doesn't answer"}
    cause = cluster.run().summary["cause"]
    assert "for node 3 in round 0: node 2 cannot reach node 3 at 10.0.0.3:7: the host" in cause


def test_a_round_that_is_slow_on_purpose_is_not_given_up():
    scenario = small_graph({"nodes.2.link.delay_ms": 9000, "iterations": 4})
    cluster = VirtualCluster(scenario, wait=5).start_all()
    assert_identical(cluster.run(), simulate(scenario))
    assert cluster.now > 2 * 9


def test_frames_that_make_no_sense_change_nothing():
    scenario = small_graph()
    cluster = started(scenario)
    peer, ones = cluster.cores[1].peer, {"weights": np.ones((4, 5))}
    epoch, n = peer.epoch, rounds_of(cluster)[0] + 2
    for bad, key in [
        (m.Share(epoch + 1, n, 2, 0.0, ones), None),
        (m.Share(epoch, n, 3, 0.0, ones), None),  # which is no neighbour
        (m.Share(epoch, n, 1, 0.0, ones), None),
        (m.Share(epoch, n, 2, 0.0, ones), "key"),  # that is not its sender's
        (m.Share(epoch, n + 50, 2, 0.0, ones), None),
        (m.Share(epoch, -1, 2, 0.0, ones), None),
        (m.Share(epoch, n, 2, 0.0, {"weights": np.ones((4, 6))}), None),
        (m.End("finished"), None),
    ]:
        peer.hear(encode(bad), key, cluster.now)
    peer.hear(b"GET / HTTP", None, cluster.now)

    def tamper(role, frame):
        if isinstance(report := decode(frame), m.Report):
            for name in ("errors", "deviations"):
                lacking = replace(report, arrays=report.arrays | {name: np.ones(2)})
                cluster.at(cluster.now, cluster.inject, role, encode(lacking))
        return [frame, frame]

    cluster.tamper = tamper
    assert_identical(cluster.run(), simulate(scenario))


def test_a_released_node_is_refused_by_name():
    cluster = VirtualCluster(small_graph()).start_all()

    def tamper(role, frame):
        if role == 2 and isinstance(hello := decode(frame), m.Hello):
            return [encode(replace(hello, features=[]))]
        return [frame]

    cluster.tamper = tamper
    with pytest.raises(InputError, match="cannot do graph, which node 2 needs"):
        cluster.run()


def test_a_live_source_runs_but_cannot_go_back():
    scenario = small_graph({"nodes.1.source": "own_code:Live", "trials": 1})
    assert started(scenario).run().status == "finished"
    cluster = started(scenario)
    cluster.kill(3)
    cluster.start(3)
    assert "a live source cannot go back" in cluster.run().summary["cause"]


# With a deadline. Messages take 15 ms on average, so one of 400 ms is never missed by chance.


def timed(changes=(), **top):
    return small_graph({"graph.deadline_ms": 400, **dict(changes), **top})


@pytest.fixture
def assert_replays(tmp_path, no_pictures):
    folders = (tmp_path / str(number) for number in itertools.count())

    def check(result, scenario):
        again = simulate(scenario, plugins=PLUGINS, replay=result.save(next(folders)))
        assert_same_numbers(result, again)
        np.testing.assert_array_equal(again.heard, result.heard)
        assert again.summary["delivery"] == result.summary["delivery"]

    return check


def test_a_deadline_that_all_meet_changes_nothing():
    result = VirtualCluster(timed(GRAPH_FAULTS)).start_all().run()
    assert result.participation.all()
    np.testing.assert_array_equal(result.msd, simulate(small_graph(GRAPH_FAULTS)).msd)


def test_a_delay_past_the_deadline_is_a_total_loss_and_makes_nobody_else_late(assert_replays):
    scenario = timed({"nodes.1.link.delay_ms": 450, "iterations": 40})
    result = VirtualCluster(scenario).start_all().run()
    assert result.participation.mean(axis=0).tolist() == result.summary["delivery"] == [0, 1, 1]
    lossy = simulate(small_graph({"nodes.1.link.loss": 1, "iterations": 40}))
    np.testing.assert_array_equal(result.node_msd, lossy.node_msd)
    assert_replays(result, scenario)


def test_a_slow_node_skips_rounds_and_makes_nobody_else_late(assert_replays):
    scenario = timed(GRAPH_STATEFUL | GRAPH_FAULTS, iterations=100)
    cluster = VirtualCluster(scenario, plugins=PLUGINS).start_all()
    cluster.round_seconds[1] = 2.0
    result = cluster.run()
    assert cluster.now < 100 * 0.4 + 16 * 2.0 + 10
    assert np.isnan(result.errors[:, 0]).mean() > 0.5
    assert result.participation[:, 1:].all()
    assert_replays(result, scenario)


@pytest.mark.system
def test_the_run_goes_on_without_a_dead_node_and_takes_it_back(assert_replays):
    scenario = timed(GRAPH_STATEFUL | GRAPH_FAULTS, iterations=900)
    cluster = started(scenario, wait=30)
    cluster.run(until=lambda: cluster.store.saved.round)
    first = cluster.store.saved.round
    cluster.kill(3)
    cluster.run(until=lambda: cluster.store.saved.round > first)
    cluster.start(3)
    result = cluster.run()
    assert result.status == "finished"
    assert result.participation[[first - 1, first, -1], 2].tolist() == [True, False, True]
    assert_replays(result, scenario)


def test_a_node_may_stay_away_to_the_end(assert_replays):
    scenario = timed()
    cluster = started(scenario, wait=30)
    cluster.kill(1)
    result = cluster.run()
    assert result.status == "finished"
    assert not result.node_estimates[0].any()  # there was no checkpoint yet
    assert_replays(result, scenario)


@pytest.mark.parametrize(
    "seeds", [range(1), pytest.param(range(1, 100), marks=pytest.mark.system)], ids=str
)
def test_any_run_with_a_deadline_replays(seeds, assert_replays):
    for seed in seeds:
        chance = random.Random(seed)
        changes = {
            **GRAPH_FAULTS,
            "graph.deadline_ms": chance.choice([5, 30, 100]),
            "graph.topology": chance.choice(["line", "ring", ONE_WAY]),
            "graph.weights": chance.choice(["uniform", "adaptive"]),
            "strategy": chance.choice(["atc", "cta", "consensus"]),
            "nodes.algorithm": ["vss", "lms", "rls"],
            "nodes.2.link.jitter_ms": 20,
            **chance.choice([{}, RANDOM_BYTES]),
        }
        scenario = timed(changes, trials=2)
        cluster = VirtualCluster(scenario, seed, loss=chance.choice([0, 0.02]), echo=0.05)
        cluster.round_seconds[chance.randint(1, 3)] = chance.choice([0.001, 0.2])
        for role in chance.sample([CENTER, COLLECTOR, 1, 2, 3], chance.randint(0, 3)):
            time = chance.uniform(1, 6)
            cluster.at(time, cluster.kill, role)
            cluster.at(time + chance.choice([0.1, 3, 9]), cluster.start, role)
        try:
            result = cluster.start_all().run(until=lambda c=cluster: c.store.result)
            assert result.status == "finished", result.summary["cause"]
            assert_replays(result, scenario)
        except Exception as error:
            error.add_note(f"schedule {seed}")
            raise
