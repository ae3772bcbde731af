"""`fcdlms.plot` and the command of that name: labels, measures, events, sizes and fonts."""

import io
import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from support.scenarios import small, small_graph

import fcdlms
from fcdlms import InputError, predict, simulate
from fcdlms.results.folder import write_result
from fcdlms.results.report import figures
from fcdlms.results.report.diagnostics import charts

pytestmark = pytest.mark.filterwarnings("error")

EVENTS = {"system.changes": [{"at": 90, "scale": -1}], "nodes.2.link.outages": [[20, 39]]}


@pytest.fixture(scope="module")
def runs():
    return [simulate(small({"nodes.step_size": step})) for step in (0.01, 0.05)]


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().texts]


def line_of(figure, label):
    (line,) = (line for line in figure.axes[0].lines if line.get_label() == label)
    return line


def is_within_the_page(figure):
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.005)
    return page.contains(drawn.x0, drawn.y0) and page.contains(drawn.x1, drawn.y1)


def test_calls_into_the_same_axes_add_up_to_one_plot(runs):
    axes = Figure().add_subplot()
    axes.plot([0, 100], [-20, -20], label="target")
    for result, label in zip(runs, "ab", strict=True):
        one_by_one = result.plot(axes, label=label)
    at_once = fcdlms.plot(dict(zip("ab", runs, strict=True)))
    assert legend_of(one_by_one) == [*legend_of(at_once), "target"]
    a, b = (line_of(one_by_one, label) for label in "ab")
    assert a.get_color() != b.get_color() == line_of(at_once, "b").get_color()
    assert a.get_marker() != b.get_marker()
    assert not set(a.get_markevery()) & set(b.get_markevery())
    np.testing.assert_allclose(b.get_ydata(), 10 * np.log10(runs[1].msd))
    axes.clear()
    assert legend_of(runs[0].plot(axes, label="c", theory=False)) == ["c"]


def test_results_without_labels_go_by_what_differs(runs):
    assert legend_of(fcdlms.plot(runs, theory=False)) == ["step size 0.01", "step size 0.05"]
    twice = legend_of(fcdlms.plot([runs[0], None, runs[0]], theory=False))
    assert [label[-3:] for label in twice] == ["(1)", "(2)"]


def test_each_measure_is_the_curve_of_that_name():
    graph, varied = simulate(small_graph()), simulate(small({"algorithm": "vss"}))
    (recorded,) = varied.curves
    cases = [
        (graph, "emse", None, 10 * np.log10(graph.emse)),
        (graph, "errors", None, 10 * np.log10(graph.errors.mean(axis=1))),
        (graph, "mean_error", None, graph.mean_error),
        (graph, "msd", 2, 10 * np.log10(graph.node_msd[:, 1])),
        (graph, "node_emse", 3, 10 * np.log10(graph.node_emse[:, 2])),
        (varied, recorded, 1, varied.curves[recorded][:, 0]),
    ]
    for result, measure, node, expected in cases:
        figure = result.plot(label="it", measure=measure, node=node)
        np.testing.assert_allclose(line_of(figure, "it").get_ydata()[:150], expected[:150])
        assert ("MSD" in figure.axes[0].get_ylabel()) == (measure == "msd")
    assert legend_of(graph.plot(measure="node_msd")) == ["Node 1", "Node 2", "Node 3", "Theory"]


@pytest.mark.parametrize(
    ("choices", "why"),
    [
        ({"measure": "mse"}, "no curve of 'mse'. Choose from msd, emse, errors"),
        ({"node": 1}, "node 1 of .* no curve of 'msd'. Choose from emse"),
        ({"node": 4}, "has nodes 1 to 3"),
        ({"labels": "one"}, "1 label for 2 results"),
        ({"size": "poster"}, "none of screen, column, page"),
        ({"size": (3, float("nan"))}, "inches"),
        ({"size": "column", "axes": Figure().add_subplot()}, "either size or axes"),
        ({"axes": [1, 2]}, "one Matplotlib Axes"),
        ({"results": []}, "no result"),
        ({"results": [np.ones(3)]}, "not a ndarray"),
    ],
)
def test_what_cannot_be_drawn_is_refused(runs, choices, why):
    with pytest.raises(InputError, match=why):
        fcdlms.plot(**{"results": runs, **choices})


def test_events_are_marked_where_they_happen(runs):
    result = simulate(small(EVENTS))
    result.summary["events"] = [{"event": "restarted", "round": 120}, {"event": "back", "round": 7}]
    figure = result.plot(theory=False)
    (axes,) = figure.axes
    assert legend_of(figure)[1:] == ["Change of system", "Outage", "Restart"]
    assert [line.get_xdata()[0] for line in axes.lines[1:]] == [90, 120]
    assert [(span.get_x(), span.get_width(), span.get_height()) for span in axes.patches] == [
        (20, 20, 1)
    ]
    runs[0].plot(axes, label="calm")  # now they are the first curve's own
    (bar,) = axes.patches
    assert bar.get_height() < 0.05
    assert matplotlib.colors.same_color(bar.get_facecolor(), axes.lines[0].get_color())
    assert len(result.plot(theory=False, events=False).axes[0].lines) == 1


def test_a_link_that_was_cut_during_the_run_is_an_outage(runs):
    cuts = [{"node": 2, "first": 30, "last": 59}]
    (span,) = replace(runs[0], summary=runs[0].summary | {"cuts": cuts}).plot().axes[0].patches
    assert (span.get_x(), span.get_width()) == (30, 30)


def test_thousands_of_restarts_are_thinned(runs):
    restarts = [{"event": "restarted", "round": n / 100} for n in range(10_000)]
    result = replace(runs[0], summary=runs[0].summary | {"events": restarts})
    assert 50 < len(result.plot().axes[0].lines) < 200


def test_a_divergence_shows_its_onset(runs):
    wild = small({"nodes.step_size": 1.2, "iterations": 3000})
    result = simulate(wild)
    onset = np.flatnonzero(result.msd > 1e4)[0]
    assert result.status == "diverged"
    (axes,) = result.plot().axes
    assert axes.get_ylim()[1] < 45
    assert onset < axes.get_xlim()[1] < 2 * onset
    assert predict(wild).plot().axes[0].get_ylim()[1] < 45
    (axes,) = fcdlms.plot([runs[1], result], ["calm", "wild"]).axes
    assert (axes.get_xlim()[1], legend_of(axes.figure)[1]) == (150, "wild (diverged)")
    assert axes.get_ylim()[0] < 10 * np.log10(runs[1].msd.min()) < axes.get_ylim()[1] < 45
    for chart in charts(result):
        chart.draw(axes := figures.new_axes(4, 3), result)
        assert chart.title == "Final filter" or max(map(abs, axes.get_ylim())) < 100, chart.title


def test_long_labels_in_a_column_hide_no_curve_and_stay_on_the_page(runs):
    figure = fcdlms.plot(runs, ["a long label " * 9, "$x^$"], size="column")
    (axes,) = figure.axes
    assert is_within_the_page(figure)
    assert figure.get_figwidth() == 3.5
    assert axes.get_legend().get_window_extent().y1 < axes.xaxis.label.get_window_extent().y0
    assert min(text.get_fontsize() for text in axes.get_legend().texts) >= 7


def test_wide_tick_labels_are_not_clipped_in_a_report():
    axes = figures.new_axes(4.6, 2.9)
    figures.label_axes(axes, "Iteration", "Weight")
    axes.set(xlim=(0, 100_000), ylim=(-0.00025, 0.0001))
    assert not is_within_the_page(axes.figure)
    figures.render(axes.figure, "svg")
    assert is_within_the_page(axes.figure)


@pytest.mark.system
@pytest.mark.parametrize("is_own", [False, True])
def test_savefig_embeds_no_type_3_font_and_leaves_the_settings(is_own, caplog):
    settings = dict(dict.items(matplotlib.rcParams))
    figure = simulate(small(EVENTS)).plot(Figure().add_subplot() if is_own else None, label="μ")
    for form, wanted, unwanted in (
        ("pdf", b"/CIDFontType2", b"/Type3"),
        ("eps", b"Type 42", b"Type 3"),
    ):
        pickle.loads(pickle.dumps(figure)).savefig(file := io.BytesIO(), format=form)
        assert wanted in file.getvalue()
        assert unwanted not in file.getvalue()
    assert "transparency" not in caplog.text
    assert dict(dict.items(matplotlib.rcParams)) == settings
    with PdfPages(file := io.BytesIO()) as pages:  # whose text and fonts must agree
        pages.savefig(figure)
    assert b"/CIDFontType2" not in file.getvalue()


@pytest.mark.system
def test_the_command_has_the_same_choices(invoke, runs, tmp_path):
    for name, result in zip("ab", runs, strict=True):
        (tmp_path / name).mkdir()
        write_result(replace(result), tmp_path / name, pictures=False)
    choices = "--measure emse --node 2 --size 3x2.5 --no-theory --no-events --out f.svg"
    invoke("plot", "a", "b", *choices.split())
    picture = (tmp_path / "f.svg").read_text("utf-8")
    assert 'width="216pt" height="180pt"' in picture
    assert "EMSE (dB)" in picture
    assert "Theory" not in picture
    assert "none of screen" in invoke("plot", "a", "--size", "3x", "--out", "g.eps", status=2)
    assert "cannot write" in invoke("plot", "a", "--out", "f.svg/g.eps", status=2)


@pytest.mark.system
def test_a_picture_of_error_power_is_not_announced_as_msd(command_line, tmp_path):
    x = np.random.default_rng(0).normal(size=200)
    nodes = [{"step_size": 0.1, "data": {"input": x, "desired": -x}}]
    fcdlms.Scenario.from_dict({"taps": 2, "nodes": nodes}).save(tmp_path / "own.toml")
    said = command_line("simulate", "own.toml", "--out", "out").stdout
    assert said.splitlines()[-1].endswith("see report.html.")
    assert (tmp_path / "out/msd.png").exists()
