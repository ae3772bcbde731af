"""Pausing, slowing and cutting a run of the three cores, and repeating it by a replay."""

import json
import random
import shutil

import numpy as np
import pytest
from support import FIXTURES
from support.scenarios import (
    FAULTS,
    GRAPH_FAULTS,
    GRAPH_STATEFUL,
    PLUGINS,
    RANDOM_BYTES,
    STATEFUL,
    assert_identical,
    small,
    small_graph,
)
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import InputError, load_result, simulate
from fcdlms.diffusion.cuts import Cuts, LinkChange, why_no_cuts
from fcdlms.plan import make_plan

RLS = {"algorithm": "rls", "nodes.step_size": 1}
LONG = {"iterations": 400, "trials": 2}  # a graph is steered between reports of 64 rounds
KINDS = {
    "star": small(iterations=60),
    "graph": small_graph(LONG, iterations=260),
    "faults": small(FAULTS | STATEFUL),
    "kept state": small(RLS, strategy="cta"),
    "deadline": small({"fusion.deadline_ms": 60, "fusion.missing": "renormalize"}),
    "seldom": small({"exchange.every": 4, "nodes.1.algorithm": "vss"}),
    "graph with faults": small_graph(GRAPH_FAULTS | GRAPH_STATEFUL | LONG, strategy="consensus"),
    "graph sending less": small_graph(RANDOM_BYTES | LONG),
    "graph with a deadline": small_graph({"graph.deadline_ms": 60, **LONG}),
    "adaptive weights": small_graph({"graph.weights": {"kind": "adaptive"}, **LONG}),
}


def rounds(cluster):
    collector = cluster.cores.get(COLLECTOR)
    return collector.measurement.rounds if collector and collector.measurement else 0


def wait(cluster, seconds):
    end = cluster.now + seconds
    cluster.run(until=lambda: cluster.now >= end)


def replayed(result, folder):
    result.save(folder)
    return simulate(result.scenario, replay=folder, plugins=PLUGINS)


def events(result, *kinds):
    return [(e["event"], e["round"]) for e in result.summary["events"] if e["event"] in kinds]


def cut_for_a_while(cluster):
    """Cut node 2 off after the first rounds, and restore it after some more."""
    cluster.order(pace=10)
    cluster.start_all().run(until=lambda: rounds(cluster))
    cluster.order(cut=[2])
    cluster.run(until=lambda: cluster.cores[COLLECTOR].cuts.spans(rounds(cluster)))
    cluster.order(cut=[], pace=None)
    return cluster.run()


def test_on_a_star_the_network_fares_as_in_an_outage_and_a_replay_repeats_it(tmp_path, no_pictures):
    scenario = KINDS["star"]
    result = cut_for_a_while(VirtualCluster(scenario))
    ((node, first, last),) = (cut.values() for cut in result.summary["cuts"])
    assert (node, events(result, "cut", "restored")) == (
        2,
        [("cut", first), ("restored", last + 1)],
    )
    outage = simulate(scenario.override({"nodes.2.link.outages": [[first, last]]}))
    np.testing.assert_array_equal(result.msd, outage.msd)
    assert result.summary["delivery"] == outage.summary["delivery"]
    assert result.msd[first + 1] != simulate(scenario).msd[first + 1]
    assert result.verdict == "no-model"
    assert f"Node 2 was cut off in rounds {first} to {last}" in result.reason
    assert np.isnan(result.theory).all()
    again = replayed(result, tmp_path / "cut")
    assert_identical(again, result)
    assert again.summary["cuts"] == result.summary["cuts"]


@pytest.mark.parametrize("name", ["star", "graph"])
def test_a_node_that_is_cut_off_adapts_as_if_there_were_no_other(name):
    scenario = KINDS[name].override({"iterations": 40, "nodes.step_size": 0.02})
    cluster = VirtualCluster(scenario)
    cluster.order(cut=[2])
    result = cluster.start_all().run()
    lone = simulate(scenario.override({"fusion": {}, "graph": {"topology": "none"}}))
    assert result.summary["cuts"] == [{"node": 2, "first": 0, "last": 39}]
    np.testing.assert_allclose(result.errors[:, 1], lone.errors[:, 1], rtol=1e-12)
    assert result.summary["delivery"][1] == 0


@pytest.mark.parametrize("groups", [[], pytest.param([range(1, 3)], marks=pytest.mark.system)])
def test_a_cut_on_a_graph_is_repeated_by_a_replay(groups, tmp_path, no_pictures):
    scenario = KINDS["graph"]
    result = cut_for_a_while(VirtualCluster(scenario).with_groups(*groups))
    (cut,) = result.summary["cuts"]
    assert 0 < cut["first"] < cut["last"] < 259
    whole = simulate(scenario).msd
    assert (result.msd == whole).tolist() == [n <= cut["first"] for n in range(261)]
    assert_identical(replayed(result, tmp_path / "cut"), result)


@pytest.mark.parametrize("scenario", [small(RLS, iterations=40), small_graph(iterations=200)])
def test_a_pause_outlasts_the_wait_and_a_new_center_and_changes_nothing(scenario):
    cluster = VirtualCluster(scenario, wait=5).start_all()
    cluster.run(until=lambda: rounds(cluster))
    cluster.order(is_paused=True)
    cluster.run(until=lambda: "is paused" in cluster.cores[COLLECTOR].center_status)
    held = rounds(cluster)
    cluster.kill(CENTER)
    cluster.start(CENTER)
    wait(cluster, 15)
    assert rounds(cluster) == cluster.store.saved.round == held
    cluster.order(is_paused=False)
    result = cluster.run()
    assert_identical(result, simulate(scenario))
    assert result.summary["seconds"] < 10


def test_a_graph_that_is_stopped_between_slowed_rounds_keeps_them_and_says_by_whom():
    cluster = VirtualCluster(small_graph())
    cluster.order(pace=1)
    cluster.start_all().run(until=lambda: rounds(cluster))
    cluster.order(is_stopped=True)
    cluster.cores[CENTER].stop(cluster.now)
    assert "on its live page" in cluster.run().summary["cause"]
    assert cluster.store.saved.round == 64


def test_a_slowed_run_keeps_its_pace_and_its_numbers():
    cluster = VirtualCluster(small(iterations=21))
    cluster.order(pace=2)
    result = cluster.start_all().run()
    assert result.summary["seconds"] == pytest.approx(10, abs=0.5)
    assert_identical(result, simulate(cluster.scenario))


def test_a_cut_that_is_undone_during_a_pause_leaves_the_run_to_its_model():
    cluster = VirtualCluster(small(iterations=20))
    cluster.order(is_paused=True, cut=[1, 3])
    wait(cluster.start_all(), 3)
    cluster.order(is_paused=False, cut=[])
    result = cluster.run()
    assert events(result, "cut", "restored") == [("cut", 0)] * 2 + [("restored", 0)] * 2
    assert "cuts" not in result.summary
    assert_identical(result, simulate(cluster.scenario))


@pytest.mark.system
@pytest.mark.filterwarnings("ignore:invalid value")  # in a round for which all are late
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", KINDS)
def test_any_mix_of_orders_kills_and_lost_messages_is_replayed(name, seed, tmp_path, no_pictures):
    chance, is_graph = random.Random(f"{name} {seed}"), bool(KINDS[name].graph)
    cluster = VirtualCluster(KINDS[name], seed, plugins=PLUGINS, loss=0.01, echo=0.02)
    cluster.with_groups(*[range(2, 4)][: seed % 2]).order(cut=[1 + seed % 3])
    cluster.start_all().run(until=lambda: rounds(cluster))
    for _ in range(12):
        end = cluster.now + chance.expovariate(0.3 if is_graph else 1)
        cluster.run(until=lambda end=end: cluster.now > end or cluster.store.result)
        if cluster.store.result:
            break
        cut = chance.sample([1, 2, 3], chance.randrange(3))
        cluster.order(cut=cut, is_paused=chance.random() < 0.2, pace=chance.choice([None, 10]))
        if chance.random() < 0.5:
            role = chance.choice(cluster.roles)
            cluster.at(cluster.now + chance.random() / 4, lambda r=role: restart(cluster, r))
    cluster.order(is_paused=False, pace=None)
    result = cluster.run(until=lambda: cluster.store.result)
    assert result.status == "finished"
    assert_identical(replayed(result, tmp_path / "cut"), result)


def restart(cluster, role):
    cluster.kill(role)
    cluster.start(role)


def test_spans_end_with_the_run_and_give_back_the_same_cuts():
    rows = (3, 1, True), (5, 2, True), (7, 1, False), (7, 1, True), (9, 2, False), (12, 3, True)
    cuts = Cuts(tuple(LinkChange(*row) for row in rows))
    spans = cuts.spans(12)
    assert [tuple(span.values()) for span in spans] == [(1, 3, 6), (2, 5, 8), (1, 7, 11)]
    assert all(Cuts.from_spans(spans, 3).at(n) == cuts.at(n) for n in range(12))


@pytest.mark.parametrize(
    ("scenario", "named"),
    [
        (small(RANDOM_BYTES), "exchange.taps"),
        (small_graph({"exchange.quantizer": {"kind": "differential", "bits": 3}}), "differential"),
    ],
)
def test_what_cannot_be_cut_says_why(scenario, named):
    assert named in why_no_cuts(make_plan(scenario))


def test_a_stored_result_with_cuts_is_replayed_unless_they_are_damaged(tmp_path):
    folder = shutil.copytree(FIXTURES / "cuts-1", tmp_path / "old")
    stored = load_result(folder)
    again = simulate(stored.scenario, replay=folder)
    np.testing.assert_allclose(again.msd, stored.msd, rtol=1e-9)
    assert again.summary["cuts"] == stored.summary["cuts"] != []
    damaged = stored.summary | {"cuts": [{"node": 9, "first": 0, "last": 1}]}
    (folder / "summary.json").write_text(json.dumps(damaged))
    with pytest.raises(InputError, match=r"`cuts` in its summary\.json are damaged"):
        simulate(stored.scenario, replay=folder)
