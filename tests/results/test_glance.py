"""A glance at a run gives the means of its curves, and changes nothing."""

import numpy as np
import pytest
from support.scenarios import assert_identical, small, small_graph

from fcdlms import simulate
from fcdlms.plan import make_plan
from fcdlms.reference import play
from fcdlms.results.glance import Glances, Readings
from fcdlms.results.measurement import Measurement


def readings(rounds, iterations, msd, table, block_length=1):
    def nodes(blocks, columns):
        return table[blocks, columns]

    return Readings(rounds, iterations, block_length, msd, msd, "error power", nodes)


def test_a_point_is_the_mean_of_its_stretch_however_often_one_has_looked():
    msd, glances = np.random.default_rng(0).random(200_001), Glances()
    table = np.ones((len(msd), 1))
    for rounds in (0, 1, 77, 4000, 4001, 9000, 150_000, 150_003):
        glance = glances.take(readings(rounds, 200_000, msd, table))
        step, levels = glance["measured"]["step"], glance["measured"]["db"]
        means = [msd[: rounds + 1][n : n + step].mean() for n in range(0, rounds + 1, step)]
        np.testing.assert_allclose(levels, 10 * np.log10(means), atol=0.0051)
        assert rounds < glance["horizon"] == glance["theory"]["last"] <= max(4096, 2.25 * rounds)
        assert len(glance["theory"]["db"]) <= 1025


def test_without_a_system_the_curve_is_the_mean_error_power_of_the_nodes_that_have_one():
    table = np.array([[1.0, 19.0], [100.0, np.nan], [np.nan, np.nan], [0.0, 0.0]])
    cuts = [{"node": 2, "first": 3, "last": 5}]
    glance = Glances().take(readings(31, 40, None, table, block_length=10), cuts)
    assert (glance["measure"], glance["theory"]) == ("error power", None)
    assert glance["measured"] == {"step": 10, "last": 30, "db": [10, 20, None, None]}
    assert glance["node_curves"]["2"]["db"] == [12.79, None, None, None]


@pytest.mark.parametrize(("scenario", "measure"), [(small(), "EMSE"), (small_graph(), "MSD")])
def test_looking_after_each_batch_changes_no_bit(scenario, measure):
    glances, seen = Glances(), []

    class Watched(Measurement):
        def add_batch(self, batch):
            super().add_batch(batch)
            seen.append(glances.take(self.readings()))

    scenario = scenario.override({"nodes.1.link.loss": 0.1})
    plan = make_plan(scenario)
    measurement = Watched(plan)
    result = measurement.result(play(plan, measurement, quiet=True))
    assert_identical(result, simulate(scenario))
    np.testing.assert_allclose(seen[-1]["measured"]["db"], 10 * np.log10(result.msd), atol=0.0051)
    table = result.node_msd if measure == "MSD" else result.node_emse
    assert seen[-1]["node_measure"] == measure
    levels = 10 * np.log10(table[117:150].mean(axis=0))
    np.testing.assert_allclose(seen[-1]["node_db"], levels, atol=0.0051)
