"""The bits that nodes send: in the terminal, in the report, and as the axis of a plot."""

import numpy as np
import pytest
from support import FIXTURES
from support.pages import table
from support.scenarios import small, small_graph

from fcdlms import InputError, load_result, predict, simulate
from fcdlms.results import wording
from fcdlms.results.report.learning_curve import overlay

BYTES = {"exchange": {"every": 3, "quantizer": {"bits": 8}}}  # 5 taps x 8 bits / 3
SIZES = "LMS, ATC, 3 nodes, 5 taps, 4 trials, 150 iterations"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"exchange.every": 1, "fusion.combiner": "average"}, ""),
        (BYTES, "; sends every 3 rounds, 8 bits (uniform within ±2)"),
        ({"exchange.taps.share": 0.25}, "; sends a random 25% of the taps"),
        ({"exchange.taps": {"kind": "sequential", "share": 0.01}}, "; sends 1 tap in turn"),
        ({"exchange.taps": {"kind": "largest", "share": 0.4}}, "; sends 2 taps that changed most"),
        (
            {"exchange.quantizer": {"kind": "differential", "bits": 1}},
            "; sends 1 bit (differential)",
        ),
        (
            {"nodes.failure": ["lying", "stuck", "lying"], "fusion.combiner": "trimmed-mean"},
            "; nodes 1 and 3 are lying, node 2 is stuck; trimmed-mean combiner (trim = 1)",
        ),
        ({"fusion.combiner": "median"}, "; median combiner"),
    ],
)
def test_the_first_line_names_exchange_failures_and_combiner(changes, words):
    assert wording.setup(small(changes)) == SIZES + words


def test_many_failing_nodes_are_counted():
    scenario = small_graph(nodes=[{"count": 9, "step_size": 0.01, "failure": "noisy"}])
    assert wording.setup(scenario).endswith("; 9 nodes are noisy")


def test_bits_and_clipping_are_told_only_of_an_exchange():
    assert "bits" not in simulate(small()).describe()
    line = "Payload: 13.3 bits for each node and iteration, 4.17% of a full vector's 320."
    measured, predicted = simulate(small(BYTES)).describe(), predict(small(BYTES)).describe()
    assert f"{line}\nClipped: none." in measured
    assert line in predicted
    assert "Clipped" not in predicted
    silent = predict(small({**BYTES, "nodes.2.link.outages": [[0, 149]]}))
    assert "8.89 bits for each node and iteration on average (0 to 13.3)" in silent.describe()


def test_the_report_has_each_nodes_bits_clipping_and_failure(tmp_path):
    narrow = {"exchange.quantizer.range": 0.3, "nodes.2.failure": {"kind": "biased", "at": 9}}
    result = simulate(small_graph({**BYTES, **narrow}), tmp_path)
    clipped, page = result.summary["clipped"], (tmp_path / "report.html").read_text("utf-8")
    assert f"{sum(clipped):,} values outside" in result.describe()
    assert f"{clipped[1]:,} of them at node 2" in result.describe()
    assert [list(row.values()) for row in table(page, "Links")] == [
        [str(node), "13.3", f"{count:,}"] for node, count in enumerate(clipped, 1)
    ]
    assert [row["Failure"] for row in table(page, "Nodes")] == ["", "biased from round 9", ""]


def test_curves_against_bits_advance_by_each_results_own_rate():
    for changes, rate in (({}, 320), (BYTES, 40 / 3)):
        result = simulate(small(changes))
        (axes,) = result.plot(against="bits").axes
        assert (axes.get_xscale(), axes.get_xlim()) == ("log", pytest.approx((rate, 150 * rate)))
        np.testing.assert_allclose(axes.lines[0].get_ydata(), 10 * np.log10(result.msd))
        for line in axes.lines:
            np.testing.assert_allclose(line.get_xdata(), rate * np.arange(151))
        shaded = axes.collections[0].get_paths()[0].vertices[:, 0]
        assert shaded.max() == pytest.approx(150 * rate)


def test_error_powers_go_against_bits_too():
    x = np.random.default_rng(0).normal(size=150)
    nodes = [{"count": 3, "step_size": 0.05, "data": {"input": x, "desired": np.sign(x)}}]
    result = simulate(small(BYTES, nodes=nodes, system=None, trials=1))
    (axes,) = result.plot(against="bits").axes
    np.testing.assert_allclose(axes.lines[0].get_xdata(), 40 / 3 * np.arange(150))


def test_a_result_that_lacks_its_bits_gets_those_that_it_would_have_now():
    result = predict(small({"nodes.2.link.outages": [[5, 32], [20, 49], [140, 900]]}))
    expected = result.plot(against="bits").axes[0].get_xlim()
    del result.summary["payload_bits"]
    assert result.plot(against="bits").axes[0].get_xlim() == pytest.approx(expected)
    assert expected[0] == pytest.approx(320 * (1 - 55 / 450))


def test_the_command_draws_a_released_result_against_bits(invoke, tmp_path):
    stored = FIXTURES / "result-1"
    assert "payload_bits" not in load_result(stored).summary
    invoke("plot", stored, "--against", "bits", "--out", tmp_path / "bits.svg")
    assert "Payload bits that a node has sent" in (tmp_path / "bits.svg").read_text("utf-8")


@pytest.mark.filterwarnings("error")
def test_a_result_that_sends_nothing_is_named_beside_the_others():
    results = [simulate(small(BYTES)), simulate(small({"exchange.every": 999}))]
    figure = overlay(results, ["some", "none"], against="bits")
    figure.draw_without_rendering()
    assert figure.axes[0].get_legend().texts[1].get_text() == "none (sends nothing)"


def test_an_axis_that_cannot_be_drawn_is_refused():
    alone = predict(small_graph({"graph.topology": "none", "nodes.step_size": 0.02}))
    with pytest.raises(InputError, match="no node sends a bit"):
        alone.plot(against="bits")
    with pytest.raises(InputError, match='neither "iterations" nor "bits"'):
        alone.plot(against="bytes")
