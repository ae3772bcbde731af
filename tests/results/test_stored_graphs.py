"""Stopped runs on a directed graph that sends less, as they were first stored."""

import shutil

import numpy as np
import pytest
from support import FIXTURES

from fcdlms import load_result, run, simulate

pytestmark = pytest.mark.parametrize("name", ["graph-1", "graph-1-differential"])


def test_it_opens_whole_and_its_scenario_still_gives_its_numbers(name):
    stored = load_result(FIXTURES / name)
    rounds = stored.summary["rounds"]
    assert simulate(stored.scenario).summary["digest"] == stored.summary["digest"]
    again = simulate(stored.scenario.override({"iterations": rounds}))
    for table in ("node_msd", "node_emse", "node_estimates", "edges"):
        np.testing.assert_allclose(getattr(again, table), getattr(stored, table), 1e-9)


@pytest.mark.system
def test_its_checkpoint_goes_on(name, tmp_path, no_pictures):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "old")
    result = run(folder / "scenario.toml", folder, resume=True)
    reference = simulate(result.scenario)
    for table in ("msd", "node_msd", "node_estimates"):
        np.testing.assert_allclose(getattr(result, table), getattr(reference, table), 1e-9)
    assert result.verdict == reference.verdict
    assert min(e["round"] for e in result.summary["events"] if e["event"] == "restarted") > 0
