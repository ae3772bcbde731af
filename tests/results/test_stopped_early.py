"""Results of runs that ended long before their last round, or in which one node diverged."""

import warnings

import numpy as np
import pytest
from support import FIXTURES
from support.scenarios import assert_identical, small

from fcdlms import Scenario, load_result, simulate

STORED = FIXTURES / "result-2"


def test_the_files_end_at_the_last_round_where_very_many_are_left(tmp_path):
    result = simulate(small({"nodes.step_size": 1e4}, iterations=100_100), tmp_path)
    rounds = result.summary["rounds"]
    assert (result.status, result.summary["format"]) == ("diverged", 2)
    for name in ("msd.csv", "mean.csv"):
        assert (tmp_path / name).read_text().splitlines()[-1].startswith(f"{rounds},")
    assert len(result.msd) == 100_101
    assert_identical(load_result(tmp_path), result)


def test_a_result_of_format_2_opens_whole():
    result = load_result(STORED)
    rounds = result.summary["rounds"]
    assert result.msd.shape == result.theory.shape == result.mean_error.shape == (200_001,)
    assert np.isnan(result.msd[rounds + 1 :]).all()
    np.testing.assert_allclose(result.msd, simulate(STORED / "scenario.toml").msd, rtol=1e-9)
    assert f"Diverged after {rounds} iterations" in result.describe()


@pytest.mark.system
def test_the_pictures_of_a_node_that_diverged_alone_leak_no_warning(tmp_path):
    changes = {"trials": 2, "iterations": 6000, "nodes.1.link.outages": [[0, 1_000_000]]}
    with warnings.catch_warnings(action="error"):
        result = simulate(Scenario.load("fig3b", {**changes, "nodes.1.step_size": 0.3}), tmp_path)
    assert result.status == "finished"
    assert np.isnan(result.errors[-1, 0])
    assert result.summary["steady_state_db"]["measured"] < -40


def test_the_run_diverges_once_such_a_node_is_heard_again():
    link = {"outages": [[0, 100]], "downlink_loss": 1}
    result = simulate(small({"nodes.1.step_size": 1e6, "nodes.1.link": link}))
    assert (result.status, result.summary["rounds"]) == ("diverged", 101)
    assert "node 1 diverged while it was cut off" in result.summary["cause"]
