"""Tables, pictures and sentences stay short where the nodes are many."""

import logging

import numpy as np
import pytest
from support.pages import table

import fcdlms
from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.plan.local import plan_locally
from fcdlms.plan.notices import announce
from fcdlms.results import wording
from fcdlms.results.report import figures, learning_curve, page
from fcdlms.results.report.layout import places_of
from fcdlms.results.tables import read_table, write_table, write_wide_table

COUNT = 250


def many(count=COUNT, top=(), **node):
    nodes = {"count": count, "step_size": 0.05, **node}
    return Scenario.from_dict(
        {"taps": 2, "iterations": 6, "trials": 1, "nodes": nodes, **dict(top)}
    )


@pytest.fixture(scope="module")
def ring():
    top = {"graph": {"topology": "ring"}, "exchange": {"every": 2}}
    return fcdlms.simulate(many(top=top, step_size=np.linspace(0.01, 0.1, COUNT)))


def test_the_report_lists_the_nodes_with_the_highest_and_the_lowest_msd(ring, monkeypatch):
    monkeypatch.setattr(page, "charts", lambda result: ())
    text = "".join(page._sections(ring))
    levels = ring.summary["node_msd_db"]["measured"]
    ranked = sorted(range(COUNT), key=levels.__getitem__, reverse=True)
    expected = [
        (str(j + 1), f"{levels[j]:.2f}", f"{ring.summary['step_sizes'][j]:.4g}")
        for j in ranked[:10] + ranked[-10:]
    ]
    rows = table(text, "Nodes")
    assert [(row["Node"], row["MSD (dB)"], row["Step size"]) for row in rows] == expected
    assert [row["Node"] for row in table(text, "Links")] == [row["Node"] for row in rows]
    assert "Of 250 nodes, these are the 10 with the highest MSD, then the 10 lowest." in text


def test_nodes_without_a_level_are_listed_first_and_without_any_levels_the_first_are():
    summary = {"weights": [1] * COUNT, "error_power_db": [None] * COUNT}
    assert page._listed_nodes(summary)[0] == list(range(20))
    summary["error_power_db"] = [None if j == 7 else j for j in range(COUNT)]
    assert page._listed_nodes(summary)[0][:2] == [7, COUNT - 1]


def test_the_band_of_error_powers_leaves_out_a_twentieth_of_the_nodes_on_each_side(ring):
    (band, label), _ = learning_curve.draw(figures.new_axes(4, 3), [ring], measure="errors")
    corners = band.get_paths()[0].vertices
    at_start, levels = corners[corners[:, 0] == 0, 1], figures.decibels(ring.errors[0])
    assert label == "Middle 90% of the nodes"
    assert (levels < at_start.min()).sum() == (levels > at_start.max()).sum() == COUNT // 20


def test_each_node_of_a_graph_in_very_many_parts_has_a_place_of_its_own(monkeypatch):
    monkeypatch.setattr("fcdlms.results.report.layout._LAID_OUT_PARTS", 2)
    places = places_of(None, np.arange(100).reshape(-1, 2), 120)
    assert len(np.unique(places.round(3), axis=0)) == 120


def test_many_settings_of_a_filter_are_counted():
    order = {"kind": "apa", "order": {"cycle": list(range(1, 12))}}
    scenario = many(algorithm=order).override({"nodes.1.algorithm": "lms"})
    assert wording.setup(scenario).startswith("LMS and APA (11 settings), ATC, 250 nodes")


def test_many_recordings_and_their_readers_are_counted(caplog):
    caplog.set_level(logging.INFO, "fcdlms.plan")
    recordings = [np.ones(6 + k) for k in range(25)]
    announce(plan_locally(many(1000, data={"input": {"cycle": recordings}})))
    assert len(caplog.messages) == 21
    assert "451, 476 and 20 more read an array" in caplog.messages[0]
    assert caplog.messages[-1].endswith("and 180 more read other recordings, which are not listed")


@pytest.mark.parametrize(("count", "rows"), [(4096, 1024), (10_000, 419)])
def test_a_table_of_many_nodes_has_fewer_rows(count, rows):
    plan = make_plan(many(count, {"iterations": 1024 * 419}))
    assert plan.iterations == rows * plan.block_length


def test_a_wide_table_has_the_text_of_one_that_is_written_by_columns(tmp_path):
    values = np.array([[0.1, np.nan, 0.1, -0.0], [0.0, np.inf, 1e-320, np.nan]])
    names, first = ["n", "a", "b", "c", "d"], np.array([0, 5])
    write_wide_table(tmp_path / "wide.csv", names, first, values)
    write_table(tmp_path / "plain.csv", dict(zip(names, [first, *values.T], strict=True)))
    assert (tmp_path / "wide.csv").read_text() == (tmp_path / "plain.csv").read_text()
    np.testing.assert_array_equal(read_table(tmp_path / "wide.csv", names)[:, 1:], values)
