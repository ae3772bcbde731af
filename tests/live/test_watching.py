"""`run --watch` and `watch` on real processes, with a client that asks as the page does."""

import signal
import socket

import pytest
from support.live import Asker
from support.processes import free_address, wait_for
from support.scenarios import PLUGINS, assert_identical, small

from fcdlms import load_result, simulate

pytestmark = pytest.mark.system


@pytest.fixture
def gated(gate, tmp_path):
    """The scenario in run.toml, whose run stops at the gate."""
    scenario = small({"nodes.1.algorithm": gate.algorithm(after_checkpoint=True)})
    scenario.save(tmp_path / "run.toml")
    return scenario


def test_a_watched_run_equals_the_reference_whatever_browsers_do(start, gate, gated, tmp_path):
    run = start("run", "run.toml", "--plugin", *PLUGINS, "--out", "out", "--watch", "--linger", 600)
    page = Asker.of(run)
    with socket.create_connection((page.url.hostname, page.url.port)) as unread:
        request = f"GET {page.url.path}plotly.min.js HTTP/1.0\r\nHost: {page.url.netloc}\r\n\r\n"
        unread.sendall(request.encode())
        gate.holds(run)
        held = page.until(lambda progress: "node 1" in progress["waiting"])
        assert held["round"] <= 64
        gate.remove()
        ending = page.ending()
    result = load_result(tmp_path / "out")
    assert_identical(result, simulate(gated, plugins=PLUGINS))
    assert (ending["verdict"], ending["progress"]["round"]) == (result.verdict, 150)
    assert page.ask("report.html").text == (tmp_path / "out/report.html").read_text("utf-8")
    run.says("Its page is served for 600 s, or until Ctrl-C").send_signal(signal.SIGINT)
    run.ends(0, "Verdict")
    assert not (tmp_path / "out/checkpoint").exists()


def test_roles_that_were_started_apart_can_be_watched_and_the_command_then_ends(
    start, gate, gated, tmp_path
):
    address = free_address()
    center = start("fusion-center", "run.toml", "--bind", address, "--plugin", *PLUGINS)
    start("collector", "--connect", address, pictures=False)
    start("node", "--connect", address, "--id", "1-2", "--plugin", *PLUGINS)
    third = start("node", "--connect", address, "--id", 3)
    gate.holds(center)
    watch = start("watch", "results", "--linger", 0)
    page = Asker.of(watch)
    page.until(lambda progress: progress["round"] >= 41)
    groups = wait_for(lambda: [(p["first"], p["last"]) for p in page.state()["processes"]])
    assert groups == [(None, None), (None, None), (1, 2), (3, 3)]
    third.kill()
    page.until(lambda progress: progress["absent"].get("3") == "down")
    start("node", "--connect", address, "--id", 3)
    back = page.until(lambda progress: "restarted" in [e["event"] for e in progress["events"]])
    assert "3" not in back["absent"]
    gate.remove()
    center.ends()
    watch.ends(0, "Waiting for the run in results")


def test_ctrl_c_ends_a_paused_run_and_its_page(start, tmp_path):
    small().save(tmp_path / "run.toml")
    run = start("run", "run.toml", "--watch", "--paused", "--linger", 600, pictures=False)
    run.says("is paused in round 0, until it is resumed").send_signal(signal.SIGINT)
    assert "is served" not in run.ends(130, "Interrupted after 0 iterations").output
