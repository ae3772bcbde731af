"""What report.html shows, and that a browser can lay it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from support import FIXTURES
from support.pages import table

from fcdlms import load_result, simulate
from fcdlms.algorithms.filters import FILTERS
from fcdlms.algorithms.filters.base import Parameter
from fcdlms.algorithms.filters.lms import LMS
from fcdlms.results.report.page import write_pictures

STORED = FIXTURES / "result-1"
AWKWARD = '_a $\\b{$ <script>alert("x")</script> & ' + "long" * 20


@pytest.fixture(scope="module")
def cluster_report(tmp_path_factory):
    result = load_result(STORED)
    event = {"time": "noon", "round": 7, "role": "node", "id": 2, "event": "left", "text": AWKWARD}
    result.summary |= {"name": AWKWARD, "events": [event]}
    folder = tmp_path_factory.mktemp("report")
    write_pictures(result, folder)
    return result, (folder / "report.html").read_text("utf-8")


def test_the_report_shows_each_node_link_and_event(cluster_report):
    _, page = cluster_report
    nodes, links = table(page, "Nodes"), table(page, "Links")
    assert [node["Delivered"] for node in nodes] == ["100.0%", "100.0%", "82.5%"]
    assert [node["Final error power (dB)"] for node in nodes] == ["-39.42", "-38.21", "-37.47"]
    assert [link["Round trip p50 (ms)"] for link in links] == ["0.74", "0.98", "4.90"]
    assert links[2] == {
        "Node": "3",
        "Round trip p50 (ms)": "4.90",
        "Round trip p90 (ms)": "37.15",
        "Round trip p99 (ms)": "44.67",
        "Emulator: bytes sent": "7,040",
        "Emulator: bytes received": "6,080",
    }
    (event,) = table(page, "Events")
    assert list(event.values()) == ["noon", "7", "node 2", "left", AWKWARD]
    assert "MSD against wall time" in page


class Tunable(LMS):
    title = "Tunable LMS"
    parameters = (Parameter("leak", 0.5, 0, 1), Parameter("order", 3, 1, 9))


def test_a_filter_is_shown_with_its_parameters(monkeypatch, tmp_path):
    monkeypatch.setitem(FILTERS, "tunable", Tunable)
    algorithms = [{"kind": "tunable", "leak": 0.25}, "nlms"]
    nodes = [{"algorithm": algorithm, "step_size": 0.1} for algorithm in algorithms]
    simulate({"taps": 2, "iterations": 9, "trials": 2, "nodes": nodes}, tmp_path)
    shown = ["Tunable LMS (leak = 0.25, order = 3)", "NLMS"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [node["Algorithm"] for node in table(page, "Nodes")] == shown
    assert " and ".join(shown) in load_result(tmp_path).describe()


def test_the_report_keeps_text_as_text_and_needs_no_network(cluster_report):
    _, page = cluster_report
    assert page.count(html.escape(AWKWARD)) == 3
    assert "<script" not in page
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}


# Lays the report out in a frame of a given width, and leaves what it measured in the title.
FRAME = """<iframe width="{width}" height="800" srcdoc="{page}" onload="
  const inner = this.contentDocument, root = inner.documentElement;
  document.title = JSON.stringify({{
    overflow: root.scrollWidth - root.clientWidth,
    images: [...inner.images].map(image => image.naturalWidth && image.clientWidth),
    columns: new Set([...inner.images].map(image => image.x)).size,
  }})"></iframe>"""
OFFLINE = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)  # fmt: skip


@pytest.mark.system
@pytest.mark.parametrize(("width", "columns"), [(360, 1), (1280, 2)])
def test_the_report_fits_a_phone_and_a_desktop(cluster_report, width, columns, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    frame = tmp_path / "frame.html"
    frame.write_text(FRAME.format(width=width, page=html.escape(cluster_report[1])), "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *OFFLINE, *as_root, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run([*command, frame.as_uri()], capture_output=True, timeout=120, check=True)
    layout = json.loads(re.search(rb"<title>(.*?)</title>", shown.stdout)[1])
    assert layout["overflow"] == 0
    assert layout["columns"] == columns
    assert len(layout["images"]) == 4
    assert min(layout["images"]) > 300
