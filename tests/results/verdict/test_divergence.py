"""What a run says when it has diverged, and that its remedy works."""

import re

import numpy as np
import pytest

from fcdlms import Scenario, design, simulate
from fcdlms.algorithms.filters import FILTERS
from fcdlms.algorithms.filters.lms import LMS
from fcdlms.plan import make_plan
from fcdlms.results.verdict.divergence import explain_divergence


def fig3a(changes):
    return simulate(Scenario.load("fig3a", changes))


def suggested_step(result):
    assert result.status == "diverged"
    return float(re.search(r"Try step_size = ([\d.e+-]*\d)", result.describe())[1])


def test_a_diverged_run_says_where_and_why_and_what_works():
    changes = {"iterations": 768, "trials": 10, "nodes.step_size": 2.0}
    result = fig3a(changes)
    assert f"Diverged after {result.summary['rounds']} iterations" in result.describe()
    assert "4.18 times the paper's stability bound of 0.478" in result.describe()
    assert result.verdict == "inconclusive"
    again = fig3a(changes | {"nodes.step_size": suggested_step(result)})
    assert again.summary["steady_state_db"]["measured"] < -50


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"algorithm": "nlms"},
        {"nodes.distribution": "gaussian5"},
        {"nodes.spectrum": {"kind": "ar1", "pole": 0.8}},
        {"nodes.link.loss": 0.5, "fusion.missing": "renormalize"},
        {"graph.topology": "line"},
    ],
)
def test_the_suggested_step_is_the_safe_limit_of_design_rounded_down(changes):
    document = {"taps": 4, "iterations": 200, "trials": 2}
    nodes = [{"count": 3, "step_size": [20, 50, 20], "noise_variance": 0.01}]
    scenario = Scenario.from_dict(document | {"nodes": nodes}).override(changes)
    advice = simulate(scenario).summary["advice"]
    said = re.match(r"Node 2's .* Try step_size = (\S+) there, and the others in prop", advice)
    safe = design(scenario, delay_line=False).limits.safe[1]
    assert 0.9 * safe < float(said[1]) <= safe


def test_a_step_that_failed_within_the_safe_limit_is_halved():
    assert "Try step_size = 0.015;" in explain_divergence(make_plan(Scenario.load("fig3a")))


def test_a_run_that_blows_up_but_finishes_gets_the_same_advice():
    result = fig3a({"iterations": 20, "nodes.step_size": 2.0})
    assert result.status == "finished"
    assert "Try step_size" in result.describe()


def assert_the_suggested_step_works(recordings, response):
    nodes = [{"step_size": 0.01, "data": {"input": x}} for x in recordings]
    scenario = Scenario.from_dict(
        {"taps": len(response), "trials": 1, "system": {"response": response}, "nodes": nodes}
    )
    again = simulate(scenario.override({"nodes.step_size": suggested_step(simulate(scenario))}))
    assert again.msd.max() <= 1.01 * again.msd[0]
    assert again.msd[-1] < again.msd[0] / 10


def test_lms_on_a_loud_coloured_recording_is_given_a_step_size_that_works():
    noise = np.random.default_rng(3).standard_normal(6000)
    loud_at_times = 3000 * np.convolve(noise, np.ones(4), "same") * (np.arange(6000) % 1000 < 200)
    assert_the_suggested_step_works([loud_at_times], np.hanning(16))


def test_lms_on_unscaled_speech_is_given_a_step_size_that_works(shared_data):
    import soundfile

    files = sorted((shared_data / "speech").glob("*.wav"))
    speech = [soundfile.read(file, dtype="int16")[0].astype(float) for file in files]
    assert_the_suggested_step_works(speech, np.loadtxt(shared_data / "echo-paths/g168_d2.txt"))


class Renamed(LMS):
    title = "Renamed"


class Unbounded(LMS):
    title = "Unbounded"
    has_paper_bound = False


@pytest.mark.parametrize(
    ("kind", "advice"),
    [(Renamed, "Renamed depends on the scale"), (Unbounded, "bound is known for Unbounded.")],
)
def test_the_advice_follows_a_filters_traits_and_not_its_name(kind, advice, monkeypatch):
    monkeypatch.setitem(FILTERS, "new", kind)
    loud = 3000 * np.random.default_rng(3).standard_normal(200)
    node = {"algorithm": "new", "step_size": 0.01, "data": {"input": loud, "desired": loud}}
    assert advice in simulate({"taps": 4, "nodes": [node]}).summary["advice"]


PAIR = {"nodes.count": 2, "taps": 1, "nodes.distribution": "binary"}
PAIR |= {"strategy": "consensus", "graph.weights": {"matrix": [[0.1, 0.9], [0.9, 0.1]]}}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"graph.topology": "none"}, "9 times this graph's stability bound of 0.111"),
        ({}, "this graph's stability bound of 0.346"),
        ({"strategy": "consensus"}, "this graph's stability bound of 0.201"),
        (PAIR, "bound of 0.2. Each node would be stable alone"),
        ({"nodes.spectrum": {"kind": "ar1", "pole": 0.9}, "taps": 8}, "colour brings the limit"),
        ({"graph.weights": "adaptive", "nodes.step_size": 50}, "a lone node's stability bound"),
        ({"exchange.every": 20}, "0.111. Between their exchanges, nodes adapt alone"),
        ({"exchange.every": 20, "graph": False}, "0.111. Between their exchanges"),
    ],
)
def test_on_a_graph_the_advice_has_the_graphs_bound_and_works(changes, said):
    equal = {"graph.topology": "ring", "nodes.count": 8, "nodes.power": 1, "nodes.step_size": 1.0}
    scenario = Scenario.load("graph20", equal | {"trials": 4, "iterations": 150} | changes)
    advice = simulate(scenario).summary["advice"]
    assert said in advice
    step = float(re.search(r"Try step_size = ([\d.e+-]*\d)", advice)[1])
    again = simulate(scenario.override({"nodes.step_size": step}))
    assert again.msd.max() <= 1.5 * again.msd[0]
    assert again.msd[-1] < again.msd[0] / 3


SHORT = {"trials": 2, "iterations": 300}


@pytest.mark.parametrize(("name", "table"), [("fig3a", "fusion"), ("graph20", "graph")])
def test_a_lying_node_is_blamed_and_the_remedy_ends_the_divergence(name, table):
    scenario = Scenario.load(name, SHORT | {"nodes.3.failure": {"kind": "lying", "scale": 100}})
    advice = simulate(scenario).summary["advice"]
    assert "Node 3 is set to fail (lying)" in advice
    assert f'{table}.combiner = "median"' in advice
    again = simulate(scenario.override({f"{table}.combiner": "median"}))
    assert (again.status, again.summary["advice"]) == ("finished", "")
    assert again.msd[-1] < again.msd[0]


def test_a_quantizer_that_clips_does_not_hide_instability():
    clipping = SHORT | {"exchange.quantizer.bits": 8}
    unstable = fig3a(clipping | {"nodes.step_size": 1}).summary
    assert unstable["status"] == "finished"
    assert "2.09 times the paper's stability bound" in unstable["advice"]
    narrow = fig3a(clipping | {"exchange.quantizer.range": 0.1}).summary
    assert (any(narrow["clipped"]), narrow["advice"]) == (True, "")


@pytest.mark.parametrize("name", ["fig3a", "graph20"])
@pytest.mark.parametrize("every", [1, 20])
def test_a_run_warns_of_a_lone_nodes_bound_only_if_nodes_adapt_alone(name, every, caplog):
    changes = {"trials": 1, "iterations": 20, "nodes.step_size": 0.15, "exchange.every": every}
    simulate(Scenario.load(name, changes))
    assert ("a lone node's stability bound" in caplog.text) == (every > 1)
