"""The verdict with independent regressors, changes of system, impulses and a user's own curve."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.networks import ar1, network, predicted

from fcdlms import predict, simulate
from fcdlms.plan import make_plan
from fcdlms.reference import play
from fcdlms.results.measurement import Measurement

EXACT = {"regressors": "independent"}
FLIP = {"system.changes": [{"at": 300, "scale": -1}]}


def small(changes=(), **settings):
    defaults = {"taps": 8, "count": 3, "iterations": 600, "trials": 100, "step_size": 0.04}
    return network(**defaults | settings).override(dict(changes))


def judged(scenario, known):
    plan = make_plan(scenario)
    measurement = Measurement(plan, known)
    return measurement.result(play(plan, measurement))


def test_independent_regressors_leave_no_allowance_so_a_smaller_error_shows():
    for changes, verdict in (({}, "agrees"), (EXACT, "disagrees")):
        scenario = small(changes, iterations=240, trials=1500)
        result = judged(scenario, predicted(scenario.override({"nodes.step_size": 0.0408})))
        assert result.verdict == verdict, result.reason
    assert "there is no allowance" in result.reason
    assert {g["allowance"] for g in result.summary["gaps_db"] + result.summary["mean_gaps"]} == {0}
    assert simulate(scenario).verdict == "agrees"


def test_a_run_without_randomness_is_not_undone_by_rounding():
    scenario = small(
        EXACT, taps=1, count=1, iterations=100, noise_variance=0, distribution="binary"
    )
    assert simulate(scenario).verdict == "agrees"


def test_an_exact_model_whose_average_rests_on_rare_trials_raises_no_false_alarm():
    scenario = small(EXACT, taps=2, count=1, iterations=400, step_size=0.4)
    results = [simulate(scenario.override({"seed": seed})) for seed in range(8)]
    assert {result.verdict for result in results} == {"inconclusive"}
    assert "rare trials" in results[0].summary["limits"][0]
    unaware = replace(predicted(scenario), near_limits=())
    verdicts = (judged(scenario.override({"seed": seed}), unaware).verdict for seed in range(30))
    assert "disagrees" in verdicts


def test_far_down_an_exact_decay_a_low_average_counts_for_nothing():
    gaps = simulate(small(EXACT, count=1, iterations=400, noise_variance=0)).summary["gaps_db"]
    assert -2 < gaps[0]["lowest"] < 0
    assert [gap["lowest"] for gap in gaps[-9:]] == [None] * 9


def test_a_change_is_no_burst_and_the_steady_state_follows_it():
    result = simulate(small(FLIP))
    assert (result.verdict, result.summary["burst_count"]) == ("agrees", 0)
    assert "after the change at 300" in result.reason
    assert result.summary["settled"]
    steady = [g for g in result.summary["gaps_db"] if g["window"] == "steady state"]
    assert [(g["first"], g["last"]) for g in steady] == [(201, 299), (501, 600)]
    assert not predict(small({"system.changes": [{"at": 560, "scale": -1}]})).summary["settled"]


def test_a_wrong_second_convergence_alone_disagrees():
    right, slow = predicted(small(FLIP)), predicted(small(FLIP, step_size=0.03))
    theory = np.where(abs(np.arange(601) - 330) < 30, slow.theory, right.theory)
    result = judged(small(FLIP), replace(right, theory=theory))
    assert result.verdict == "disagrees"
    assert "first decay after the change at 300" in result.reason


@pytest.mark.parametrize("times", [[1], [1, 2, 3], [298, 299], [299], list(range(1, 300, 2))])
def test_changes_at_any_time_are_judged_without_a_false_alarm(times):
    changes = [{"at": at, "scale": (-1) ** k * 2} for k, at in enumerate(times)]
    result = simulate(small(EXACT | {"system.changes": changes}, iterations=300, trials=50))
    assert result.verdict in ("agrees", "inconclusive"), result.reason
    cells = {(gap["first"], gap["last"]) for gap in result.summary["gaps_db"]}
    assert {n for first, last in cells for n in range(first, last + 1)} == set(range(1, 301))


@pytest.mark.parametrize("offset", [0, 1e-4, 3])
@pytest.mark.parametrize("changes", [{}, FLIP], ids=["steady", "changing"])
def test_initial_weights_near_to_the_system_or_far_from_it_agree(changes, offset):
    response = np.linspace(-1, 1, 8)
    start = {"system.response": response.tolist(), "initial_weights": (response + offset).tolist()}
    result = simulate(small(start | changes))
    assert (result.verdict, result.summary["settled"]) == ("agrees", True), result.reason
    assert not result.summary["advice"]


def test_a_longer_system_settles_above_its_tail_unless_that_drifts_away():
    scenario = small({"system.length": 16, "system.response": {"kind": "random"}})
    result = simulate(scenario)
    assert (result.verdict, result.summary["settled"]) == ("agrees", True), result.reason
    assert not predict(scenario.override({"system.drift_variance": 1e-3})).summary["settled"]


def test_rare_impulses_are_neither_bursts_nor_a_disagreement():
    rare = {"probability": 1e-4, "variance": 1e4}
    leaps = []
    for seed in range(8):
        result = simulate(small({"seed": seed}, count=1, trials=20, impulses=rare))
        assert result.verdict == "inconclusive", result.reason
        assert (result.summary["burst_count"], result.summary["advice"]) == (0, "")
        leaps.append((result.msd / result.theory)[300:].max())
    assert max(leaps) > 10  # so some would count as a burst, and some as a run far below the model
    assert min(leaps) < 0.01


def test_under_impulses_a_wrong_step_size_still_disagrees():
    scenario = small(EXACT, impulses={"probability": 0.02, "variance": 1}, trials=200)
    assert simulate(scenario).verdict == "agrees"
    assert (
        judged(scenario, predicted(scenario.override({"nodes.step_size": 0.05}))).verdict
        == "disagrees"
    )


@pytest.mark.parametrize(
    "node",
    [
        {"algorithm": "lms"},
        {"algorithm": "rls", "step_size": 1},
        {"algorithm": "sign-error", "impulses": {"probability": 0.001, "variance": 1000}},
    ],
)
def test_a_users_right_curve_agrees_and_a_wrong_one_disagrees(node):
    scenario = small(FLIP, **node)
    curve = simulate(scenario.override({"seed": 1, "trials": 400})).msd
    right = simulate(scenario.override({"theory": [*curve.tolist(), 1.0]}))
    assert right.verdict == "agrees", right.reason
    assert "follows your own curve" in right.reason
    assert "your own curve" in right.summary["model"]
    np.testing.assert_array_equal(right.theory, curve)
    assert np.isfinite(right.paper).all() == np.isfinite(predict(scenario).paper).all()
    for wrong in (curve * 1.5, np.ones(601), np.geomspace(1, 1e9, 601)):
        result = simulate(scenario.override({"theory": wrong.tolist()}))
        assert result.verdict == "disagrees"
        assert "your own curve" in result.reason
        assert "model" not in result.reason


def test_without_a_model_a_change_from_a_good_start_is_no_divergence():
    start = {"system.response": [1.0] * 8, "initial_weights": [1.0001] * 8}
    assert not simulate(small(FLIP | start, algorithm="mcc", trials=5)).summary["advice"]


def test_a_coloured_run_that_diverges_is_given_a_step_size_that_works():
    scenario = small(taps=32, count=10, trials=20, step_size=0.2, spectrum=ar1(0.95))
    advice = simulate(scenario).summary["advice"]
    assert "colour" in advice
    step = float(re.search(r"step_size = ([\d.e-]*\d)", advice)[1])
    again = simulate(scenario.override({"nodes.step_size": step}))
    assert again.msd.max() == again.msd[0] > 3 * again.msd[-1]


@pytest.mark.parametrize(
    ("algorithm", "remedy"),
    [("rls", "at most 1"), ("apa", "at most 1"), ("leaky", "another `leakage`")],
)
def test_another_filter_that_diverges_is_given_its_own_remedy(algorithm, remedy):
    result = simulate(small(algorithm=algorithm, step_size=50, trials=2))
    assert remedy in result.summary["advice"]
