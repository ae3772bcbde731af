"""The `[graph]` table: reading, saving and overriding it, and graphs that come from Python."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from fcdlms import InputError, Scenario
from fcdlms.scenario import limits
from fcdlms.scenario.graph import (
    AdaptiveWeights,
    EdgeList,
    Geometric,
    Graph,
    GraphFile,
    Grid,
    ListedWeights,
    RandomGraph,
)
from fcdlms.scenario.overrides import parse_assignments

A = np.array([[0.5, 0.25, 0], [0.5, 0.5, 0], [0, 0.25, 1]])
LISTED = ListedWeights(tuple(map(tuple, A.tolist())))
PATH, ONE_WAY = EdgeList(((1, 2), (2, 3))), EdgeList(((1, 2), (3, 2)), directed=True)


def scenario(nodes=3, **graph):
    group = {"count": nodes, "step_size": 0.1}
    return Scenario.from_dict({"taps": 2, "iterations": 9, "graph": graph, "nodes": [group]})


def graph20(*assignments):
    return Scenario.load("graph20", parse_assignments(assignments))


@pytest.mark.parametrize(
    ("key", "given", "read"),
    [
        ("topology", "Ring", "ring"),
        ("topology", {"kind": "none"}, "none"),
        ("topology", "grid", Grid()),
        ("topology", {"kind": "grid", "columns": 2}, Grid(2)),
        ("topology", {"kind": "geometric", "radius": 0.5}, Geometric(0.5, 0)),
        ("topology", {"kind": "random", "probability": 1, "seed": 4}, RandomGraph(1.0, 4)),
        ("topology", {"edges": [[3, 2], [1, 2], [2, 1], [2, 2]], "nodes": 3}, PATH),
        ("topology", {"edges": [[3, 2], [1, 2]], "directed": True}, ONE_WAY),
        ("topology", {"edges": []}, EdgeList(())),
        ("topology", {"matrix": [[1, 2, 0], [True, 0, 1], [0, 0.5, 0]]}, PATH),
        ("topology", {"matrix": [[0, 1, 0], [0, 0, 0], [0, 1, 0]]}, ONE_WAY),
        ("topology", {"file": "a.csv"}, GraphFile("a.csv")),
        (
            "topology",
            {"file": "a", "variable": "E", "directed": False, "form": "edges", "first_node": 0},
            GraphFile("a", "E", False, "edges", 0),
        ),
        ("weights", "hastings", "hastings"),
        ("weights", "adaptive", AdaptiveWeights(0.05)),
        ("weights", {"kind": "adaptive", "forgetting": 1}, AdaptiveWeights(1.0)),
        ("weights", {"matrix": A.tolist()}, LISTED),
        (
            "weights",
            {"entries": [[2, 2, 1], [2, 1, 1], [3, 3, 1]]},
            ListedWeights(entries=((2, 1, 1.0), (2, 2, 1.0), (3, 3, 1.0))),
        ),
        ("weights", {"file": "a.mat", "variable": "A"}, GraphFile("a.mat", "A")),
        ("missing", "renormalize", "renormalize"),
        ("deadline_ms", 20, 20.0),
    ],
)
def test_each_value_is_read_saved_and_set(key, given, read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = scenario(**{"topology": "line", key: given})
    assert getattr(made.graph, key) == read
    made.save("saved.toml")
    assert Scenario.load("saved.toml") == Scenario.from_dict(made.to_dict()) == made
    assert scenario(topology="line").override({f"graph.{key}": given}) == made


def test_a_file_is_found_from_wherever_the_scenario_is_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario(topology={"file": "a.csv"}).save("elsewhere/saved.toml")
    assert Scenario.load("elsewhere/saved.toml").graph.topology.file == str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("assignments", "topology"),
    [
        (["radius=0.5"], Geometric(0.5, 1)),
        (["seed=7"], Geometric(0.3, 7)),
        (["kind=ring"], "ring"),
        (["kind=grid", "columns=4"], Grid(4)),
        (["columns=4", "kind=grid"], Grid(4)),
        (["kind=random", "probability=0.2"], RandomGraph(0.2, 1)),
        (["edges=[[1,2],[2,3]]"], PATH),
        (["directed=true", "edges=[[1,2],[3,2]]"], ONE_WAY),
        (["file=a.csv", "first_node=0"], GraphFile("a.csv", first_node=0)),
        (["file=a.mat", "variable=A", "file=b.mat"], GraphFile("b.mat", "A")),
        (["file=a.csv", "directed=true", "kind=line"], "line"),
    ],
)
def test_setting_a_key_of_the_topology_keeps_only_those_that_go_with_it(assignments, topology):
    assert graph20(*(f"graph.topology.{a}" for a in assignments)).graph.topology == topology


def test_setting_the_weights_and_taking_the_graph_away_or_adding_one():
    adaptive = ["graph.weights=adaptive", "graph.weights.forgetting=0.2"]
    assert graph20(*adaptive).graph.weights == AdaptiveWeights(0.2)
    assert graph20(*adaptive, "graph.weights.kind=uniform").graph.weights == "uniform"
    assert graph20(*adaptive, "graph.weights.file=a").graph.weights == GraphFile("a")
    assert graph20('graph={weights={file="a"}}').graph == Graph(None, GraphFile("a"))
    assert graph20("graph=false").graph is None
    assert Scenario.load("fig3a", {"graph.topology": "ring"}).graph == Graph("ring")
    with pytest.raises(InputError, match="radios: unknown key"):
        graph20("graph.topology.radios=1", "graph.topology.kind=ring")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"graph": {}}, "graph.topology: is missing"),
        ({"graph": True}, "graph: must be a table"),
        ({"graph.topolgy": "ring"}, 'Did you mean "topology"'),
        ({"graph.topology": "rnig"}, 'Did you mean "ring"'),
        ({"graph.topology": 3}, "must be one of ring"),
        ({"graph.topology": "net.csv"}, 'write { file = "net.csv" }'),
        ({"graph.topology": [[1, 2]]}, "a list may be edges or a matrix"),
        ({"graph.topology": "geometric"}, "radius: is missing"),
        ({"graph.topology": {"kind": "geometric", "radius": 0}}, "must be above 0"),
        ({"graph.topology": {"kind": "random", "probability": 2}}, "must be at most 1"),
        ({"graph.topology": {"kind": "grid", "columns": 0}}, "must be 1 or more"),
        ({"graph.topology.radius": 0.3}, "radius: unknown key"),
        ({"graph.topology.edges": [[1, 4]]}, "names node 4, which doesn't exist"),
        ({"graph.topology.edges": [[0, 1]]}, "Count them from 1"),
        ({"graph.topology.edges": [[1, 2, 3]]}, "must be two nodes"),
        ({"graph.topology.edges": [[1, 1.5]]}, "must be a whole number"),
        ({"graph.topology.edges": [0] * (limits.LISTED_EDGES + 1)}, "the limit"),
        ({"graph.topology.matrix": [[0, 1], [1, 0]]}, "has 2 rows for 3 nodes"),
        ({"graph.topology": {"file": "a", "form": "list"}}, "form: unknown value"),
        ({"graph.topology": {"file": "a", "edges": []}}, "edges: unknown key"),
        ({"graph.weights": "snr"}, "unknown value"),
        ({"graph.weights": [1, 2, 3]}, "a rule, or a matrix"),
        ({"graph.weights": {"kind": "adaptive", "forgetting": 0}}, "must be above 0"),
        ({"graph.weights.matrix": A.T.tolist()}, "The rows sum to 1 instead, so transpose"),
        ({"graph.weights.matrix": (2 * A).tolist()}, "column 1 sums to 2"),
        ({"graph.weights.matrix": (A + 0.001).tolist()}, "column 1 sums to 1.003"),
        ({"graph.weights.matrix": [[2, 0, 0], [-1, 1, 0], [0, 0, 1]]}, "must be 0 or more"),
        ({"graph.weights.matrix": [[1, 0, 0], [0, 1], [0, 0, 1]]}, "a row of 3 numbers"),
        ({"graph.weights.entries": [[1, 1, 0.5], [1, 1, 0.5]]}, "is given twice"),
        ({"graph.weights.entries": [[1, 1, 1], [2, 2, 1]]}, "column 3 sums to 0"),
        ({"graph.missing": "drop"}, "unknown value"),
        ({"graph.weights": "adaptive", "graph.combiner": "a:B"}, "Keep one"),
        ({"fusion.weights": "snr"}, "there is no fusion center"),
        (
            {"nodes.2.link.downlink_loss": 0.1},
            "(node 2): a graph has no center, and so no downlink",
        ),
        ({"graph": False, "strategy": "consensus"}, "no form with a fusion center"),
        ({"graph.topology": nx.path_graph(2)}, "this graph has 2 nodes, but the scenario has 3"),
        ({"graph.topology": np.eye(4)}, "this graph has 4 nodes, but the scenario has 3"),
        ({"graph.topology": nx.Graph()}, "this graph has 0 nodes"),
        ({"graph.topology": nx.path_graph(3), "nodes.count": 4}, "but the scenario has 4"),
        ({"graph.topology": np.ones((3, 4))}, "is a matrix of 3 x 4"),
        ({"graph.topology": np.ones(3)}, "a list may be edges or a matrix"),
        ({"graph.topology": np.full((3, 3), np.nan)}, "row 1, column 1 holds nan"),
        ({"graph.topology": nx.laplacian_matrix(nx.path_graph(3))}, "column 2 holds -1"),
        ({"graph.weights": 1j * A}, "must hold real numbers"),
        ({"graph.weights": np.eye(2)}, "has 2 rows for 3 nodes"),
        ({"graph.weights": np.eye(101)}, "this graph has 101 nodes"),
        ({"graph.weights": scipy.sparse.csr_array(A.T)}, "so transpose"),
        ({"graph.weights": nx.path_graph(3)}, 'from 0 to 1 has no number as its "weight"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError) as caught:
        scenario(topology="line").override(changes)
    assert message in str(caught.value)


def test_a_matrix_with_more_edges_than_could_be_saved_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "LISTED_EDGES", 2)
    with pytest.raises(InputError, match="has 3 edges, and the limit"):
        scenario(topology={"matrix": [[1] * 3] * 3})


ARROWS = np.array([[0, 1, 0], [0, 0, 0], [0, 1, 0]])


@pytest.mark.parametrize(
    ("value", "read"),
    [
        (nx.path_graph(3), PATH),
        (nx.Graph([(30, 20), (20, 10)]), PATH),
        (nx.MultiGraph([(1, 2), (1, 2), (2, 3), (3, 3)]), PATH),
        (nx.DiGraph([(2, 1), (0, 1)]), ONE_WAY),
        (nx.DiGraph([("c", "a"), ("b", "a")]), ONE_WAY),  # in the order of G.nodes
        (nx.DiGraph(nx.path_graph(3)), PATH),
        (nx.empty_graph(3), EdgeList(())),
        (ARROWS, ONE_WAY),
        ((ARROWS + ARROWS.T) > 0, PATH),
        (scipy.sparse.csr_matrix(ARROWS), ONE_WAY),
        (scipy.sparse.coo_array(([1, 1, 0], ([0, 2, 0], [1, 1, 2])), (3, 3)), ONE_WAY),
    ],
)
def test_a_topology_from_python_stands_alone_or_under_its_key(value, read):
    assert scenario(topology=value).graph.topology == read
    key = "edges" if isinstance(value, nx.Graph) else "matrix"
    assert scenario(topology={key: value}).graph.topology == read
    assert scenario(topology="ring").override({f"graph.topology.{key}": value}).graph == Graph(read)


def test_edges_as_an_array_or_a_view_count_from_1():
    for edges in (np.array([[1, 2], [2, 3], [3, 2]]), {"edges": nx.path_graph([1, 2, 3]).edges}):
        assert scenario(topology=edges).graph.topology == PATH
    assert scenario(topology={"edges": np.array([[1, 2], [2, 3]])}).graph.topology == PATH


@pytest.mark.parametrize("value", [A, scipy.sparse.lil_array(A), nx.DiGraph(A)])
def test_weights_from_python(value):
    assert scenario(weights=value).graph == Graph(None, LISTED)
    assert scenario(weights={"matrix": value}).graph == Graph(None, LISTED)


def test_a_large_matrix_from_python_is_kept_as_its_entries():
    nodes = limits.MATRIX_NODES + 1
    made = scenario(nodes, weights={"matrix": scipy.sparse.eye_array(nodes)})
    assert made.graph.weights.entries == tuple((k, k, 1.0) for k in range(1, nodes + 1))
