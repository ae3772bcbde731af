"""A sweep's payload bits: the column, and the pictures against them."""

import csv
import shutil

import numpy as np
import pytest
from support import FIXTURES
from support.scenarios import small, small_graph

import fcdlms
from fcdlms.studies.strategies import compare_strategies, describe

pytestmark = pytest.mark.system


def test_each_point_has_the_bits_and_the_clipping_of_its_run(command_line, tmp_path):
    scenario = small({"nodes.2.link.outages": [[5, 49]]})
    scenario.save(tmp_path / "small.toml")
    vary = "exchange={},{every=5},{quantizer={bits=4,range=0.5}}"
    done = command_line("sweep", "small.toml", "--vary", vary, "--against", "bits", "--out", "out")
    assert done.exit_code == 0, done.output
    assert "payload_bits  clipped" in done.output
    with (tmp_path / "out/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[-3:] == ["emse_theory_db", "payload_bits", "clipped"]
    assert [float(row["payload_bits"]) for row in rows] == pytest.approx([288, 57.6, 18])
    narrow = scenario.override({"exchange.quantizer": {"bits": 4, "range": 0.5}})
    clipped = sum(fcdlms.simulate(narrow).summary["clipped"])
    assert [row["clipped"] for row in rows] == ["", "", str(clipped)]
    assert (tmp_path / "out/bits.png").is_file()
    by_bits = (tmp_path / "out/curves.png").read_bytes()
    assert command_line("sweep", "small.toml", "--vary", vary, "--out", "out").exit_code == 0
    assert (tmp_path / "out/curves.png").read_bytes() != by_bits


def test_levels_and_curves_are_drawn_at_their_bits_even_where_none_are_sent():
    vary = {"graph.topology": ["line", "none"], "exchange.every": [1, 5]}
    study = fcdlms.sweep(small_graph({"nodes.step_size": 0.02}), vary, jobs=1)
    (axes,) = study.plot(against="bits").axes
    drawn = [line.get_xydata()[0] for line in axes.lines[::2]]
    levels = [row["measured_db"] for row in study.rows]
    np.testing.assert_array_equal(drawn, np.transpose([[320, 64, 0, 0], levels]))
    assert axes.get_xlim()[0] < 0 < 320 < axes.get_xlim()[1]
    figure = study.plot_curves(against="bits")
    ends = [line.get_xdata()[-1] for line in figure.axes[0].lines if line.get_linestyle() == "-"]
    assert ends == [149 * 320, 149 * 64, 0, 0]
    assert figure.legends[0].texts[2].get_text().endswith("(sends nothing)")
    for draw in (study.plot, study.plot_curves):
        with pytest.raises(fcdlms.InputError, match="against"):
            draw(against="bytes")


def test_many_points_share_a_name_along_the_first_key():
    vary = {"exchange.every": range(1, 8), "taps": [2, 4]}
    figure = fcdlms.sweep(small(iterations=14), vary, jobs=1).plot(against="bits")
    assert [text.get_text() for text in figure.legends[0].texts][:2] == ["2 taps", "4 taps"]
    assert len(figure.axes[0].lines[0].get_xdata()) == 7


def test_points_that_the_release_ran_get_their_bits(tmp_path):
    out = shutil.copytree(FIXTURES / "sweep-1", tmp_path / "out")
    scenario = {"taps": 4, "iterations": 200, "trials": 5, "nodes": [{"count": 2, "step_size": 1}]}
    study = fcdlms.sweep(scenario, {"nodes.step_size": [0.05, 0.1, 50]}, out, jobs=1)
    assert [row["payload_bits"] for row in study.rows] == [256] * 3
    assert "payload_bits" not in study.describe()
    assert not (out / "bits.png").exists()


def test_the_center_among_the_strategies_has_the_graphs_exchange_and_combiner(tmp_path):
    changes = {"exchange.every": 2, "nodes.1.failure": "lying", "nodes.step_size": 0.02}
    result = compare_strategies(small_graph({**changes, "graph.combiner": "median"}), tmp_path)
    center = fcdlms.simulate(small({**changes, "fusion": {"combiner": "median"}}))
    assert result.rows[-1]["measured_db"] == center.summary["steady_state_db"]["measured"]
    lines = describe(result, with_bits=True).splitlines()
    assert "Payload (bits)" in lines[1]
    assert [line.split()[-2] for line in lines[2:]] == ["160", "160", "160", "0", "160"]
