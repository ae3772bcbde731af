"""A stopped run with complex, coloured signals and filters with state, as it was first stored."""

import shutil

import numpy as np
from support import FIXTURES

from fcdlms import load_result, run, simulate

STORED = FIXTURES / "study-1"


def test_it_opens_whole_and_its_scenario_still_gives_its_numbers():
    stored = load_result(STORED)
    again, rounds = simulate(stored.scenario), stored.summary["rounds"]
    assert rounds > stored.scenario.system.changes[-1].at
    assert again.summary["digest"] == stored.summary["digest"]
    for name in ("msd", "emse", "emse_stderr", "node_emse", "node_emse_stderr"):
        np.testing.assert_allclose(
            getattr(again, name)[:rounds], getattr(stored, name)[:rounds], 1e-9
        )
    np.testing.assert_allclose(again.curves["step_size"][:rounds], stored.curves["step_size"], 1e-9)


def test_its_checkpoint_goes_on(tmp_path, no_pictures):
    folder = shutil.copytree(STORED, tmp_path / "old")
    result = run(folder / "scenario.toml", folder, resume=True)
    reference = simulate(result.scenario)
    for name in ("msd", "emse", "node_emse", "estimate"):
        np.testing.assert_allclose(getattr(result, name), getattr(reference, name), 1e-9)
    assert min(e["round"] for e in result.summary["events"] if e["event"] == "restarted") > 0
