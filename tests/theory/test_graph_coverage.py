"""What the model of a graph leaves out is refused by name, and so is a graph by the paper's."""

import numpy as np
import pytest
from support.graph_models import on_graph
from support.networks import ar1, predicted, pulses, sinusoid
from support.scenarios import PLUGINS

from fcdlms import InputError, predict, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.theory.models import graph_size
from fcdlms.theory.models.graph import GRAPH

OF_THE_PAPER = [
    function
    for function in (getattr(theory, name) for name in theory.__all__)
    if function.__module__.startswith("fcdlms.theory.paper")
]
DARK = {"nodes.algorithm": "nlms", "nodes.regularization": 0, "nodes.4.power": pulses(20, low=0)}
NO_MODEL = {
    "Adaptive weights depend": {"graph.weights": "adaptive"},
    "Node 2's link has losses in bursts": {"nodes.2.link": {"loss": 0.2, "burst": 3}},
    "With deadline_ms": {"graph.deadline_ms": 50},
    "The nodes use the plug-in combiner": {"graph.combiner": {"kind": "own_code:Smoothed"}},
    'algorithm = "rls"': {"nodes.3.algorithm": "rls"},
    "Node 1's input is binary; with coloured": {
        "nodes.spectrum": ar1(0.5),
        "nodes.distribution": "binary",
    },
    "The true MSD is infinite: node 4": DARK,
}


@pytest.mark.parametrize("words", NO_MODEL)
def test_what_the_model_leaves_out_is_named(words):
    result = predict(on_graph().override(NO_MODEL[words]), plugins=PLUGINS)
    assert result.verdict == "no-model"
    assert words in result.reason
    assert result.node_theory is None


def test_a_fault_counts_at_any_node_that_is_heard_even_if_it_has_no_influence():
    chain = {"topology": {"edges": [[1, 2], [2, 3]], "directed": True}, "weights": "uniform"}
    scenario = on_graph(chain, iterations=20, count=3)
    faults = {"loss": 0.2, "burst": 3, "lag": 2, "outages": [[1, 5]]}
    assert "Node 2's link" in predicted(scenario.override({"nodes.2.link": faults})).no_model
    unheard = predicted(scenario.override({"nodes.3.link": faults}))
    np.testing.assert_array_equal(unheard.node_theory, predicted(scenario).node_theory)


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
def test_nodes_that_lose_everything_are_nodes_without_edges(missing):
    steps = {"iterations": 20, "count": 2, "step_size": [0.05, 0.1]}
    swap = {"weights": {"matrix": [[0, 1], [1, 0]]}, "missing": missing}
    lost = predicted(on_graph(swap, link={"loss": 1, "noise_variance": 1}, **steps))
    np.testing.assert_allclose(lost.node_theory, predicted(on_graph("none", **steps)).node_theory)


def test_a_graph_from_files_has_a_model(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to\n1,2\n2,3\n")
    from_file = on_graph({"topology": {"file": str(tmp_path / "edges.csv")}}, 4, 20, count=3)
    line = predict(on_graph("line", 4, 20, count=3))
    np.testing.assert_array_equal(predict(from_file).node_theory, line.node_theory)


def test_the_papers_formulas_refuse_a_graph_and_its_column_is_empty():
    scenario = on_graph(iterations=20, strategy="consensus")
    assert len(OF_THE_PAPER) == 15
    for function in OF_THE_PAPER:
        with pytest.raises(InputError, match=r"has a graph, and .* fusion center"):
            function(scenario)
    result = predict(scenario)
    assert np.isnan(result.paper).all()
    np.testing.assert_array_equal(theory.msd(scenario), result.theory)


@pytest.mark.parametrize(
    ("fits", "changes", "words"),
    [
        ({"count": 25, "taps": 16, "spectrum": ar1(0.5)}, {"taps": 17}, "25 x 17"),
        ({"count": 64, "taps": 1024, "power": sinusoid(8)}, {"taps": 1025}, "up to 63 nodes"),
        (
            {"count": 200, "taps": 16, "power": sinusoid(7), "step_size": 0.001},
            {"iterations": 20_000},
            "does not settle",
        ),
        (
            {"graph": "complete", "count": 170, "iterations": 9, "link": {"loss": 0.1}},
            {"graph.missing": "renormalize"},
            "4,913,000",
        ),
    ],
    ids=["coloured", "values", "work", "renormalize"],
)
def test_past_a_stated_size_there_is_no_model(fits, changes, words):
    scenario = on_graph(**fits)
    assert GRAPH.covers(make_plan(scenario))
    assert words in "".join(GRAPH.covers(make_plan(scenario.override(changes))).reasons)


def test_a_run_of_any_length_has_a_model_if_it_settles_early():
    long = on_graph(iterations=5_000_000, power=sinusoid(8))
    assert GRAPH.covers(make_plan(long))
    assert not GRAPH.covers(make_plan(long.override({"nodes.power.period": np.pi})))


def test_a_run_that_is_too_large_for_the_model_goes_on_and_says_so(monkeypatch):
    monkeypatch.setattr(graph_size, "MOST_VALUES", 25)
    result = simulate(on_graph(iterations=20, trials=2))
    assert (result.status, result.verdict) == ("finished", "no-model")
    assert "up to 5 nodes, and there are 6" in result.reason
    assert np.isfinite(result.node_msd).all()


def test_the_limits_are_those_of_the_node_that_is_most_on_its_own():
    def limits(edges):
        scenario = on_graph({"topology": {"edges": edges}}, 16, 50, count=5, step_size=0.07)
        return " ".join(predicted(scenario.override({"regressors": "delay-line"})).limits)

    four = [[j, k] for k in range(1, 5) for j in range(1, k)]
    assert "stability bound" not in limits(four + [[j, 5] for j in range(1, 5)])
    assert "roughly 0.63 times the model's stability bound" in limits(four)  # 0.07·(16 + 2)/2
