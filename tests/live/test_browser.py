"""The page in Chromium, which can reach nothing but loopback."""

import re
import shutil

import numpy as np
import pytest
from support.live import Asker
from support.processes import pids, wait_for
from support.scenarios import assert_identical

from fcdlms import Scenario, load_result, simulate

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=120_000)

pytestmark = pytest.mark.system

OFFLINE = (
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)  # fmt: skip
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
TRACE = "name => document.getElementById('curve').data.find(trace => trace.name.startsWith(name))"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a page. None may throw an error, break its policy or ask another server."""
    pages, faults = [], []

    def visit(address, **options):
        page = browser.new_page(**options)
        page.set_default_timeout(120_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(address) or faults.append(sent.url))
        page.goto(address)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []


def launch(start, file, nodes, *options, **top):
    """A run that is paused before its first round."""
    document = {"taps": 4, "trials": 8, "nodes": {"count": nodes, "step_size": 0.05}, **top}
    Scenario.from_dict(document).override({"nodes.noise_variance": 0.01}).save(file)
    run = start("run", file, "--out", "out", "--watch", "--paused", "--linger", 600, *options)
    return run, Asker.of(run)


def tab_to(page, name):
    """Press Tab until the element with this id has the focus."""
    for _ in range(30):
        if page.evaluate("document.activeElement.id") == name:
            return page.keyboard
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches #{name}")


def test_three_nodes_are_steered_by_the_keyboard_alone(start, visit, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    run, server = launch(start, tmp_path / f"{name}.toml", 3, iterations=2000)
    page = visit(server.address)
    expect(page.locator("#census")).to_have_text("3 paused")
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    assert len(page.evaluate(TRACE, "theory")["y"]) == 1001

    tab_to(page, "pace").press("End")
    wait_for(lambda: server.state()["controls"]["pace"] == 10)
    tab_to(page, "pause").press("Enter")
    expect(page.locator("#status")).to_have_text("Running")
    server.until(lambda progress: progress["round"] > 8)
    tab_to(page, "network").press("ArrowRight")
    tab_to(page, "cut").press("Space")
    expect(page.locator("#node-facts")).to_contain_text("Cut off")
    expect(page.locator("#curve .legend")).to_contain_text("node 2 alone (EMSE)")
    expect(page.locator("#curve .shapelayer path")).to_have_count(1)
    expect(page.locator("#cut")).to_have_text("Restore its link")
    page.keyboard.press("Space")
    expect(page.locator("#events")).to_contain_text("The link of node 2 was restored")
    tab_to(page, "kill-node").press("Enter")
    expect(page.locator("#events")).to_contain_text("Node 2 restarted")
    marks = wait_for(lambda: len(text := page.evaluate(TRACE, "events")["text"]) > 4 and text)
    assert {"cut", "restored", "killed"} <= {mark.split()[0] for mark in marks}

    tab_to(page, "pace").press("Home")
    expect(page.locator("#verdict")).to_have_text("Verdict: no-model")
    expect(page.locator("#ending")).to_be_focused()
    expect(page.frame_locator("#report-frame").locator("h1")).to_contain_text(name)
    result = load_result(tmp_path / "out")
    drawn = page.evaluate(TRACE, "measured")["y"][:-1]
    means = result.msd[:-1].reshape(-1, 2).mean(axis=1)
    np.testing.assert_allclose(drawn, 10 * np.log10(means), atol=0.0051)
    assert page.locator("img").count() == 0
    assert_identical(simulate(result.scenario, replay=tmp_path / "out"), result)

    late = visit(server.address, **PHONE)
    expect(late.locator("#reason")).to_contain_text("Node 2 was cut off")
    expect(late.locator("#census")).to_have_text("3 done")
    assert late.evaluate("document.documentElement.scrollWidth") == 360
    run.terminate()
    run.ends(0)


def test_a_thousand_nodes_are_watched_on_two_pages_and_a_kill_changes_nothing(
    start, visit, tmp_path
):
    top = {"iterations": 100_000, "trials": 2}
    run, server = launch(start, tmp_path / "many.toml", 1000, "--processes", 2, **top)
    desk, phone = visit(server.address), visit(server.address, **PHONE)
    expect(phone.locator("#census")).to_have_text("1,000 paused")
    phone.get_by_role("button", name="Resume").tap()
    expect(desk.locator("#census")).to_have_text("1,000 running")
    server.until(lambda progress: progress["round"])
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    phone.close()

    tab_to(desk, "network").press("End")
    facts = re.compile(r"EMSE .*dB, process .* with nodes 501 to 1000")
    expect(desk.locator("#node-facts")).to_contain_text(facts)
    assert desk.locator("#network .point").count() >= 1000
    before = pids(tmp_path / "out")[1000]
    tab_to(desk, "kill-node").press("Enter")
    wait_for(lambda: pids(tmp_path / "out")[1000] != before)
    expect(desk.locator("#events")).to_contain_text("more likewise")
    killed = server.state()["progress"]["round"]
    server.until(lambda progress: progress["round"] > killed)
    tab_to(desk, "stop").press("Enter")
    expect(desk.locator("#status")).to_have_text("Interrupted")
    result = load_result(tmp_path / "out")
    rounds = result.summary["rounds"]
    reference = simulate(result.scenario.override({"iterations": rounds}))
    np.testing.assert_array_equal(result.msd[: rounds + 1], reference.msd)
    run.terminate()
    run.ends(130)
