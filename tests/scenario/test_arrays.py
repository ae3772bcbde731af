"""Samples that come from Python."""

import numpy as np
import pytest

from fcdlms import InputError, Scenario

X, D = np.random.default_rng(0).standard_normal((2, 3, 20))


def group(data, count=3):
    return Scenario.from_dict({"taps": 2, "nodes": {"count": count, "step_size": 1, "data": data}})


@pytest.mark.parametrize(
    "data",
    [
        {"input": X, "desired": D},
        {"input": X.T, "desired": np.asfortranarray(D)},
        {"input": list(X), "desired": tuple(D)},
        {"input": {"each": list(X)}, "desired": {"cycle": list(D)}},
        {"input": np.ma.masked_greater(X, 100), "desired": {"each": D}},
    ],
)
def test_a_list_or_a_matrix_gives_each_node_its_row(data):
    expected = group([{"input": x, "desired": d} for x, d in zip(X, D, strict=True)])
    assert [np.frombuffer(node.data.input)[0] for node in expected.nodes] == list(X[:, 0])
    assert group(data) == expected
    assert group("a.csv").override({"nodes.data": data}) == expected


def test_an_array_alone_is_the_input_and_lengths_may_differ():
    assert group(X) == group(list(X)) == group({"input": X})
    assert group(X[0]).override({"nodes.data.input": X}) == group(X)
    ragged = np.array([X[0], X[1, :5]], dtype=object)
    assert [len(node.data.input) // 8 for node in group({"input": ragged}, 2).nodes] == [20, 5]


def test_a_group_holds_one_copy_of_a_vector_that_it_shares():
    assert len({id(node.data) for node in group({"input": X[:1]}).nodes}) == 1


def test_other_arrays_are_lists():
    assert [node.data.file for node in group(np.array(["a", "b", "c"])).nodes] == ["a", "b", "c"]
    own = {"nodes.source": {"kind": "a:B", "data": np.array([1, 2])}}
    assert Scenario.load("fig3a", own).nodes[0].source.arguments == {"data": [1, 2]}


def masked(values):
    return np.ma.masked_array(values, np.arange(values.size).reshape(values.shape) == 5)


@pytest.mark.parametrize(
    ("data", "told"),
    [
        ({"input": masked(X[0])}, r"input \(node 1\): sample 6 is missing"),
        ({"input": X, "desired": masked(D)}, r"desired \(node 1\): sample 6 is missing"),
        ([X[0], masked(np.arange(9)), X[2]], r"\(node 2\): sample 6 is missing"),
        ({"input": X[:2]}, "a matrix of 2 x 20, for a group of 3.*count = 2"),
        ({"input": list(X[:2])}, "has 2 values for a group of 3"),
        ({"input": X > 0}, "array of numbers"),
    ],
)
def test_what_is_refused(data, told):
    with pytest.raises(InputError, match=told):
        group(data)
