import base64
import html
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from fcdlms import Scenario, predict, simulate
from fcdlms.results.report.figures import render
from fcdlms.results.report.learning_curve import overlay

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
    text, picture = re.search(r"<p>(.*)</p>.*base64,(.*?)\"", result._repr_html_()).groups()
    assert html.unescape(text).split("<br>") == result.describe().splitlines()
    assert b"MSD (dB)" in base64.b64decode(picture)
