"""Nodes that share a process, on the virtual clock. `test_fault_schedules` has them too."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import FAULTS, GRAPH_FAULTS, assert_same_numbers, small, small_graph
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import InputError, Scenario, simulate
from fcdlms.coordinator.core import Coordinator
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import decode, encode

FIRST_TWO = range(1, 3)


def test_no_message_grows_in_number_with_the_nodes_of_a_group():
    def frames(count):
        nodes = {"count": count, "step_size": 0.1}
        scenario = Scenario.from_dict({"taps": 1, "trials": 1, "iterations": 3, "nodes": nodes})
        cluster = VirtualCluster(scenario).with_groups(range(1, count + 1))
        for role in cluster.roles:
            cluster.start(role)
        assert cluster.run().status == "finished"
        return len(cluster.sent)

    assert frames(200) <= frames(2) + 10


def test_joining_doesnt_look_at_all_nodes_for_each_node(monkeypatch):
    looks, is_missing = [], Coordinator._is_missing
    monkeypatch.setattr(Coordinator, "_is_missing", lambda *a: looks.append(1) or is_missing(*a))
    nodes = {"count": 200, "step_size": 0.1}
    scenario = Scenario.from_dict({"taps": 1, "trials": 1, "iterations": 1, "nodes": nodes})
    cluster = VirtualCluster(scenario).with_groups(range(1, 101), range(101, 201)).start_all()
    assert cluster.run().status == "finished"
    assert len(looks) < 20 * 200


def test_each_node_of_a_killed_group_has_its_own_events_and_traffic():
    cluster = VirtualCluster(small(FAULTS)).with_groups(FIRST_TWO).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    cluster.kill(FIRST_TWO)
    cluster.at(cluster.now + 3, cluster.start, FIRST_TWO)
    summary = cluster.run().summary
    events = [(event["event"], event["id"]) for event in summary["events"]]
    assert events == [("disconnected", 1), ("disconnected", 2), ("restarted", 1), ("restarted", 2)]
    alone = summary["traffic"][2]["bytes_sent"]
    assert [own["bytes_sent"] for own in summary["traffic"]] == pytest.approx([alone] * 3, rel=0.02)


@pytest.mark.parametrize(
    "scenario",
    [
        small({**FAULTS, "fusion.deadline_ms": 400}, iterations=60),
        small_graph({**GRAPH_FAULTS, "graph.deadline_ms": 400}, iterations=100),
    ],
    ids=["star", "graph"],
)
def test_with_a_deadline_one_node_of_a_group_is_late_alone(scenario, tmp_path, no_pictures):
    scenario = scenario.override({"nodes.1.link.delay_ms": 450})
    result = VirtualCluster(scenario).with_groups(FIRST_TWO).start_all().run()
    assert result.participation.mean(axis=0).tolist() == [0, 1, 1]
    assert_same_numbers(result, simulate(scenario, replay=result.save(tmp_path / "out")))


@pytest.mark.parametrize(
    "scenario",
    [small({"fusion.deadline_ms": 400}), small_graph({"graph.deadline_ms": 400}, iterations=300)],
    ids=["star", "graph"],
)
def test_with_a_deadline_the_run_goes_on_without_a_dead_group(scenario, tmp_path, no_pictures):
    cluster = VirtualCluster(scenario).with_groups(FIRST_TWO).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    cluster.kill(FIRST_TWO)
    result = cluster.run()
    assert result.status == "finished"
    assert np.isnan(result.errors[-1]).tolist() == [True, True, False]
    assert_same_numbers(result, simulate(scenario, replay=result.save(tmp_path / "out")))


@pytest.mark.parametrize(
    ("group", "told"),
    [(range(2, 4), "node 2 is already running"), (range(3, 6), "there is no node 5")],
)
def test_a_group_is_refused_if_one_of_its_places_cannot_be_had(group, told):
    cluster = VirtualCluster(small())
    for role in (CENTER, COLLECTOR, FIRST_TWO):
        cluster.start(role)
    cluster.at(2, cluster.start, group)
    with pytest.raises(InputError, match=told):
        cluster.run()


@pytest.mark.parametrize(
    ("key", "answer"),
    [
        ("node-1-2", m.Welcome),
        ("node-1-3", m.Welcome),
        ("node-2-3", m.Refuse),
        ("node-2", m.Refuse),
    ],
)
def test_a_key_must_cover_the_whole_group(key, answer):
    cluster = VirtualCluster(small())
    cluster.start(CENTER)
    center, hello = cluster.cores[CENTER], m.Hello(1, m.NODE, "one", group=[1, 2])
    center.receive(b"route", *bundles.pack([(2, encode(hello))]), key, 0.0)
    ((_, bundle),) = center.outgoing()
    ((numbers, frame),) = bundles.unpack(decode(bundle))
    assert (numbers, type(decode(frame))) == ([2], answer)


def test_a_group_cannot_speak_for_a_node_outside_it():
    cluster = VirtualCluster(small()).with_groups(FIRST_TWO).start_all()
    cluster.run(until=lambda: (3, m.Update) in cluster.sent)
    cluster.inject(FIRST_TWO, *bundles.pack([(3, encode(m.Failure("made up")))]))
    cluster.inject(FIRST_TWO, *bundles.pack([(1, b"GET / HTTP")]))
    assert_same_numbers(cluster.run(), simulate(small()))


def test_the_node_of_a_group_that_fails_is_named():
    scenario = small({"nodes.2.algorithm": "absent:Filter"})
    cluster = VirtualCluster(scenario).with_groups(range(1, 4)).start_all()
    assert cluster.run().summary["cause"].startswith('node 2: "absent:Filter"')
    assert str(cluster.cores[range(1, 4)].error).startswith('node 2: "absent:Filter"')


def test_a_neighbour_of_a_group_that_knows_no_bundles_is_named():
    cluster = VirtualCluster(small_graph()).with_groups(FIRST_TWO).start_all()

    def tamper(role, frame):
        if role == 3 and isinstance(hello := decode(frame), m.Hello):
            return [encode(replace(hello, features=[f for f in hello.features if f != "bundles"]))]
        return [frame]

    cluster.tamper = tamper
    assert cluster.run().summary["cause"].startswith("node 3 cannot do bundles")
