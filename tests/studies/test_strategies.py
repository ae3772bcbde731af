"""`fcdlms strategies`, and sweeps over the keys of a graph."""

import csv
import logging

import networkx as nx
import numpy as np
import pytest
from support.scenarios import small_graph

import fcdlms
from fcdlms.studies.strategies import compare_strategies, describe
from fcdlms.studies.sweep.curves_plot import draw_strategies
from fcdlms.studies.sweep.grid import parse_vary

NAMES = ["ATC", "CTA", "Consensus", "No cooperation", "Fusion center"]


def level(scenario):
    return fcdlms.simulate(scenario).summary["steady_state_db"]["measured"]


def test_a_star_is_refused(invoke, tmp_path):
    assert "--set graph.topology=ring" in invoke("strategies", "fig3a", status=2)
    assert not list(tmp_path.glob("results/*"))


@pytest.mark.system
def test_one_command_gives_the_standard_figure(command_line, tmp_path):
    done = command_line("strategies", "graph20", "--out", "five")
    assert done.exit_code == 0, done.output
    assert [path.name for path in (tmp_path / "five").glob("*.png")] == ["strategies.png"]
    with (tmp_path / "five" / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["strategy"], row["verdict"]) for row in rows] == [(n, "agrees") for n in NAMES]
    atc, cta, consensus, alone, center = (float(row["measured_db"]) for row in rows)
    assert center + 1 < atc < min(cta, consensus) - 1 < alone - 5
    assert f"No cooperation    {alone:.2f}" in done.output
    again = command_line("strategies", "graph20", "--out", "five")
    assert "5 of 5 points are done already" in again.output


@pytest.mark.system
def test_each_curve_is_the_run_of_its_name_at_the_graphs_own_step_sizes(tmp_path):
    """One node's step size is a share of the network's bound, which no cooperation lacks."""
    changes = {"graph.weights": "uniform", "graph.missing": "renormalize", "nodes.link.loss": 0.3}
    scenario = small_graph(changes, strategy="consensus")
    steps = fcdlms.predict(scenario).summary["step_sizes"]
    center = {"strategy": "atc", "graph": False, "fusion.missing": "renormalize"}
    cases = [{"strategy": "atc"}, {"strategy": "cta"}, {}, {"graph.topology": "none"}, center]
    result = compare_strategies(scenario, tmp_path)
    expected = [level(scenario.override({**own, "nodes.step_size": steps})) for own in cases]
    assert [row["measured_db"] for row in result.rows] == pytest.approx(expected, abs=1e-9)
    (axes,) = draw_strategies("five", result.rows, result.curves).axes
    assert [text.get_text().split(":")[0] for text in axes.get_legend().texts] == [*NAMES, "Theory"]
    for line, own in zip(axes.lines[1::2], result.curves, strict=True):
        np.testing.assert_allclose(line.get_ydata(), 10 * np.log10(own["msd_theory"]))
    assert len({(line.get_marker(), line.get_markevery()) for line in axes.lines[::2]}) == 5


@pytest.mark.system
def test_a_strategy_that_diverges_is_named_and_the_others_stay_readable(tmp_path):
    swapped = {"graph": {"weights": np.array([[0.0, 1], [1, 0]])}, "iterations": 2000, "trials": 5}
    nodes = {"nodes.count": 2, "nodes.step_size": 0.5, "taps": 1}
    result = compare_strategies(fcdlms.Scenario.load("graph20", {**swapped, **nodes}), tmp_path)
    assert [row["status"] == "diverged" for row in result.rows] == [n == "Consensus" for n in NAMES]
    assert describe(result).splitlines()[4].endswith("diverged")
    (axes,) = draw_strategies("five", result.rows, result.curves).axes
    assert axes.get_ylim()[1] < 50
    assert axes.get_legend().texts[2].get_text() == "Consensus (diverged)"


@pytest.mark.system
def test_without_a_true_system_the_error_powers_are_compared(tmp_path):
    x = np.random.default_rng(0).normal(size=(3, 150))
    nodes = [{"count": 3, "step_size": 0.05, "data": {"input": x, "desired": np.sign(x)}}]
    result = compare_strategies(small_graph(nodes=nodes, system=None, trials=1), tmp_path)
    assert describe(result).splitlines()[1] == "Strategy        Error power (dB)  Verdict"
    assert (tmp_path / "strategies.png").exists()


@pytest.mark.system
@pytest.mark.parametrize(
    "text",
    [
        'graph.topology=ring,{kind="grid",columns=2},{edges=[[1,2],[3,4]]}',
        "graph.topology.radius=0.5,0.9",
        "graph.topology.seed=2,3",
        "graph.topology.kind=line,complete",
        "graph.topology.file=a.csv,b.csv",
        'graph.weights=hastings,{kind="adaptive",forgetting=0.2}',
        "graph.missing=hold,renormalize",
        'graph=false,{topology="ring"}',
    ],
)
def test_each_point_of_a_sweep_over_a_graph_is_its_own_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("1,2\n2,3\n3,4\n")
    (tmp_path / "b.csv").write_text("1,2\n1,3\n1,4\n")
    changes = {"nodes.count": 4, "iterations": 50, "trials": 2, "nodes.link.loss": 0.2}
    scenario = fcdlms.Scenario.load("graph20", {**changes, "graph.topology.radius": 0.6})
    ((key, values),) = (vary := parse_vary([text])).items()
    levels = [row["measured_db"] for row in fcdlms.sweep(scenario, vary, jobs=1).rows]
    assert levels == [level(scenario.override({key: value})) for value in values]
    assert len(set(levels)) == len(values)


@pytest.mark.system
def test_a_sweep_takes_graphs_from_python_and_speaks_of_each_graph_once(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    (tmp_path / "a.csv").write_text("0,1\n")
    scenario = small_graph({"nodes.step_size": 0.02})
    graphs = [nx.star_graph(2), np.ones((3, 3)), {"file": tmp_path / "a.csv"}]
    rows = fcdlms.sweep(scenario, {"seed": [3, 4], "graph.topology": graphs}, jobs=1).rows
    for words in ("graph.topology reads", "counts nodes from 0", "in 2 parts"):
        assert caplog.text.count(words) == 1
    expected = [level(scenario.override({"graph.topology": graph})) for graph in graphs]
    assert [row["measured_db"] for row in rows[:3]] == expected
