"""A user's own learning curve, from a file."""

import numpy as np
import pytest
from scipy.io import savemat
from support.scenarios import small

import fcdlms
from fcdlms import InputError
from fcdlms.plan.files import read_files
from fcdlms.signals.recordings import read_curve

N = np.arange(20)
CURVE = 0.8**N + 0.01


@pytest.fixture
def saved(tmp_path):
    def saved(header, *columns):
        np.savetxt(tmp_path / "a.csv", np.column_stack(columns), delimiter=",", header=header)
        return tmp_path / "a.csv"

    return saved


def test_the_theory_column_of_a_result(tmp_path, caplog):
    document = {"taps": 4, "iterations": 50, "trials": 2, "nodes": [{"step_size": 0.02}]}
    result = fcdlms.simulate(document, tmp_path)
    caplog.clear()
    np.testing.assert_array_equal(read_curve(tmp_path / "msd.csv", "theory", False), result.theory)
    assert not caplog.text


@pytest.mark.parametrize("header", ["n,MSD (dB)", "The MSD is in dB.\nn,msd"])
def test_decibels_get_a_warning_only_where_the_unit_is_not_given(saved, caplog, header):
    path = saved(header, N, 10 * np.log10(CURVE))
    np.testing.assert_allclose(read_curve(path, None, True), CURVE)
    assert not caplog.text
    read_curve(path, None, False)
    assert 'add unit = "dB"' in caplog.text


@pytest.mark.parametrize(
    ("header", "numbers", "column"),
    [("", 10 * N, None), ("n,msd", N + 100, None), ("iteration,msd", 2**N, "msd")],
)
def test_iterations_that_are_left_out(saved, header, numbers, column):
    with pytest.raises(InputError, match="does not count 0, 1, 2"):
        read_curve(saved(header, numbers, CURVE), column, False)


def test_counting_from_1_gets_a_warning(saved, caplog):
    np.testing.assert_array_equal(read_curve(saved("n,msd", N + 1, CURVE), None, False), CURVE)
    assert "counts from 1" in caplog.text


def test_values_that_are_no_msd(saved):
    with pytest.raises(InputError, match="is complex"):
        read_curve(saved("", CURVE + 1e-9j), None, False)
    with pytest.raises(InputError, match="too large"):
        read_curve(saved("", 4000 * CURVE), None, True)


def test_one_matrix_of_several(tmp_path):
    tables = {"mine": np.column_stack([CURVE, 2 * CURVE]), "other": np.ones((9, 3))}
    savemat(tmp_path / "a.mat", tables)
    theory = {"file": tmp_path / "a.mat", "variable": "mine", "column": 2}
    assert read_files(small(theory=theory)).theory == tuple(2 * CURVE)
