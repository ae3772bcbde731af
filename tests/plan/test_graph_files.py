"""Graphs and their weights from files, as people and their programs save them."""

import logging

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES
from support.binary_files import convert_here
from support.mat_files import Object, save_7, save_7_3

from fcdlms import InputError, Scenario, load_result, simulate
from fcdlms.plan.files import read_files
from fcdlms.scenario import limits
from fcdlms.scenario.graph import EdgeList, ListedWeights
from fcdlms.signals.recordings import matlab, matrices, workbook

# A triangle with a tail, and weights on it that no symmetry could hide a mistake in.
KITE = EdgeList(((1, 2), (1, 3), (2, 3), (3, 4)))
ONE_WAY = EdgeList(KITE.edges, directed=True)
UPPER = np.array([[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
ADJACENCY = UPPER + UPPER.T
A = np.array([[4, 1, 2, 0], [3, 5, 1, 0], [1, 2, 4, 2], [0, 0, 1, 6]]) / 8
WEIGHTS = ListedWeights(tuple(map(tuple, A.tolist())))


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch, request):
    if "system" not in request.keywords:
        for module in (matlab, matrices, workbook):
            monkeypatch.setattr(module, "convert", convert_here)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "network"


def scenario_of(path, key="topology", nodes=4, **options):
    document = {"taps": 2, "iterations": 5, "trials": 2, "graph": {key: {"file": path, **options}}}
    return Scenario.from_dict({**document, "nodes": {"count": nodes, "step_size": 0.1}})


def read(path, key="topology", nodes=4, *, text=None, **options):
    if text is not None:
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return getattr(read_files(scenario_of(path, key, nodes, **options)).graph, key)


def refusal(path, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(path, *arguments, **options)
    assert str(path) in str(caught.value)
    return str(caught.value)


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]


KITES = {
    "bare": "1,2\n1,3\n2,3\n3,4",
    "header": "source,target\n1,2\n1,3\n2,3\n3,4\n",
    "other header": "u v\n1 2\n1 3\n2 3\n3 4\n",
    "both ways, with loops": "1,2\n2,1\n1,3\n3,1\n2,3\n3,2\n3,4\n4,3\n4,4\n1,2\n",
    "comments": "# A kite\n% of 4 nodes\n1\t2 # first\n\n1\t3\n// next\n2\t3\n3\t4\n",
    "title": "Network 2\n\nfrom to\n1 2\n1 3\n2 3\n3 4\n",
    "Excel": "\ufeffVon;Nach;Gewicht\r\n1;2;0,5\r\n1;3;1,25\r\n2;3;2\r\n3;4;0,1\r\n;;\r\n",
    "Excel from B2": ",,\n,From,To\n,1,2\n,1,3\n,2,3\n,3,4\n",
    "UTF-16": "a\tb\r\n1\t2\r\n1\t3\r\n2\t3\r\n3\t4\r\n".encode("utf-16"),
    "weights, of which one is 0": "1 2 0,5\n1 3 2\n1 4 0\n2 3 1e-3\n3 4 7\n",
    "notes": "1,2,radio\n1,3,cable\n2,3,radio\n3,4,radio\n",
    "pandas": ",source,target,weight\n0,1,2,0.5\n1,1,3,0.5\n2,2,3,1.0\n3,3,4,2.0\n",
    "pandas, unnamed": ",0,1\n0,1,2\n1,1,3\n2,2,3\n3,3,4\n",
    "R": '"","from","to"\n"1",1,2\n"2",1,3\n"3",2,3\n"4",3,4\n',
    "R's table": '"V1" "V2"\n"1" 1 2\n"2" 1 3\n"3" 2 3\n"4" 3 4\n',
    "writetable": "EndNodes_1,EndNodes_2,Weight\n1,2,1\n1,3,1\n2,3,1\n3,4,1\n",
    "Gephi": "Source,Target,Type,Id,Label,Weight\n"
    + "".join(f"{a},{b},Undirected,{n},,1\n" for n, (a, b) in enumerate(KITE.edges)),
    "matrix": "0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "matrix with a diagonal": "  1  1  1  0;\n  1  1  1  0;\n  1  1  1  1;\n  0  0  1  1;\n",
    "matrix of truth values": "False,True,True,False\nTRUE,FALSE,TRUE,FALSE\n1,1,0,1\n0,0,1,0\n",
    "pandas matrix": ",0,1,2,3\n0,0,1,1,0\n1,1,0,1,0\n2,1,1,0,1\n3,0,0,1,0\n",
    "pandas matrix without index": "0,1,2,3\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "pandas matrix without header": "0,0,1,1,0\n1,1,0,1,0\n2,1,1,0,1\n3,0,0,1,0\n",
    "labels out of order": "node,4,3,1,2\n4,0,1,0,0\n3,1,0,1,1\n1,0,1,0,1\n2,0,1,1,0\n",
    "names": "\tz\ty\tx\tw\nz\t0\t1\t1\t0\ny\t1\t0\t1\t0\nx\t1\t1\t0\t1\nw\t0\t0\t1\t0\n",
    "columns out of order": ",d,a,b,c\na,0,0,1,1\nb,0,1,0,1\nc,1,1,1,0\nd,0,0,0,1\n",
    "named columns": "node 1,node 2,node 3,node 4\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "printed": "   1  2  3  4\n1  0  1  1  0\n2  1  0  1  0\n3  1  1  0  1\n4  0  0  1  0\n",
}


@pytest.mark.parametrize("name", KITES)
def test_each_text_gives_the_same_graph_without_a_warning(path, name, caplog):
    assert read(path, text=KITES[name]) == KITE
    assert warnings_in(caplog) == []


def save_with(function):
    def save(path, matrix):
        with path.open("wb") as file:
            function(file, matrix)

    return save


def save_workbook(file, matrix):
    book = openpyxl.Workbook()
    book.active.append([None, "a", "b", "c", "d"])
    for name, row in zip("abcd", matrix.tolist(), strict=True):
        book.active.append([name, *row])
    book.save(file)


SPARSE = scipy.sparse.csc_array
WRITERS = {
    "savetxt": np.savetxt,
    "savetxt with a header": lambda path, m: np.savetxt(path, m, delimiter=",", header="A"),
    "npy": save_with(np.save),
    "npy by columns": save_with(lambda file, m: np.save(file, np.asfortranarray(m))),
    "npz": save_with(lambda file, m: np.savez(file, places=np.ones((4, 2)) / 3, m=m, n=4)),
    "sparse npz": save_with(lambda file, m: scipy.sparse.save_npz(file, SPARSE(m))),
    "Matrix Market": save_with(lambda file, m: scipy.io.mmwrite(file, SPARSE(m))),
    "workbook": save_with(save_workbook),
    "MAT 4": save_with(lambda file, m: scipy.io.savemat(file, {"m": SPARSE(1.0 * m)}, format="4")),
    "MAT 7": save_with(lambda file, m: save_7(file, {"m": m, "n": 4, "note": "text"})),
    "MAT 7 sparse": save_with(lambda file, m: save_7(file, {"m": SPARSE(1.0 * m)})),
    "MAT 7 field": save_with(lambda file, m: save_7(file, {"net": {"m": SPARSE(1.0 * m)}})),
    "MAT 7.3": lambda path, m: save_7_3(path, {"m": m, "x": np.ones((4, 9))}),
    "MAT 7.3 sparse": lambda path, m: save_7_3(path, {"m": SPARSE(m)}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_matrix_keeps_its_rows_and_columns_in_each_format(path, name):
    WRITERS[name](path, UPPER)
    assert read(path) == ONE_WAY
    assert read(path, directed=False) == KITE
    WRITERS[name](path, A)
    assert read(path, "weights") == WEIGHTS


def test_logical_matrices_and_octaves_sparse_ones(tmp_path):
    for matrix in (ADJACENCY > 0, SPARSE(ADJACENCY > 0)):
        scipy.io.savemat(tmp_path / "a.mat", {"A": matrix})
        assert read(tmp_path / "a.mat") == KITE
    text = (
        "# name: A\n# type: sparse bool matrix\n# nnz: 2\n# rows: 3\n# columns: 3\n1 2 1\n2 3 1\n"
    )
    assert read(tmp_path / "a.txt", nodes=3, text=text) == EdgeList(((1, 2), (2, 3)), True)
    assert "outside the matrix" in refusal(tmp_path / "a.txt", text=text.replace("2 3 1", "2 9 1"))


@pytest.mark.parametrize("name", ["octave.mat", "octave.txt"])
def test_the_sparse_identity_that_octave_wrote(name):
    weights = read(FIXTURES / "recordings" / name, "weights", 2, variable="sp")
    assert weights.matrix == ((1, 0), (0, 1))


def test_of_several_variables_one_is_named_unless_only_one_fits(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    path, places = tmp_path / "a.mat", np.random.default_rng(0).random((4, 2))
    save_7(path, {"xy": places, "E": np.array(KITE.edges), "N": 4})
    assert read(path) == KITE
    assert f'reads {path}, variable "E": 4 two-way edges, as a list' in caplog.text
    save_7(path, {"xy": places, "Adj": ADJACENCY, "A": A})
    assert "Adj (4 x 4), A (4 x 4). Pick one with `variable`" in refusal(path)
    assert "no array that fits" in refusal(path, nodes=9)
    assert (read(path, variable="adj"), read(path, "weights", variable="A")) == (KITE, WEIGHTS)
    assert 'no variable "B"' in refusal(path, variable="B")
    save_7_3(path, {"G": Object("graph")})
    assert "save adjacency(G)" in refusal(path)
    save_7(path, {"A": SPARSE((10**6, 5))})
    assert "sparse, 1000000 x 5" in refusal(path)
    save_7(path, {"A": 1j * A})
    assert "Save real numbers" in refusal(path)


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_what_networkx_writes(path, delimiter, caplog):
    graph = nx.Graph([(a - 1, b - 1) for a, b in KITE.edges])
    graph.edges[0, 1]["colour"] = "red, #1"
    nx.write_edgelist(graph, path, delimiter=delimiter)
    assert read(path, first_node=0) == KITE
    assert warnings_in(caplog) == []
    assert read(path) == KITE
    assert "its node 0 is node 1 here" in warnings_in(caplog)[0]
    weighted = nx.DiGraph()
    weighted.add_weighted_edges_from((a, b, A[a, b]) for a, b in np.argwhere(A).tolist())
    for write in (nx.write_edgelist, nx.write_weighted_edgelist):
        write(weighted, path, delimiter=delimiter)
        assert read(path, "weights") == WEIGHTS


def test_a_list_that_may_count_from_either_is_not_read_in_silence(path, caplog):
    assert read(path, nodes=5, text=KITES["bare"]) == KITE
    assert "neither node 0 nor node 5" in warnings_in(caplog)[0]
    assert read(path, nodes=5, first_node=0).edges == ((2, 3), (2, 4), (3, 4), (4, 5))


def test_the_direction_of_a_list(path, caplog):
    assert read(path, text=KITES["bare"], directed=True) == ONE_WAY
    assert read(path, text="target,source\n2,1\n3,1\n3,2\n4,3", directed=True) == ONE_WAY
    assert read(path, text="# to from\n2 1\n3 1\n3 2\n4 3", directed=True) == ONE_WAY
    assert read(path, text=KITES["Gephi"].replace("Und", "D")) == ONE_WAY
    assert read(path, text="sender,receiver\n" + KITES["bare"]) == ONE_WAY
    assert read(path, text=KITES["bare"] + "\n4,3", directed=False) == KITE
    assert warnings_in(caplog) == []
    assert read(path) == KITE
    assert "add directed = true" in warnings_in(caplog)[0]


def test_a_small_file_that_may_be_either_is_refused(path):
    assert 'form = "edges"' in refusal(path, nodes=3, text="1,2,1\n2,3,1\n2,1,0\n")
    assert read(path, nodes=3, form="edges") == EdgeList(((1, 2), (2, 3)))
    assert len(read(path, nodes=3, form="matrix").edges) == 3
    assert read(path, nodes=3, text="0,1,0\n1,0,1\n0,1,0\n") == EdgeList(((1, 2), (2, 3)))
    assert read(path, nodes=2, text="0,1\n1,0\n") == EdgeList(((1, 2),))  # which both readings give
    assert read(path, nodes=4, text="1,2,1\n2,3,1\n3,4,1\n").edges == ((1, 2), (2, 3), (3, 4))


def test_weights_as_people_type_and_round_them(path):
    thirds = read(path, "weights", 3, text="1/2;1/3;0\n0,5;0,3333;0,5\n0;0,3333;1/2\n")
    assert thirds.matrix == ((0.5, 1 / 3, 0), (0.5, 0.3333, 0.5), (0, 0.3333, 0.5))
    once = "i,j,a\n1,1,0.75\n1,2,0.25\n2,2,0.75\n"
    assert "add directed = false" in refusal(path, "weights", 2, text=once)
    assert read(path, "weights", 2, directed=False).matrix == ((0.75, 0.25), (0.25, 0.75))


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        (
            "topology",
            "a,b\n1,2\n3,7\n",
            "line 3): the edge from 3 to 7 names node 7, which doesn't",
        ),
        ("topology", "1,2\n-1,4\n", "Count them from 1"),
        ("topology", "0,1\n1,2\n3,4\n", "line 1 names node 0 and line 3 node 4"),
        ("topology", "1,2\n2.5,4\n", "line 2): an edge's nodes must be whole numbers"),
        ("topology", "1,2\n2,1e300\n", "line 2): an edge's nodes must be whole numbers"),
        ("topology", "1,2x\n2,4\n", "line 1): column 2 is empty, or holds no finite number"),
        ("topology", "x1,2\n2,4\n", "neither an edge nor a header"),
        ("topology", "source,target\n1,2\n3,\n", "line 3): column 2 is empty"),
        ("topology", "0,0,1\n1,1,2\n2,2,3\n", "its first column may be the rows' numbers"),
        ("topology", "0,\n,,1\n1,0,1\n1,1,0\n", "line 2 has 3"),
        ("topology", "A,B\nB,C\n", "as numbers and not as names"),
        ("topology", "source,target\n", "no rows of numbers"),
        ("topology", "", "empty"),
        ("topology", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", "no text"),
        ("topology", "1 2 3\n2 3\n3 4\n4\n", "line 1 has 3 value(s), but line 2 has 2"),
        ("topology", "0,1,1\n1,0,1\n1,1,0\n", "3 row(s) of 3 value(s), for 4 nodes"),
        ("topology", KITES["matrix"] + "0,0,0,1\n", "5 row(s) of 4 value(s), for 4 nodes"),
        ("topology", KITES["matrix"].replace("1,1,0,1", "1,nan,0,1"), "line 3): column 2"),
        ("topology", "#N/A" + KITES["matrix"][1:], "line 1): column 1"),
        ("topology", KITES["matrix"].replace("1,1,0,1", "-1,1,0,1"), "row 3, column 1 holds -1"),
        ("topology", KITES["labels out of order"].replace("4,3,1,2", "a,b,c,d"), "other labels"),
        ("weights", "\n".join(" ".join(map(str, row)) for row in A.T), "so transpose the matrix"),
        ("weights", KITES["matrix"], "or give these edges as graph.topology"),
        ("weights", KITES["bare"], "a sender, a receiver and a weight"),
        ("weights", "1,2,0.5\n1,2,0.25\n", "line 2): the weight is this edge's second"),
        ("weights", "1,2,0.5\n1,4,-1\n", "line 2): the weight is negative"),
    ],
)
def test_a_file_that_is_no_such_graph_is_refused(path, key, text, message):
    assert message in refusal(path, key, text=text)


def test_a_missing_file_a_folder_and_a_long_text_are_refused(path, monkeypatch):
    assert "graph.topology: " in refusal(path)
    assert "it is a folder" in refusal(path.parent)
    assert "limit of 250,000 lines" in refusal(path, text="1,2\n" * 250_001)
    monkeypatch.setattr(matrices, "TEXT_BYTES", 9)
    assert "larger than the limit" in refusal(path, text=KITES["bare"])


@pytest.mark.system
@settings(max_examples=1000)
@given(st.text("0123 ,;\t\n\n.-#\"'{}/xe", max_size=30), st.sampled_from(["topology", "weights"]))
def test_any_text_is_read_or_refused(tmp_path_factory, text, key):
    path = tmp_path_factory.getbasetemp() / "any-graph.csv"
    try:
        graph = read(path, key, 3, text=text)
    except InputError:
        return
    assert isinstance(graph, EdgeList if key == "topology" else ListedWeights)


@pytest.mark.system
def test_a_result_holds_its_graph_and_its_edges_can_be_read_again(tmp_path, path, no_pictures):
    np.savetxt(path, A)
    first = simulate(scenario_of(path, "weights"), tmp_path / "first")
    path.unlink()
    assert load_result(tmp_path / "first").scenario.graph.weights == WEIGHTS
    again = simulate(scenario_of(tmp_path / "first" / "edges.csv", "weights"))
    assert again.summary["digest"] == first.summary["digest"]
    assert read(tmp_path / "first" / "edges.csv") == KITE


@pytest.mark.system
def test_the_weights_of_many_nodes_are_kept_as_entries(tmp_path):
    np.save(tmp_path / "a.npy", (np.eye(101) + np.roll(np.eye(101), 1, axis=1)) / 2)
    entries = read(tmp_path / "a.npy", "weights", 101).entries
    assert (len(entries), entries[:2]) == (202, ((1, 1, 0.5), (1, 2, 0.5)))
    np.save(tmp_path / "a.npy", np.ones((401, 401), bool))
    assert "80,200 edges, and the limit" in refusal(tmp_path / "a.npy", nodes=401)


@pytest.mark.system
@pytest.mark.parametrize("nodes", [limits.MATRIX_NODES, limits.FILE_MATRIX_NODES])
def test_the_largest_graphs_are_saved_and_open_again(tmp_path, nodes):
    """With as many edges, and as many digits in each weight, as there can be."""
    generator = np.random.default_rng(0)
    bands = range(limits.LISTED_EDGES // nodes)
    matrix = sum(scipy.sparse.eye_array(nodes, k=k) * generator.random() for k in bands)
    save_7(tmp_path / "edges.mat", {"A": SPARSE(matrix)})
    if nodes == limits.MATRIX_NODES:
        matrix = generator.random((nodes, nodes))
    save_7(tmp_path / "weights.mat", {"A": SPARSE(matrix / matrix.sum(axis=0))})
    scenario = scenario_of(tmp_path / "weights.mat", "weights", nodes)
    scenario = read_files(scenario.override({"graph.topology.file": tmp_path / "edges.mat"}))
    scenario.save(tmp_path / "large.toml")
    assert Scenario.load(tmp_path / "large.toml") == scenario


@pytest.mark.system
@pytest.mark.parametrize("name", ["MAT 7 sparse", "MAT 7.3 sparse", "sparse npz", "Matrix Market"])
def test_a_reader_in_its_own_process_reads_a_whole_file_and_refuses_a_cut_one(path, name):
    WRITERS[name](path, A)
    assert read(path, "weights") == WEIGHTS
    assert "cut short or damaged" in refusal(path, "weights", text=path.read_bytes()[:-30])
