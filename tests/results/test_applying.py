"""`Result.apply` against plain loops."""

import numpy as np
import pytest
from support.scenarios import small, small_graph
from support.several_inputs import noise, regressors_of, with_data

import fcdlms
from fcdlms import InputError, simulate

X, D, NEW = noise(100, 3), noise(100, seed=1), noise(30, 3, seed=2)


@pytest.fixture(scope="module")
def three_inputs():
    return simulate(with_data({"inputs": X, "desired": D}, 6))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("delay", [0, 4, -4, 40])
@pytest.mark.parametrize(("key", "columns"), [("input", 1), ("inputs", 3), ("regressors", 6)])
def test_the_output_is_that_of_the_final_weights(key, columns, delay, dtype):
    x, new = noise(100, columns, dtype=dtype), noise(30, columns, seed=2, dtype=dtype)
    data = {key: x, "desired": D, "delay": delay}
    result = simulate(with_data(data, 6, complex=dtype is complex))
    expected = regressors_of(new, 6, delay) @ result.estimate[0]
    np.testing.assert_allclose(result.apply(new.squeeze()), expected, atol=1e-13)


def test_a_loaded_result_needs_no_recording(three_inputs, tmp_path, no_pictures):
    folder = three_inputs.save(tmp_path / "saved")
    (samples,) = folder.glob("*.npz")
    samples.unlink()
    np.testing.assert_array_equal(fcdlms.load_result(folder).apply(NEW), three_inputs.apply(NEW))


def test_on_a_graph_it_is_the_mean_over_nodes_and_trials_or_one_node():
    result, rows = simulate(small_graph(iterations=20)), regressors_of(NEW[:, :1], 5)
    outputs = rows @ result.node_estimates.mean(axis=1).T
    np.testing.assert_allclose(result.apply(NEW[:, 0]), outputs.mean(axis=1), atol=1e-13)
    np.testing.assert_allclose(result.apply(NEW[:, 0], node=3), outputs[:, 2], atol=1e-13)


def test_after_independent_regressors_it_takes_rows_too():
    result, rows = simulate(small(iterations=20, regressors="independent")), noise(9, 5)
    np.testing.assert_allclose(result.apply(rows), rows @ result.estimate.mean(axis=0))


def test_unequal_delays_need_a_node():
    result = simulate(with_data({"inputs": X, "desired": D, "delay": [1, 5]}, 6, 2))
    with pytest.raises(InputError, match="delays from 1 to 5"):
        result.apply(NEW)
    np.testing.assert_allclose(result.apply(NEW, 2)[4:], result.apply(NEW, 1)[:-4])


def test_no_samples_give_none(three_inputs):
    assert three_inputs.apply(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize(
    ("x", "node", "message"),
    [
        (NEW[:, 0], None, r"x: has the shape \(30,\). Give a matrix of samples x 3"),
        (NEW.T, None, r"has the shape \(3, 30\)"),
        (1.0, None, r"has the shape \(\)"),
        ([[1, 2, 3], [4]], None, "rows of unequal length"),
        ("a.wav", None, "must be an array of numbers"),
        ([[1, 2, 3], [4, 5, np.nan]], None, "sample 2 of column 3 is missing"),
        (np.ma.masked_equal([[1, 2, 3]], 2), None, "sample 1 of column 2 is missing"),
        (NEW, 0, "node: must be a whole number from 1 to 1"),
    ],
)
def test_a_wrong_argument_is_refused(three_inputs, x, node, message):
    with pytest.raises(InputError, match=message):
        three_inputs.apply(x, node)


def test_results_without_usable_weights_and_a_matrix_for_one_input_are_refused():
    with pytest.raises(InputError, match="a prediction has no weights"):
        fcdlms.predict(small(iterations=20)).apply(D)
    with pytest.raises(InputError, match="the run diverged"):
        simulate(with_data({"input": D, "desired": D}, 6, step_size=1e6)).apply(D)
    with pytest.raises(InputError, match="Give a vector of samples"):
        simulate(small(iterations=20)).apply(NEW)
