"""Message orders, joining and ending, as short scripts on the virtual clock."""

import itertools
import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.scenarios import FAULTS, PLUGINS, STATEFUL, assert_identical, small
from support.virtual_cluster import CENTER, COLLECTOR, MemoryStore, VirtualCluster

from fcdlms import InputError, simulate
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import decode, encode


def started(scenario, rounds=10, **options):
    cluster = VirtualCluster(scenario, plugins=PLUGINS, **options).start_all()
    cluster.run(until=lambda: cluster.sent.count((1, m.Update)) >= rounds)
    return cluster


@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
@pytest.mark.parametrize("strategy", ["atc", "cta"])
def test_shuffled_arrival_gives_the_reference_and_cta_equals_atc(algorithm, strategy):
    reference = simulate(small(algorithm=algorithm, strategy="atc"))
    for seed in range(3):
        cluster = VirtualCluster(small(algorithm=algorithm, strategy=strategy), seed).start_all()
        assert_identical(cluster.run(), reference)
        assert all(cluster.cores[role].end.recorded for role in cluster.roles)


@pytest.mark.parametrize(("strategy", "first"), [("atc", m.Adapt), ("cta", m.Initial)])
def test_the_first_weights_go_down_under_atc_and_up_under_cta(strategy, first):
    cluster = started(small(strategy=strategy))
    with_weights = [kind for _, kind in cluster.sent if kind in (m.Adapt, m.Initial, m.Update)]
    assert with_weights[0] is first


def test_roles_may_start_in_any_order():
    scenario = small(iterations=5)
    reference = simulate(scenario)
    for order in itertools.permutations([CENTER, COLLECTOR, 1]):
        cluster = VirtualCluster(scenario)
        for place, role in enumerate([*order, 2, 3]):
            cluster.at(10 * place, cluster.start, role)
        assert_identical(cluster.run(), reference)


def test_stale_repeated_and_malformed_messages_change_nothing():
    scenario = small(FAULTS)
    cluster = VirtualCluster(scenario).start_all()
    history, wrong = [], {"weights": np.ones((4, 6))}

    def tamper(role, frame):
        history.append(frame)
        extra = [frame[: cluster.random.randrange(len(frame))], frame + b"12345678", b"GET / HTTP"]
        if isinstance(message := decode(frame), m.Update):
            epoch, n, ones = message.epoch, message.round, {"weights": np.ones((4, 5))}
            extra += [
                encode(m.Update(epoch, n, 1.0, wrong)),
                encode(m.Update(epoch, n, 1.0, {})),
                encode(m.Update(epoch + 1, n, 1.0, ones)),
                encode(m.Update(epoch, n - 1, 1.0, ones)),
                encode(m.Update(epoch, 10**6, 1.0, ones)),
                encode(m.Initial(epoch, ones)),
                encode(m.Done("failed")),  # only the collector may say so
                encode(m.Resume(99, 0, False)),
            ]
            cluster.at(
                cluster.now, cluster.inject, "stranger", encode(m.Update(epoch, n, 1.0, ones))
            )
            # Each of these arrives before the real answer.
            for bad in extra:
                cluster.at(cluster.now, cluster.inject, role, bad)
        return [frame, frame]

    cluster.tamper = tamper
    assert_identical(cluster.run(), simulate(scenario))


def test_clients_ignore_requests_that_make_no_sense():
    scenario = small()
    cluster = started(scenario)
    node, collector = cluster.cores[1], cluster.cores[COLLECTOR]
    ack = collector.idle()
    for bad in [
        m.Adapt(1, 3, {}),
        m.Adapt(1, 3, {"weights": np.zeros((1, 1))}),
        m.Adapt(1, -1, {"weights": np.zeros((4, 5))}),
        m.Record(ack.epoch, ack.sequence, 10**6, 0.0, {}),
        m.Note(ack.epoch, ack.sequence, [1], [None]),
        m.Hello(1),
    ]:
        assert node.handle(bad) is None
        assert collector.handle(bad) is None
    assert_identical(cluster.run(), simulate(scenario))


def test_a_missing_node_is_named_after_the_wait(caplog):
    caplog.set_level(logging.INFO)
    cluster = VirtualCluster(small(), wait=30)
    for role in (CENTER, COLLECTOR, 1, 3):
        cluster.start(role)
    assert cluster.run() is None
    assert 30 < cluster.now < 33
    assert "waits up to 30 s for node 2 to join" in caplog.text
    for core in cluster.cores.values():
        assert "30 s for node 2 to join" in core.end.reason
        assert not core.end.recorded


def test_a_node_that_never_returns_leaves_a_result_that_can_be_resumed():
    scenario = small(FAULTS)
    cluster = started(scenario, wait=20)
    cluster.kill(2)
    failed = cluster.run()
    assert failed.status == "failed"
    assert "node 2 in round" in failed.summary["cause"]
    assert cluster.store.saved.round == failed.summary["rounds"] > 0
    again = VirtualCluster(scenario, store=cluster.store).start_all()
    assert_identical(again.run(), simulate(scenario))
    assert again.sent.count((1, m.Update)) == 150 - failed.summary["rounds"]


def test_a_collector_that_never_returns_ends_the_nodes():
    cluster = started(small(), wait=20)
    cluster.kill(COLLECTOR)
    cluster.run()
    assert all("for the collector" in cluster.cores[j].end.reason for j in (1, 2, 3))


def test_a_slow_collector_slows_the_run_and_loses_nothing():
    scenario = small(iterations=600)
    cluster = started(scenario)
    cluster.cut_off.add(COLLECTOR)
    cluster.run(until=lambda: cluster.now > 30)
    rounds = cluster.sent.count((1, m.Update))
    cluster.run(until=lambda: cluster.now > 60)
    assert cluster.sent.count((1, m.Update)) == rounds < 600
    cluster.cut_off.clear()
    assert_identical(cluster.run(), simulate(scenario))
    assert cluster.sent.count((1, m.Update)) == 600


def test_a_number_used_twice_is_refused_and_the_run_goes_on():
    scenario = small()
    cluster = started(scenario)
    cluster.start("twin", number=2)
    with pytest.raises(InputError, match="node 2 is already running"):
        cluster.run()
    assert_identical(cluster.run(), simulate(scenario))


def test_nodes_without_numbers_take_free_places_and_make_way():
    scenario = small()
    cluster = VirtualCluster(scenario)
    for role in (CENTER, COLLECTOR):
        cluster.start(role)
    cluster.start("a", number=None)
    cluster.at(2, cluster.start, 1)  # whose place "a" has taken by then
    cluster.at(4, cluster.start, "b", None)
    cluster.at(7, cluster.kill, "a")
    cluster.at(7, cluster.start, "c", None)
    assert_identical(cluster.run(), simulate(scenario))


@pytest.mark.parametrize(
    ("hello", "key", "reason"),
    [
        (m.Hello(2), None, "protocol version 2, and the center version 1"),
        (m.Hello(1, "node", "x", probe=[1.5]), None, "NumPy draws other random samples"),
        (m.Hello(1, "node", "x", id=4), None, "there is no node 4"),
        (m.Hello(1, "node", "x", id=2), "node-1", "key is that of node-1"),
        (m.Hello(1, "collector", "x"), "node-1", "key is that of node-1"),
        (m.Hello(1, "node", "x", id=1), "collector", "key is that of collector"),
    ],
)
def test_each_refusal_has_its_own_reason(hello, key, reason):
    cluster = VirtualCluster(small())
    cluster.start(CENTER)
    center = cluster.cores[CENTER]
    center.receive(b"route", encode(hello), key, 0.0)
    assert reason in decode(center.out[-1][1]).reason


def test_the_key_is_checked_on_every_message():
    cluster = VirtualCluster(small())
    cluster.start(CENTER)
    center = cluster.cores[CENTER]
    center.receive(b"route", encode(m.Hello(1, "node", "x")), "node-2", 0.0)
    assert decode(center.out[-1][1]).id == 2
    center.receive(b"route", encode(m.Failure("spoofed")), "node-1", 0.0)
    assert isinstance(decode(center.out[-1][1]), m.Rejoin)
    assert center.end is None


def test_a_node_that_sends_nan_is_named_and_the_last_good_estimate_kept():
    scenario = small({"nodes.2.algorithm": {"kind": "own_code:Breaks", "how": "nan"}})
    result = started(scenario).run()
    assert result.status == "failed"
    assert "node 2 sent NaN" in result.summary["cause"]
    np.testing.assert_array_equal(result.estimate, simulate(small(iterations=20)).estimate)


@pytest.mark.parametrize("role", [1, CENTER, COLLECTOR])
def test_a_restart_fails_a_run_with_a_live_source(role):
    cluster = started(small({"nodes.1.source": "own_code:Live"}))
    cluster.kill(role)
    cluster.start(role)
    result = cluster.run()
    assert result.status == "failed"
    assert "live source cannot go back" in result.summary["cause"]


def test_a_live_source_survives_cut_connections():
    scenario = small({"nodes.1.source": "own_code:Live"})
    cluster = started(scenario)
    cluster.disconnect(CENTER)
    assert_identical(cluster.run(), simulate(scenario, plugins=PLUGINS))


def test_a_center_restarted_after_the_end_learns_of_it():
    cluster = VirtualCluster(small(iterations=5)).start_all()
    cluster.run(until=lambda: cluster.store.result)
    cluster.kill(CENTER)
    cluster.start(CENTER)
    cluster.run()
    assert all(core.end.recorded for core in cluster.cores.values())
    assert cluster.sent.count((1, m.Update)) == 5


@pytest.mark.parametrize("ended", [False, True], ids=["in mid-run", "after its end"])
def test_a_collector_left_from_another_run_leaves_and_the_center_goes_on(ended):
    cluster = started(small(iterations=30))
    if ended:
        cluster.run(until=lambda: cluster.store.result)
    for role in (CENTER, 1, 2, 3):
        cluster.kill(role)
    cluster.scenario, cluster.store = small(seed=8), MemoryStore()
    for role in (CENTER, 1, 2, 3):
        cluster.start(role)
    with pytest.raises(InputError, match="left from a run of another scenario"):
        cluster.run()
    cluster.kill(COLLECTOR)
    cluster.start(COLLECTOR)
    assert_identical(cluster.run(), simulate(small(seed=8)))


def test_each_role_logs_whose_center_it_joined(caplog):
    caplog.set_level(logging.INFO)
    cluster = VirtualCluster(replace(small(iterations=5), name="bench"))
    cluster.start(CENTER)
    for role in (COLLECTOR, 1, 2, 3):
        cluster.at(40, cluster.start, role)
    cluster.run()
    told = "joined the fusion center of the scenario bench, on host as process 1, started 40 s ago"
    assert caplog.text.count(told) == 4


@pytest.mark.parametrize(
    ("restarted", "named"),
    [
        ([1], '"own_code:Momentum" of node 1'),
        ([2], '"own_code:Coloured" of node 2'),
        ([CENTER], '"own_code:Smoothed" of the fusion center'),
        ([COLLECTOR, CENTER, 1, 2, 3], '"own_code:Smoothed" of the fusion center'),
    ],
)
def test_an_edited_plug_in_is_never_mixed_with_its_old_self(tmp_path, restarted, named):
    file = Path(shutil.copy(PLUGINS[0], tmp_path))
    scenario, original = small(STATEFUL), file.read_text()
    cluster = VirtualCluster(scenario, plugins=[file]).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    file.write_text(original.replace("0.9", "0.8").replace("0.5", "0.4"))
    for role in restarted:
        cluster.kill(role)
        cluster.start(role)
    failed = cluster.run()
    assert failed.status == "failed"
    assert f"{named} has changed" in failed.summary["cause"]
    file.write_text(original)
    again = VirtualCluster(scenario, plugins=[file], store=cluster.store).start_all()
    assert_identical(again.run(), simulate(scenario, plugins=PLUGINS))


def test_a_state_with_many_axes_or_none_travels():
    scenario = small({"nodes.1.algorithm": "own_code:ManyAxes"})
    cluster = started(scenario, rounds=100)
    cluster.kill(CENTER)
    cluster.start(CENTER)
    assert_identical(cluster.run(), simulate(scenario, plugins=PLUGINS))


@np.errstate(all="ignore")  # as in the loops around the cores
def test_a_node_that_diverges_while_cut_off_leaves_the_network_alone():
    scenario = small({"nodes.1.step_size": 1e6, "nodes.1.link.outages": [[0, 1000]]})
    result = VirtualCluster(scenario).start_all().run()
    assert_identical(result, simulate(scenario))
    tame = simulate(scenario.override({"nodes.1.step_size": 0.01}))
    np.testing.assert_array_equal(result.msd, tame.msd)
    assert "Node 1 diverged while cut off" in result.describe()
    assert not tame.summary["advice"]


def replayed(result, tmp_path):
    folder = result.save(tmp_path / "run")
    return simulate(folder / "scenario.toml", replay=folder, plugins=PLUGINS)


def test_a_deadline_goes_on_without_a_dead_node_and_takes_it_back(tmp_path):
    cluster = started(small({**FAULTS, **STATEFUL, "fusion.deadline_ms": 80}, iterations=300))
    cluster.kill(2)
    cluster.at(cluster.now + 3, cluster.kill, CENTER)  # which must go on without node 2 as well
    cluster.at(cluster.now + 3, cluster.start, CENTER)
    cluster.at(cluster.now + 4, cluster.kill, 1)
    cluster.at(cluster.now + 5, cluster.start, 1)
    cluster.at(cluster.now + 6, cluster.start, 2)
    result = cluster.run()
    assert result.status == "finished"
    assert not result.participation[15:25, 1].any()
    assert result.participation[-30:].mean(axis=0).min() > 0.7
    assert_identical(replayed(result, tmp_path), result)


def test_delay_holds_updates_and_a_deadline_drops_the_late_ones(tmp_path):
    delays = {"nodes.link.delay_ms": [0, 500, 2000], "nodes.2.link.jitter_ms": 400}
    patient = VirtualCluster(small(delays, iterations=20)).start_all().run()
    assert_identical(patient, simulate(small(iterations=20)))
    assert 20 * 2.0 < patient.timing[-1, 1] < 20 * 2.2

    hurried = VirtualCluster(small({**delays, "fusion.deadline_ms": 530})).start_all().run()
    first, second, third = hurried.participation.mean(axis=0)
    assert (first, third) == (1, 0)
    assert 0.35 < second < 0.65
    assert_identical(replayed(hurried, tmp_path), hurried)


def test_no_queue_grows_at_a_node_that_is_slower_than_the_deadline():
    cluster = VirtualCluster(small({"fusion.deadline_ms": 100}))
    cluster.latency[3] = 0.5
    cluster.start_all().run()
    assert cluster.sent.count((3, m.Update)) < cluster.sent.count((1, m.Update)) / 4


@pytest.mark.parametrize("deadline", [None, 80])
def test_the_replay_of_a_diverged_run_diverges(tmp_path, deadline):
    wild = small({"nodes.step_size": 1e4, "fusion.deadline_ms": deadline})
    result = VirtualCluster(wild).start_all().run()
    again = replayed(result, tmp_path)
    assert result.status == "diverged"
    assert_identical(again, result)
    assert again.summary["cause"] == result.summary["cause"]
