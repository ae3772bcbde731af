"""Steering real processes through the page's server."""

import json
import shutil

import numpy as np
import pytest
from support import FIXTURES
from support.live import Asker
from support.processes import pids, wait_for
from support.scenarios import assert_identical, small_graph

from fcdlms import load_result, run, simulate

pytestmark = pytest.mark.system


def test_cuts_on_a_graph_outlast_each_kill_and_a_resume(start, invoke, tmp_path, no_pictures):
    small_graph({"algorithm": "rls", "nodes.step_size": 1}, iterations=2000).save(
        tmp_path / "s.toml"
    )
    out, watched = tmp_path / "out", ("--watch", "--paused", "--linger", 0, "--processes", 2)
    first = start("run", "s.toml", "--out", "out", *watched, pictures=False)
    page = Asker.of(first)
    assert page.do("pace", pace=20) + page.do("resume") == ""
    page.until(lambda progress: progress["round"])
    assert page.do("cut", node=2) == ""
    page.until(lambda progress: progress["cuts"])
    assert page.do("pause") == ""
    first.says("the coordinator is paused in round")
    victims = {2: {"node": 2}} | {role: {"role": role} for role in ("fusion-center", "collector")}
    for place, victim in victims.items():
        before = pids(out)[place]
        assert page.do("kill", **victim) == ""
        wait_for(lambda place=place, before=before: pids(out)[place] != before)
    assert page.do("stop") == ""
    first.ends(130, "to go on from the last checkpoint")
    stopped = load_result(out)
    assert [event["event"] for event in stopped.summary["events"]].count("killed") == 3
    assert json.loads((out / "checkpoint/run.json").read_text())["format"] == 2
    replay = simulate(stopped.scenario, replay=out)
    np.testing.assert_equal(
        (replay.msd, replay.node_estimates), (stopped.msd, stopped.node_estimates)
    )

    second = start("run", "--resume", "--out", "out", *watched, pictures=False)
    page = Asker.of(second.says("is paused in round"))
    assert page.state()["controls"]["cut"] == [2]
    assert page.do("restore", node=2) + page.do("resume") == ""
    second.ends(0, "Verdict: no-model. Node 2 was cut off")
    (cut,) = load_result(out).summary["cuts"]
    assert cut == stopped.summary["cuts"][0]
    invoke("simulate", "--replay", "out", "--out", "again")
    assert_identical(load_result(tmp_path / "again"), load_result(out))


def test_a_stored_checkpoint_of_format_2_goes_on_with_its_cut(tmp_path, no_pictures):
    folder = shutil.copytree(FIXTURES / "cuts-1", tmp_path / "old")
    (before,) = load_result(folder).summary["cuts"]
    result = run(folder / "scenario.toml", folder, resume=True)
    assert result.summary["cuts"] == [{**before, "last": result.scenario.iterations - 1}]
    replay = simulate(result.scenario, replay=folder)
    np.testing.assert_allclose(result.errors, replay.errors, rtol=1e-9)
