"""The forms of `inputs` and `regressors`, in which a list is one node's and not one for each."""

import tomllib

import numpy as np
import pytest
from support.several_inputs import noise, with_data

from fcdlms import InputError, Scenario
from fcdlms.plan.local import plan_locally
from fcdlms.scenario import features
from fcdlms.scenario.values import IQ

X = noise(3, 20, 3)
PAIR = {"i": 1, "q": 2}


@pytest.mark.parametrize("key", ["inputs", "regressors"])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([7, "b"], [(7, "b")] * 2),
        (np.array([7, 8]), [(7, 8)] * 2),
        ({"first": 3, "last": 5}, [(3, 4, 5)] * 2),
        ([PAIR, 3], [(IQ(1, 2), 3)] * 2),
        ("X", ["X", "X"]),
        ([[1, 2], [3, 4]], [(1, 2), (3, 4)]),
        ({"each": ["X", "Y"]}, ["X", "Y"]),
        ({"cycle": [[1, 2], "Y"]}, [(1, 2), "Y"]),
    ],
)
def test_columns_are_read_and_written_back(key, given, expected, tmp_path):
    scenario = with_data({"file": "a.mat", key: given}, 6, 2)
    assert [getattr(node.data, key) for node in scenario.nodes] == expected
    assert with_data("a.mat", 6, 2).override({f"nodes.data.{key}": given}) == scenario
    assert Scenario.from_dict(tomllib.loads(scenario.to_toml())) == scenario


def test_many_nodes_with_a_matrix_each_are_saved_as_such(tmp_path):
    data = {"file": str(tmp_path / "a.mat"), "inputs": {"each": [f"X{j}" for j in range(120)]}}
    scenario = with_data(data, 6, 120)
    scenario.save(tmp_path / "many.toml")
    assert Scenario.load(tmp_path / "many.toml") == scenario


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (X[0], [X[0]] * 3),
        (np.asfortranarray(X[0]), [X[0]] * 3),
        (X[0].T, [X[0]] * 3),
        (list(X[0].T), [X[0]] * 3),
        (X, X),
        (list(X), X),
        ({"each": X}, X),
        ([list(own.T) for own in X], X),
        (X[0, :, 0], [X[0, :, :1]] * 3),
    ],
)
def test_arrays_have_a_row_for_each_sample_and_are_saved(given, expected, tmp_path):
    scenario = with_data({"inputs": given, "desired": np.ones(20)}, 6, 3)
    np.testing.assert_equal(
        [node.data.arrays()["inputs"] for node in scenario.nodes], list(expected)
    )
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    scenario.save(tmp_path / "saved.toml")
    assert (
        plan_locally(Scenario.load(tmp_path / "saved.toml")).digest == plan_locally(scenario).digest
    )


@pytest.mark.parametrize("shape", [(3, 5), (5, 5)])
def test_a_saved_matrix_keeps_its_rows_even_if_they_are_few(shape, tmp_path):
    scenario = with_data({"regressors": noise(*shape)}, 5)
    scenario.save(tmp_path / "saved.toml")
    assert (
        plan_locally(Scenario.load(tmp_path / "saved.toml")).facts == plan_locally(scenario).facts
    )


@pytest.mark.parametrize("key", ["inputs", "regressors"])
@pytest.mark.parametrize("is_file", [True, False])
def test_a_released_node_lacks_the_feature(key, is_file):
    (node,) = with_data({"file": "a.csv", key: [1, 2]} if is_file else {key: X[0]}, 3).nodes
    needed = features.beyond_release(features.node_features(node), at_node=True)
    assert needed == {f"nodes.data.{key}"}
    assert needed <= set(features.added_features())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"file": "a", "input": 1, "inputs": [2]}, "has both `input` and `inputs`"),
        ({"file": "a", "inputs": []}, "must be a list of columns"),
        ({"file": "a", "inputs": 3}, "must be a list of columns"),
        ({"file": "a", "inputs": [1, 0]}, r"inputs\.2 \(node 1\): must be 1 or more"),
        ({"file": "a", "inputs": {"first": 4, "last": 2}}, "last .* must be 4 or more"),
        ({"file": "a", "regressors": {"last": 10**6}}, "the limit is 4,096"),
        ({"file": "a", "inputs": X[0]}, "file .* unknown key"),
        ({"inputs": X}, r"has the shape \(3, 20, 3\), for a group of 1"),
        ({"inputs": X[None]}, "must be a matrix with a row for each sample"),
        ({"inputs": np.ones((2, 5000))}, "has 5,000 columns"),
        ({"inputs": [np.ones(4), np.ones(5)]}, "vectors of 4 and of 5 samples"),
        ({"inputs": X[0], "desired": np.ones(9)}, "inputs has 20 samples and desired 9"),
        ({"regressors": np.array([[1, 2], [np.nan, 4]])}, "sample 2 of column 1 is missing"),
        ({"regressors": np.ma.masked_equal([[1, 2], [3, 4]], 2)}, "1 of column 2 is missing"),
    ],
)
def test_a_slip_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        with_data(data, 6)
