"""Each topology against NetworkX, and each rule of weights against values worked out by hand."""

import networkx as nx
import numpy as np
import pytest

from fcdlms import InputError, Scenario
from fcdlms.plan import make_plan
from fcdlms.plan.checks import warn_about
from fcdlms.scenario.graph_reading import WEIGHT_RULES

KITE = {"edges": [[1, 2], [1, 3], [2, 3], [3, 4]]}  # with themselves, the nodes hear 3, 3, 4 and 2
NOISES = [1.0, 2.0, 4.0, 1.0]


def plan_of(topology, weights="metropolis", count=4, **node):
    graph, nodes = {"topology": topology, "weights": weights}, {"count": count, "step_size": 0.01}
    document = {"taps": 2, "iterations": 9, "graph": graph, "nodes": {**nodes, **node}}
    return make_plan(Scenario.from_dict(document))


def matrix_of(*arguments, **options):
    return plan_of(*arguments, **options).graph.matrix().toarray()


def network(graph):
    """A plan's graph in NetworkX, without the edge from each node to itself."""
    assert graph.own_edges.sum() == graph.nodes
    made = nx.empty_graph(graph.nodes, nx.DiGraph)
    made.add_edges_from(graph.table()[~graph.own_edges, :2].astype(int) - 1)
    return made


def assert_same(graph, expected):
    assert len(expected) == graph.nodes
    assert set(network(graph).edges) == {(a, b) for a, b in nx.DiGraph(expected).edges if a != b}


def grid(count, columns):
    whole = nx.convert_node_labels_to_integers(nx.grid_2d_graph(count, columns), ordering="sorted")
    return whole.subgraph(range(count))


@pytest.mark.parametrize("count", [1, 2, 3, 7, 9])
def test_the_fixed_topologies_are_those_of_networkx(count):
    for topology, expected in [
        ("ring", nx.cycle_graph(count)),
        ("line", nx.path_graph(count)),
        ("complete", nx.complete_graph(count)),
        ("none", nx.empty_graph(count)),
        ("grid", grid(count, {1: 1, 2: 2, 3: 2}.get(count, 3))),
        *(({"kind": "grid", "columns": columns}, grid(count, columns)) for columns in (1, 4, 12)),
    ]:
        assert_same(plan_of(topology, count=count).graph, expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_geometric_graph_joins_the_nodes_within_its_radius_and_is_connected(seed):
    graph = plan_of({"kind": "geometric", "radius": 0.3, "seed": seed}, count=20).graph
    assert_same(graph, nx.random_geometric_graph(20, 0.3, pos=dict(enumerate(graph.places))))
    assert nx.is_strongly_connected(network(graph))
    assert 0 <= graph.places.min() < graph.places.max() <= 1


def test_a_random_graph_has_its_share_of_the_edges_and_follows_its_own_seed():
    first, again, other = (
        network(plan_of({"kind": "random", "probability": 0.2, "seed": seed}, count=100).graph)
        for seed in (1, 1, 2)
    )
    assert set(first.edges) == set(again.edges) != set(other.edges)
    assert nx.reciprocity(first) == 1
    assert nx.density(first) == pytest.approx(0.2, abs=4 * (0.2 * 0.8 / 4950) ** 0.5)


def test_graph20_keeps_its_graph():
    """A scenario file stands for its experiment only while a seed gives the same graph."""
    graph = make_plan(Scenario.load("graph20")).graph
    assert [len(others) for others in graph.listeners] == [
        3,
        5,
        8,
        7,
        6,
        3,
        5,
        3,
        2,
        6,
        3,
        4,
        6,
        5,
        3,
        6,
        2,
        6,
        1,
        6,
    ]


@pytest.mark.parametrize(("kind", "key"), [("geometric", "radius"), ("random", "probability")])
def test_a_graph_that_cannot_be_connected_is_refused_with_a_value_that_can(kind, key):
    with pytest.raises(InputError, match=f"with {key} = 0.01 was connected") as caught:
        plan_of({"kind": kind, key: 0.01}, count=30)
    enough = float(str(caught.value).split()[-1].rstrip("."))
    assert not plan_of({"kind": kind, key: enough}, count=30).graph.parts().any()


def test_a_graph_with_too_many_edges_is_refused():
    with pytest.raises(InputError, match="2,501,142 edges"):
        plan_of("complete", count=1582)


@pytest.mark.parametrize(
    ("rule", "columns"),
    [
        ("uniform", [[1, 1, 1, 0], [1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 1, 1]]),
        ("adaptive", [[1, 1, 1, 0], [1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 1, 1]]),
        ("metropolis", [[5, 4, 3, 0], [4, 5, 3, 0], [3, 3, 3, 3], [0, 0, 3, 9]]),  # twelfths
        ("relative-degree", [[3, 3, 4, 0], [3, 3, 4, 0], [3, 3, 4, 2], [0, 0, 4, 2]]),
        ("relative-variance", [[4, 2, 1, 0], [4, 2, 1, 0], [4, 2, 1, 4], [0, 0, 1, 4]]),
        # σ_k² / max(n_k·σ_k², n_l·σ_l²), where n·σ² is 3, 6, 16 and 2; in 48ths
        ("hastings", [[37, 8, 3, 0], [16, 26, 6, 0], [12, 12, 12, 12], [0, 0, 3, 45]]),
    ],
)
def test_each_rule_on_a_triangle_with_a_tail(rule, columns):
    expected = np.transpose(columns) / np.sum(columns, axis=1)
    np.testing.assert_allclose(matrix_of(KITE, rule, noise_variance=NOISES), expected, atol=1e-15)


def test_relative_variance_counts_step_size_and_power():
    matrix = matrix_of(
        "line", "relative-variance", 2, step_size=[0.01, 0.02], power=[1, 2], noise_variance=1
    )
    np.testing.assert_allclose(matrix, [[8 / 9] * 2, [1 / 9] * 2])


@pytest.mark.parametrize("rule", WEIGHT_RULES)
def test_each_rule_weights_the_edges_of_a_directed_graph_and_influence_is_its_fixed_point(rule):
    arrows = nx.gnp_random_graph(12, 0.3, seed=1, directed=True)
    nx.add_cycle(arrows, range(12))
    plan = plan_of(arrows, rule, 12, noise_variance={"cycle": NOISES})
    matrix = plan.graph.matrix().toarray()
    np.testing.assert_array_equal(matrix > 0, nx.to_numpy_array(arrows) + np.eye(12) > 0)
    np.testing.assert_allclose(matrix.sum(axis=0), 1)
    np.testing.assert_allclose(np.linalg.matrix_power(matrix, 4096)[:, 0], plan.weights)


def test_the_influence_is_equal_under_metropolis_and_inverse_to_the_noise_under_hastings():
    assert plan_of(KITE, noise_variance=NOISES).weights == (0.25,) * 4
    hastings = plan_of(KITE, "hastings", noise_variance=NOISES)
    np.testing.assert_allclose(hastings.weights, np.array([4, 2, 1, 4]) / 11)


@pytest.mark.parametrize("rule", ["hastings", "relative-variance"])
def test_a_rule_by_noise_names_a_node_without_any(rule):
    with pytest.raises(InputError, match="node 2 lacks that"):
        plan_of(KITE, rule, noise_variance=[1, 0, 1, 1])


def test_listed_weights_are_the_graph_or_must_lie_on_it():
    rounded = np.array([[0.5, 0.3333, 0], [0.5, 0.3333, 1], [0, 0.3333, 0]])
    exact = [[0.5, 1 / 3, 0], [0.5, 1 / 3, 1], [0, 1 / 3, 0]]
    for topology in (None, "line", "complete"):
        np.testing.assert_allclose(matrix_of(topology, rounded, 3), exact, atol=1e-15)
    assert_same(plan_of(None, rounded, 3).graph, nx.path_graph(3))
    with pytest.raises(InputError, match="node 3 gives node 2 the weight 1, but"):
        plan_of({"edges": [[1, 2]]}, rounded, 3)


def test_a_graph_in_parts_gets_a_warning_unless_that_is_the_point(caplog):
    for topology in ("none", KITE, {**KITE, "directed": True}):
        warn_about(plan_of(topology))
    assert not caplog.text
    warn_about(plan_of({"edges": [[1, 2], [3, 4]]}))
    assert "in 2 parts" in caplog.text
    assert "node 1 and node 3" in caplog.text
