"""The median and the trimmed mean, and the failures that they are there for."""

import numpy as np
import pytest
from scipy.stats import trim_mean
from support.scenarios import small, small_graph

from fcdlms import Scenario, simulate
from fcdlms.algorithms.combiners import COMBINERS

GENERATOR = np.random.default_rng(0)
OWN, RECEIVED = GENERATOR.normal(size=(3, 4)), GENERATOR.normal(size=(6, 3, 4))


def combined(kind, missing="hold", arrived=None, weights=(1,) * 6, values=(OWN, RECEIVED), **trim):
    return COMBINERS[kind](missing, **trim).combine(*values, arrived, np.array(weights), {}, 0)[0]


def test_they_equal_numpy_s_median_and_scipy_s_trimmed_mean():
    np.testing.assert_allclose(combined("median"), np.median(RECEIVED, axis=0))
    np.testing.assert_allclose(combined("trimmed-mean", trim=1), trim_mean(RECEIVED, 0.17))
    np.testing.assert_allclose(combined("trimmed-mean", trim=0), RECEIVED.mean(axis=0))
    np.testing.assert_array_equal(combined("trimmed-mean", trim=3), combined("median"))


def test_a_node_without_weight_does_not_count_and_complex_parts_are_taken_apart():
    both = combined(
        "median", weights=[0, 1, 1, 1, 9, 1], values=(OWN + 0j, RECEIVED.view(complex).repeat(2, 2))
    )
    np.testing.assert_allclose(both[:, ::2].copy().view(float), np.median(RECEIVED[1:], axis=0))


@pytest.mark.parametrize("shape", [(6, 3), (6, 3, 4)])
def test_what_is_missing_is_left_out_where_the_rule_is_to_renormalize(shape):
    arrived = GENERATOR.random(shape) < 0.6
    arrived[:, 0] = False
    hidden = np.ma.array(RECEIVED, mask=np.broadcast_to(~np.atleast_3d(arrived), RECEIVED.shape))
    expected = np.ma.median(hidden, axis=0).filled(OWN)
    np.testing.assert_allclose(combined("median", "renormalize", arrived), expected)


class Overhears:
    seen = None

    def combine(self, round, state):
        if round.node in (0, 1):
            Overhears.seen.append(round.updates[1].copy())
        return round.estimate, state


@pytest.mark.parametrize(("make", "table"), [(small, "fusion"), (small_graph, "graph")])
def test_each_failure_spoils_what_a_node_sends_from_its_round_on(make, table):
    def sent(**failure):
        Overhears.seen = []
        failure = {"at": 100, **failure} if failure else "none"
        simulate(make({f"{table}.combiner": Overhears, "nodes.2.failure": failure}, trials=20))
        return np.array(Overhears.seen)

    honest = sent()
    late = (np.arange(150) >= 100)[:, None, None]
    np.testing.assert_array_equal(sent(kind="stuck"), np.where(late, honest[100], honest))
    np.testing.assert_array_equal(sent(kind="biased", offset=-0.5), honest - 0.5 * late)
    np.testing.assert_array_equal(sent(kind="lying"), np.where(late, -honest, honest))
    noise = sent(kind="noisy", variance=4) - honest
    assert (noise[:100].any(), noise[100:].var()) == (False, pytest.approx(4, rel=0.08))


@pytest.mark.parametrize("failure", ["stuck", "noisy", "biased", "lying"])
def test_the_median_survives_a_failure_that_ruins_the_average(failure):
    nodes = {"count": 5, "step_size": 0.1, "failure": [failure, *["none"] * 4]}
    scenario = Scenario.from_dict({"taps": 4, "iterations": 300, "trials": 10, "nodes": nodes})
    assert simulate(scenario).msd[-1] > 0.05
    robust = simulate(scenario.override({"fusion.combiner": "median"}))
    assert robust.msd[-1] < 1e-3
    assert robust.verdict == "no-model"
