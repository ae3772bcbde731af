"""The verdict on a graph: its network mean, and each node."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import stdtr, stdtrit
from support.graph_models import on_graph
from support.networks import sinusoid

from fcdlms import Scenario, simulate
from fcdlms.plan import Plan, make_plan
from fcdlms.reference import play
from fcdlms.results.ending import Ending
from fcdlms.results.measurement import Measurement
from fcdlms.results.verdict.scatter import Scatter
from fcdlms.theory.forecast import forecast

# Nodes 1 to 5 are a ring. Node 6 has no edge, and so little noise that the mean hides it.
ISLAND = on_graph(
    {"topology": {"edges": [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1]]}},
    noise_variance=[1e-2] * 5 + [1e-4],
    iterations=450,
)


class Tape:
    """The rounds of one simulation, to be measured again in any batches and against any model."""

    rounds, latest = 0, None

    def __init__(self, scenario):
        self.plan, self._batches = make_plan(scenario), []
        self._ending = play(self.plan, self)

    def add_batch(self, batch):
        self._batches.append(batch)

    def between(self, start, stop):
        names = self._batches[0]
        return {
            name: np.concatenate([b[name] for b in self._batches])[start:stop] for name in names
        }

    def judged(self, known):
        measurement = Measurement(self.plan, known)
        measurement.add_batch(self.between(0, None))
        return measurement.result(self._ending)

    def against(self, changes):
        return self.judged(forecast(make_plan(self.plan.scenario.override(changes))))


@pytest.fixture(scope="module")
def island():
    return Tape(ISLAND)


def test_a_correct_run_agrees_and_the_reason_quotes_the_node_that_is_furthest_off(island):
    result = island.against({})
    assert result.verdict == "agrees"
    first, last = result.summary["steady_state_iterations"]
    gaps = 10 * np.log10((result.node_msd / result.node_theory)[first : last + 1].mean(axis=0))
    k = np.abs(gaps).argmax()
    assert (
        f"node {k + 1} is furthest off in the steady state, by {gaps[k]:+.2f} ± " in result.reason
    )
    windows = [gap["window"] for gap in result.summary["node_gaps_db"]]
    assert windows == ["first decay", "approach", "steady state"]


@pytest.mark.parametrize(("assumed", "side"), [(5e-5, "above"), (2e-4, "below")])
def test_one_node_that_is_off_is_named_though_the_network_mean_hides_it(island, assumed, side):
    result = island.against({"nodes.6.noise_variance": assumed})
    assert all(gap["explained"] for gap in result.summary["gaps_db"] + result.summary["mean_gaps"])
    assert result.verdict == "disagrees"
    found = re.match(
        rf"The worst node is node 6: .* is ([\d.]+) dB {side} its model", result.reason
    )
    assert float(found[1]) == pytest.approx(3, abs=0.4)
    assert "other node" not in result.reason
    assert result.reason.endswith("No known limit of the model explains this.")
    assert {g["node"] for g in result.summary["node_gaps_db"] if not g["explained"]} == {6}


def test_where_the_network_is_off_too_the_reason_gives_both(island):
    reason = island.against({"nodes.step_size": 0.1}).reason
    assert reason.startswith("Over iterations")
    assert re.search(r"The worst node is node \d: .* 5 other nodes are off too\.$", reason)


def test_the_nodes_share_one_chance_of_a_false_alarm(island):
    gap = island.against({}).summary["node_gaps_db"][-1]
    error = gap["uncertainty"] / stdtrit(99, 0.975)
    assert stdtr(99, -gap["highest"] / error) == pytest.approx(3e-5 / 6, rel=0.1)


@pytest.mark.system
def test_a_node_that_the_trials_cannot_pin_down_keeps_a_run_from_agreeing():
    rare = {"nodes.6.impulses": {"probability": 1e-4, "variance": 1}}
    result = simulate(ISLAND.override(rare))
    assert result.verdict == "inconclusive"
    assert re.match(r"The network follows the model: .* cannot pin node 6's gap", result.reason)


@pytest.mark.system
def test_a_node_that_falls_to_the_floor_of_float64_raises_no_alarm():
    silent = {"nodes.6.noise_variance": 0, "nodes.6.step_size": 0.12, "iterations": 600}
    result = simulate(ISLAND.override(silent))
    assert result.node_theory[-1, 5] < 1e-40
    assert result.verdict == "agrees", result.reason


@pytest.mark.parametrize(("block", "trials"), [(1, 5), (7, 300)])
def test_the_nodes_gaps_depend_on_neither_batches_nor_restarts(block, trials, monkeypatch):
    monkeypatch.setattr(Plan, "block_length", block)
    flips = [{"at": at, "scale": scale} for at, scale in ((40, -1), (61, 2), (87, -1))]
    scenario = on_graph("line", 2, 130, trials, count=3, step_size=0.15, power=sinusoid(9))
    tape = Tape(scenario.override({"system.changes": flips}))
    known = forecast(tape.plan)
    expected, measurement = tape.judged(known), Measurement(tape.plan, known)
    for stop in (1, 2, 39, 41, 90, 130):
        measurement.add_batch(tape.between(measurement.rounds, stop))
        state, measurement = measurement.state(), Measurement(tape.plan, known)
        measurement.restore(stop, *state)
        reached = measurement.result(Ending("interrupted")).summary["node_gaps_db"]
        assert reached == [gap for gap in expected.summary["node_gaps_db"] if gap["last"] <= stop]
    assert reached[-1]["last"] == 130
    for gap in reached:  # each window is whole blocks, in which the model's mean is known
        assert gap["explained"]
        first, last = gap["first"] // block, gap["last"] // block
        ratios = (expected.node_msd / expected.node_theory)[first : last + 1, gap["node"] - 1]
        sizes = np.bincount(np.arange(131) // block)[first : last + 1]
        assert gap["gap"] == pytest.approx(10 * np.log10(np.average(ratios, weights=sizes)))


def test_a_node_without_edges_scatters_as_a_lone_filter_does():
    spiky = {"distribution": "laplace", "impulses": {"probability": 0.01, "variance": 1}}
    plan = make_plan(on_graph("none", iterations=50, **spiky))
    lone = Scatter.of(make_plan(on_graph("none", count=1, **spiky).override({"graph": False})))
    weights = forecast(plan).local_weights
    assert vars(Scatter.of_nodes(plan, weights)[2]) == pytest.approx(vars(lone))
    six = Scatter.of(plan, weights)
    assert (six.mean, six.msd, six.impulses) == pytest.approx(
        (lone.mean / 6, lone.msd / 6, lone.impulses / 6)
    )


def test_a_node_without_influence_still_scatters_the_network_mean():
    chain = {"topology": {"edges": [[1, 2]], "directed": True}, "weights": "uniform"}
    rare = {"nodes.2.impulses": {"probability": 1e-7, "variance": 1e7}}
    result = simulate(on_graph(chain, iterations=150, trials=20, count=2).override(rare))
    assert result.summary["weights"][1] < 1e-9
    assert result.summary["gaps_db"][-1]["gap"] < -3  # the run met none of the model's impulses
    assert result.verdict == "inconclusive", result.reason


@pytest.mark.system
def test_consensus_that_diverges_with_its_model_is_no_conflict():
    swap = {"weights": {"matrix": [[0, 1], [1, 0]]}}
    result = simulate(on_graph(swap, 2, 900, 2, "consensus", count=2, step_size=0.4))
    assert (result.status, result.verdict) == ("diverged", "inconclusive")
    assert "grows without bound, as this run did" in result.reason


@pytest.mark.system
def test_consensus_bursts_where_diffusion_does_not_and_the_reason_knows_why():
    large = {"nodes.step_size": 0.09, "iterations": 600}
    assert simulate(Scenario.load("graph20", large)).verdict == "agrees"
    result = simulate(Scenario.load("graph20", large | {"strategy": "consensus"}))
    assert result.verdict == "disagrees"
    assert "likely cause. Under consensus a node takes its own step in full" in result.reason


def test_a_curve_of_ones_own_judges_the_network_alone(island):
    curve = forecast(island.plan).theory
    own = replace(island.plan, scenario=replace(island.plan.scenario, theory=tuple(curve)))
    result = island.judged(forecast(own))
    assert (result.verdict, result.summary["node_gaps_db"]) == ("agrees", [])


@pytest.mark.system
@pytest.mark.parametrize(
    "changes",
    [{}, {"strategy": "cta"}, {"strategy": "consensus"}, {"graph.topology": "none"}],
    ids=["atc", "cta", "consensus", "none"],
)
def test_graph20_agrees_and_a_wrong_step_size_does_not(changes):
    tape = Tape(Scenario.load("graph20", changes))
    assert tape.against({}).verdict == "agrees"
    assert tape.against({"nodes.step_size": 0.025}).verdict == "disagrees"
