"""What the report, a notebook and the terminal show of a graph."""

import re

import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.quiver import Quiver
from scipy.spatial.distance import pdist, squareform
from support.pages import table
from support.scenarios import small, small_graph

from fcdlms import Scenario, predict, run, simulate
from fcdlms.plan import make_plan
from fcdlms.results.report import figures, graph_charts
from fcdlms.results.report.diagnostics import Chart, charts
from fcdlms.results.report.layout import moved_apart, places_of
from fcdlms.results.report.page import write_pictures

# Nodes 1 and 2 hear each other, and node 3 hears node 2.
ARROWS = {"graph.topology": {"edges": [[1, 2], [2, 1], [2, 3]], "directed": True}}
OF_NODES = ["The graph", "MSD of each node", "Measured against predicted, for each node"]


@pytest.fixture(scope="module")
def result():
    return simulate(small_graph(ARROWS))


def drawn(draw, result):
    axes = figures.new_axes(4.6, 2.9)
    return axes, [label for _, label in draw(axes, result)]


def of_kind(axes, kind):
    return [own for own in axes.collections if type(own) is kind][-1]


def page_of(result, folder, monkeypatch):
    monkeypatch.setattr(Chart, "svg", lambda chart, result: b"")
    monkeypatch.setattr(figures, "save_figure", lambda figure, path: None)
    write_pictures(result, folder)
    return (folder / "report.html").read_text("utf-8")


def test_the_graph_has_each_nodes_msd_its_edges_and_their_direction(result):
    axes, labels = drawn(graph_charts.draw_graph, result)
    dots, arrow = of_kind(axes, PathCollection), of_kind(axes, Quiver)
    places = dots.get_offsets().data
    assert dots.get_array().tolist() == result.summary["node_msd_db"]["measured"]
    assert [(text.get_text(), *text.get_position()) for text in axes.texts] == [
        (str(number), *place) for number, place in enumerate(places, 1)
    ]
    lines = sorted(line.tolist() for line in of_kind(axes, LineCollection).get_segments())
    assert lines == sorted([places[[0, 1]].tolist(), places[[1, 2]].tolist()])
    way = places[2] - places[1]
    np.testing.assert_allclose([*arrow.U, *arrow.V], way / np.hypot(*way))
    assert labels == ["One way, from sender to receiver"]


def test_each_nodes_measurement_stands_beside_its_own_model(result):
    measured, theory = result.summary["node_msd_db"].values()
    axes, labels = drawn(graph_charts.draw_nodes, result)
    assert labels == ["Measured", "Theory"]
    assert [line.get_ydata().tolist() for line in axes.lines] == [measured, theory]
    axes, labels = drawn(graph_charts.draw_agreement, result)
    assert axes.lines[0].get_xydata().T.tolist() == [theory, measured]
    assert f"node {np.abs(np.subtract(measured, theory)).argmax() + 1}," in labels[-1]


RECORDED = {"input": np.sin(np.arange(150.0)), "desired": np.cos(np.arange(150.0))}
UNKNOWN = {"nodes": [{"count": 3, "step_size": 0.1, "data": RECORDED}], "system": None}


@pytest.mark.system
@pytest.mark.parametrize(
    ("make", "changes", "count", "scale"),
    [
        (predict, {}, 2, "Predicted MSD (dB)"),
        (simulate, {"graph.weights": "adaptive"}, 2, "Measured MSD (dB)"),
        (predict, {"graph.weights": "adaptive"}, 1, None),
        (simulate, UNKNOWN, 1, "Error power (dB)"),
        (simulate, {"nodes.step_size": 50}, 1, None),  # which diverges
    ],
)
def test_a_result_gets_the_charts_that_it_has_numbers_for(make, changes, count, scale):
    result = make(small_graph(changes))
    assert [chart.title for chart in charts(result) if chart.title in OF_NODES] == OF_NODES[:count]
    axes, _ = drawn(graph_charts.draw_graph, result)
    assert [bar.get_ylabel() for bar in axes.figure.axes[1:]] == [scale] * bool(scale)
    assert ("Nodes' MSD" in result.describe()) == (count > 1)


def test_a_star_has_none_of_this():
    star = predict(small())
    assert not set(OF_NODES) & {chart.title for chart in charts(star)}
    assert "Nodes' MSD" not in star.describe()


def test_the_terminal_names_the_best_and_the_worst_node(result):
    measured, theory = result.summary["node_msd_db"].values()
    assert (
        f"Nodes' MSD: measured {min(measured):.2f} dB (node {np.argmin(measured) + 1}) to "
        f"{max(measured):.2f} dB (node {np.argmax(measured) + 1}), predicted {min(theory):.2f} dB "
        f"to {max(theory):.2f} dB."
    ) in result.describe().splitlines()
    agreed = predict(small_graph({"graph.topology": "complete"}))
    assert re.search(r"Nodes' MSD: predicted -[\d.]+ dB at each\.", agreed.describe())


def test_the_tables_speak_of_a_graph(result, tmp_path, monkeypatch):
    event = {"time": "noon", "role": "fusion-center", "event": "restart", "text": "It is back."}
    monkeypatch.setitem(result.summary, "events", [event])
    page = page_of(result, tmp_path, monkeypatch)
    nodes, levels = table(page, "Nodes"), result.summary["node_msd_db"]
    assert [node["MSD (dB)"] for node in nodes] == [f"{own:.2f}" for own in levels["measured"]]
    assert [node["Hears"] for node in nodes] == ["1", "1", "1"]
    assert [float(node["Influence"]) for node in nodes] == pytest.approx([0.5, 0.5, 0], abs=1e-9)
    worst = table(page, "The worst node&#x27;s gap to theory")
    assert [int(row["Node"]) for row in worst] == [
        g["node"] for g in result.summary["node_gaps_db"]
    ]
    assert table(page, "Events")[0]["Who"].strip() == "coordinator"
    assert "Weight" not in nodes[0]
    adaptive = predict(small_graph({"graph.weights": "adaptive"}))
    assert "Influence" not in page_of(adaptive, tmp_path, monkeypatch)
    assert 'alt="The graph"' in result._repr_html_()


@pytest.mark.system
def test_a_clusters_report_counts_the_bytes_between_neighbours(tmp_path):
    summary = run(small_graph(ARROWS), tmp_path / "run").summary
    traffic = summary["traffic"]
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert table(page, "Links")[2] == {
        "Node": "3",
        "Radio: payload bits an iteration": f"{summary['payload_bits'][2]:.0f}",
        "Emulator: bytes to neighbours": f"{traffic[2]['bytes_to_neighbours']:,}",
        "Emulator: bytes from neighbours": f"{traffic[2]['bytes_from_neighbours']:,}",
        "Emulator: bytes to the coordinator": f"{traffic[2]['bytes_sent']:,}",
        "Emulator: bytes from the coordinator": f"{traffic[2]['bytes_received']:,}",
    }
    assert not re.search("fusion.center", page, re.IGNORECASE)


def layout_of(graph):
    return places_of(None, np.array(graph.edges, int).reshape(-1, 2), len(graph))


@pytest.mark.parametrize("side", [5, 21])  # the larger is not refined
def test_a_layout_finds_the_shape_of_a_grid_that_is_given_by_its_edges(side):
    grid = nx.grid_2d_graph(side, side)
    places = layout_of(nx.convert_node_labels_to_integers(grid))
    assert np.corrcoef(pdist(places), pdist(list(grid)))[0, 1] > 0.98


def test_nodes_get_places_of_their_own():
    parts = nx.disjoint_union_all([nx.star_graph(9), nx.path_graph(2), nx.empty_graph(3)])
    for graph in (parts, nx.complete_graph(6), nx.empty_graph(2)):
        assert pdist(layout_of(graph)).min() > 0.3
    plan = make_plan(Scenario.load("graph20"))
    places = places_of(plan.scenario.graph.topology, np.empty((0, 2), int), 20)
    np.testing.assert_array_equal(places, plan.graph.places)
    moved = moved_apart(places, 0.07)
    assert pdist(places).min() < 0.03 < 0.06 < pdist(moved).min()
    is_free = (squareform(pdist(places)) < 0.15).sum(axis=1) == 1
    np.testing.assert_array_equal(moved[is_free], places[is_free])


@pytest.mark.system
def test_the_charts_of_thousands_of_nodes_stay_small():
    arrows = nx.fast_gnp_random_graph(3000, 0.003, seed=1, directed=True)
    sizes = {"nodes.count": 3000, "taps": 2, "trials": 2, "iterations": 20}
    result = simulate(Scenario.load("graph20", {**sizes, "graph.topology": arrows}))
    pictures = [chart.svg(result) for chart in charts(result) if chart.title in OF_NODES]
    assert len(pictures) >= 2
    assert sum(map(len, pictures)) < 2**20
    assert drawn(graph_charts.draw_graph, result)[1][0].startswith("20,000 of 2")
