import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import FIXTURES

from fcdlms import Scenario, load_result, predict, simulate
from fcdlms.results.report.figures import render
from fcdlms.results.report.learning_curve import overlay
from fcdlms.results.report.page import write_pictures

STORED = FIXTURES / "result-1"
AWKWARD = '_a $\\b{$ <script>alert("x")</script> & ' + "long" * 20


@pytest.fixture(scope="module")
def result():
    return simulate(Scenario.load("fig7", {"iterations": 300, "trials": 20}))


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_the_plot_has_the_msd_in_db_its_band_and_both_models(result):
    settings = dict(dict.items(matplotlib.rcParams))
    figure = result.plot()
    (axes,) = figure.axes
    for line, values in zip(axes.lines, (result.msd, result.paper, result.theory), strict=True):
        np.testing.assert_allclose(line.get_ydata(), 10 * np.log10(values))
    assert len(axes.collections) == 1
    assert legend_of(figure) == ["Measured ± 2 standard errors", "Theory", "Paper's model"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_the_plot_goes_into_a_users_own_axes(result):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert result.plot(right) is figure
    assert (len(left.lines), len(right.lines)) == (0, 3)


def test_a_million_iterations_are_thinned_but_keep_a_burst_of_one(result):
    msd = np.full(1_000_001, 1e-5)
    msd[765_432] = 1e-2
    summary = result.summary | {"rounds": 1_000_000}
    long = replace(result, summary=summary, msd=msd, msd_stderr=msd / 9, theory=msd, paper=msd)
    x, y = long.plot().axes[0].lines[0].get_data()
    assert len(x) < 5000
    assert y.max() == pytest.approx(-20)
    assert x[y.argmax()] == pytest.approx(765_432, rel=0.02)


def test_labels_are_plain_text(result):
    figure = overlay([result, predict(result.scenario)], [AWKWARD, "b"])
    assert legend_of(figure)[:2] == [AWKWARD, "b (theory)"]
    assert render(figure, "pdf").startswith(b"%PDF")


def test_without_a_true_system_the_error_powers_are_drawn(tmp_path):
    signal = np.random.default_rng(0).standard_normal(200)
    scenario = {
        "taps": 2,
        "nodes": [{"count": 2, "step_size": 0.1, "data": {"input": signal, "desired": -signal}}],
    }
    result = simulate(scenario, tmp_path)
    assert result.plot().axes[0].get_ylabel() == "Error power (dB)"
    assert legend_of(result.plot()) == ["Node 1", "Node 2"]
    assert "least-squares filter" in (tmp_path / "report.html").read_text("utf-8")
    assert predict(scenario).plot().axes[0].texts[0].get_text() == "No curve to draw"


def test_a_notebook_shows_the_verdict_and_the_curve(result):
    assert f"Verdict: {result.verdict}" in result._repr_html_()
    assert "<img" in result._repr_html_()


@pytest.fixture(scope="module")
def cluster_report(tmp_path_factory):
    result = load_result(STORED)
    event = {"time": "noon", "round": 7, "role": "node", "id": 2, "event": "left", "text": AWKWARD}
    result.summary |= {"name": AWKWARD, "events": [event]}
    folder = tmp_path_factory.mktemp("report")
    write_pictures(result, folder)
    return result, (folder / "report.html").read_text("utf-8")


def test_the_report_shows_each_link_and_keeps_text_as_text(cluster_report):
    result, page = cluster_report
    for link, delivery in zip(result.summary["traffic"], result.summary["delivery"], strict=True):
        cells = f"{link['round_trip_ms']['p99']:.2f}", f"{link['bytes_sent']:,}", f"{delivery:.1%}"
        assert all(f"<td>{cell}</td>" in page for cell in cells)
    assert "MSD against wall time" in page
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
