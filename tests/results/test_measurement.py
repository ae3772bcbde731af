import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fcdlms import Scenario, simulate
from fcdlms.plan import make_plan
from fcdlms.results.ending import Ending
from fcdlms.results.measurement import Measurement
from fcdlms.theory.forecast import forecast

ARRAYS = ("msd", "msd_stderr", "mean_error", "errors", "error_iteration", "estimate", "response")
STEPS = st.tuples(
    st.integers(1, 4) | st.integers(1, 130),
    st.sampled_from("CF"),
    st.sampled_from(["go on", "look", "restart"]),
)


def plan_of(**changes):
    return make_plan(Scenario.load("fig3a", {"nodes.count": 3, **changes}))


def made_up_rounds(plan):
    generator = np.random.default_rng(1)
    estimates = generator.standard_normal((plan.iterations, plan.trials, plan.taps))
    errors = generator.random((plan.iterations, len(plan.nodes)))
    errors[errors < 0.2] = np.nan
    return estimates, errors


def at_once(plan, estimates, errors):
    measurement = Measurement(plan)
    measurement.add(estimates, errors)
    return measurement.result(Ending("finished"))


def assert_identical(one, other):
    for name in ARRAYS:
        assert getattr(one, name).tobytes() == getattr(other, name).tobytes(), name
    assert one.summary == other.summary


def test_the_curves_are_what_their_definitions_say():
    plan = plan_of(taps=5, trials=7, iterations=300)
    estimates, errors = made_up_rounds(plan)
    result = at_once(plan, estimates, errors)
    misses = plan.drifting_system().between(0, 301) - np.concatenate(
        [np.zeros((1, 7, 5)), estimates]
    )
    deviations = (misses**2).sum(axis=2)
    np.testing.assert_allclose(result.msd, deviations.mean(axis=1), rtol=1e-13)
    stderr = deviations.std(axis=1, ddof=1) / np.sqrt(7)
    np.testing.assert_allclose(result.msd_stderr, stderr, rtol=1e-12, atol=1e-15)
    np.testing.assert_allclose(result.mean_error, (misses @ plan.response).mean(axis=1), atol=1e-13)
    np.testing.assert_array_equal(result.errors, errors)
    np.testing.assert_array_equal(result.estimate, estimates[-1])
    for gap in result.summary["gaps_db"]:
        ratios = (result.msd / result.theory)[gap["first"] : gap["last"] + 1]
        assert gap["gap"] == pytest.approx(10 * np.log10(ratios.mean()))


@pytest.fixture(
    scope="module",
    params=[(1, 1, 600), (1, 33, 300), (100, 32, 200), (7, 1, 90), (700, 3, 70), (1, 9000, 12)],
    ids=str,
)
def whole_run(request):
    trials, taps, iterations = request.param
    plan = plan_of(trials=trials, taps=taps, iterations=iterations)
    estimates, errors = made_up_rounds(plan)
    return plan, forecast(plan), estimates, errors, at_once(plan, estimates, errors)


@settings(max_examples=10)
@given(steps=st.lists(STEPS, min_size=3, max_size=12))
def test_no_number_depends_on_batches_or_restarts(whole_run, steps):
    plan, known, estimates, errors, expected = whole_run
    measurement = Measurement(plan, known)
    files = {}
    for size, order, action in [*steps, (plan.iterations, "C", "go on")]:
        span = slice(measurement.rounds, measurement.rounds + size)
        batch = [np.array(values[span], order=order) for values in (estimates, errors)]
        measurement.add(*batch)
        for values in batch:
            values.fill(np.nan)
        match action:
            case "look":
                latest = measurement.latest
                assert latest == measurement.result(Ending("interrupted")).msd[measurement.rounds]
            case "restart":
                measurement = restarted(plan, measurement, files, known)
    assert_identical(measurement.result(Ending("finished")), expected)


def restarted(plan, measurement, files, known=None):
    """As a collector does it: logs are only ever appended to their files."""
    sums, logs = measurement.state()
    for name, log in logs.items():
        files[name] = files.get(name, b"") + log.tobytes()[len(files.get(name, b"")) :]
    fresh = Measurement(plan, known)
    fresh.restore(measurement.rounds, sums, {k: np.frombuffer(raw) for k, raw in files.items()})
    return fresh


def test_a_checkpoint_keeps_its_released_arrays():
    plan = plan_of(trials=300, taps=2, iterations=900)
    measurement = Measurement(plan)
    measurement.add(*(values[:40] for values in made_up_rounds(plan)))
    sums, logs = ({name: part[name].shape for name in part} for part in measurement.state())
    assert sums == {"estimate": (300, 2), "cells": (2, 13, 256), "open": (2, 3)}
    assert logs == {"curves": (41, 4), "errors": (40, 2, 3), "emse": (40, 2)}


def test_a_long_run_averages_error_powers_over_blocks_even_across_a_restart():
    plan = plan_of(trials=1, taps=1, iterations=140_000, **{"system.drift_variance": 0})
    estimates, errors = made_up_rounds(plan)
    errors[:3, 0] = [1.0, np.nan, 2.0]
    errors[:3, 1] = np.nan
    measurement = Measurement(plan)
    measurement.add(estimates[:1000], errors[:1000])
    measurement = restarted(plan, measurement, {})
    measurement.add(estimates[1000:], errors[1000:])
    result = measurement.result(Ending("finished"))
    assert result.error_iteration[:3].tolist() == [0, 3, 6]
    np.testing.assert_array_equal(result.errors[0, :2], [1.5, np.nan])
    assert_identical(result, at_once(plan, estimates, errors))


@pytest.mark.parametrize("status", ["finished", "diverged", "interrupted", "failed"])
@pytest.mark.parametrize("rounds", [0, 1, 20])
def test_there_is_a_result_at_any_point_and_huge_estimates_raise_no_warning(status, rounds):
    plan = plan_of(trials=4, iterations=30)
    estimates, errors = made_up_rounds(plan)
    measurement = Measurement(plan)
    with warnings.catch_warnings(action="error"):
        measurement.add(estimates[:rounds] * 1e100, errors[:rounds] * 1e200)
        result = measurement.result(Ending(status, "of a test"))
    assert np.isfinite(result.msd_stderr[: rounds + 1]).all()
    assert np.isnan(result.msd[rounds + 1 :]).all()
    assert result.verdict == ("disagrees" if rounds or status == "diverged" else "inconclusive")
    assert ("of a test" in result.describe()) == (status != "finished")


def recorded(inputs, desired, **top):
    nodes = [
        {"step_size": 0.02, "data": {"input": x, "desired": d}}
        for x, d in zip(inputs, desired, strict=True)
    ]
    return simulate({"taps": 3, "nodes": nodes, **top})


def test_without_a_true_system_the_filter_is_held_against_least_squares():
    generator = np.random.default_rng(2)
    inputs = generator.standard_normal((2, 2000))
    desired = [
        np.convolve(x, [1, -0.5, 0.2])[:2000] + generator.normal(0, 0.1, 2000) for x in inputs
    ]
    result = recorded(inputs, desired)
    rows = [np.column_stack([np.pad(x, (i, 0))[:2000] for i in range(3)]) for x in inputs]
    best = np.linalg.lstsq(np.vstack(rows), np.concatenate(desired))[0]
    np.testing.assert_allclose(result.least_squares, best, rtol=1e-10)
    distance = np.linalg.norm(result.estimate[0] - best)
    assert result.summary["least_squares"]["distance"] == pytest.approx(distance)
    assert result.summary["error_power_db"] == pytest.approx([-20, -20], abs=0.7)
    assert np.isnan(result.msd).all()
    assert result.verdict == "no-model"
    assert "least-squares filter" in result.describe()


def test_inputs_that_do_not_fix_the_filter_are_said_not_to():
    late_click = np.array([0.0] * 49 + [1.0])
    result = recorded([late_click], [2 * late_click])
    np.testing.assert_allclose(result.least_squares, [2, 0, 0], atol=1e-12)
    assert "fix only 1 direction" in result.describe()
