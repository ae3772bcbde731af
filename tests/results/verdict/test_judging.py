import re
from dataclasses import replace

import numpy as np
import pytest

from fcdlms import Scenario, simulate
from fcdlms.plan import make_plan
from fcdlms.reference import play, simulate_plan
from fcdlms.results.ending import Ending
from fcdlms.results.measurement import Measurement
from fcdlms.theory.forecast import Limit, forecast

SHORT = {"iterations": 768}
NOISY = {"nodes.noise_variance": 1.0}
SILENT = {"nodes.noise_variance": 0.0, "system.drift_variance": 0.0}


def plan_of(name="fig3a", changes=SHORT):
    return make_plan(Scenario.load(name, changes))


def judged(plan, *, run=None, known=None):
    """The rounds of `run`, held against the model of `plan`."""
    measurement = Measurement(plan, known)
    return measurement.result(play(run or plan, measurement))


class Tape:
    """The rounds of one simulation, kept so that many models can be held against them."""

    rounds, latest = 0, None

    def __init__(self, plan):
        self.plan, self.forecast, self._batches = plan, forecast(plan), []
        self._ending = play(plan, self)

    def add_batch(self, batch):
        self._batches.append({name: values.copy() for name, values in batch.items()})

    def judged(self, known, kind=Measurement):
        measurement = kind(self.plan, known)
        for batch in self._batches:
            measurement.add_batch(batch)
        return measurement.result(self._ending)


@pytest.fixture(scope="module")
def tape():
    return Tape(plan_of())


def with_steps(plan, factor):
    return replace(plan, step_sizes=tuple(factor * step for step in plan.step_sizes))


@pytest.mark.parametrize(
    ("name", "changes"),
    [("fig3a", {}), ("fig4", {}), ("fig6a", {}), ("fig9", {}), ("pulsed", {}), ("fig3a", NOISY)],
)
def test_the_papers_experiments_agree(name, changes):
    result = simulate_plan(plan_of(name, changes))
    assert result.verdict == "agrees", result.reason
    levels = result.summary["steady_state_db"]
    assert levels["measured"] == pytest.approx(levels["theory"], abs=0.15)
    assert levels["measured"] == pytest.approx(10 * np.log10(result.msd[-1024:].mean()))


@pytest.mark.parametrize("name", ["fig3a", "fig6a", "fig9"])
@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_a_step_size_25_percent_off_disagrees(name, factor):
    plan = plan_of(name)
    result = judged(plan, run=with_steps(plan, factor))
    assert result.verdict == "disagrees"
    assert f"dB {'above' if factor < 1 else 'below'} the model" in result.reason
    assert not result.summary["mean_gaps"][0]["explained"]


def test_a_noise_power_10_percent_off_disagrees_with_no_limit_to_blame():
    louder = plan_of(changes=SHORT | {"nodes.noise_variance": 1.1})
    result = judged(plan_of(changes=SHORT | NOISY), run=louder)
    assert result.verdict == "disagrees"
    assert "No known limit" in result.reason


def test_a_wrong_mean_alone_disagrees(tape):
    result = tape.judged(replace(tape.forecast, mean=tape.forecast.mean**1.3))
    assert result.verdict == "disagrees"
    assert "mean weight error" in result.reason


@pytest.mark.parametrize(
    ("changes", "side", "cause"),
    [
        ({"nodes.count": 1}, "below", "the MSD falls faster"),
        ({"nodes.step_size": {"fraction": 0.8, "of": "network"}}, "above", "delay lines burst"),
    ],
)
def test_a_known_limit_of_the_model_is_named(changes, side, cause):
    result = simulate_plan(plan_of(changes=SHORT | {"nodes.power": 1.0} | changes))
    assert result.verdict == "disagrees"
    assert re.search(f"dB {side} the model.*likely cause.*{cause}", result.reason)


def lone(taps, trials, **node):
    return Scenario.from_dict({"taps": taps, "iterations": 600, "trials": trials, "nodes": [node]})


def test_a_lone_nlms_node_below_the_model_is_not_blamed_on_bursts():
    result = simulate(lone(32, 400, algorithm="nlms", step_size=1.2))
    assert result.verdict == "disagrees"
    assert "1.26 dB below the model" in result.reason
    assert "A delay line shows a node each sample many times" in result.reason
    assert "burst" not in result.reason
    assert "delay lines burst" in result.summary["limits"][0]


def test_near_the_bound_a_run_below_the_model_has_missed_the_rare_trials():
    power = {"kind": "sinusoidal", "mean": 1, "period": 64}
    result = simulate(lone(1, 100, distribution="uniform", step_size=0.66, power=power))
    assert re.search("dB below the model.*likely cause.*rare trials", result.reason)
    assert "burst" not in result.reason
    assert "elay line" not in result.reason


MARKED = Limit(
    "", msd_above="[above]", msd_below="[below]", mean_below="[mean]", divergence="[divergence]"
)


@pytest.mark.parametrize(
    ("early", "late", "mean_power", "expected"),
    [
        (0.5, 0.5, 1, ["above"]),
        (2, 2, 1, ["below"]),
        (2, 0.5, 1, ["below", "above"]),
        (1, 1, 0.7, ["mean"]),
        (1, 1, 1.3, ["No known limit"]),
    ],
)
def test_only_causes_of_the_sign_that_was_seen_are_named(early, late, mean_power, expected, tape):
    known = tape.forecast
    factors = np.where(np.arange(len(known.theory)) < 300, early, late)
    wrong = replace(known, theory=known.theory * factors, mean=known.mean**mean_power)
    reason = tape.judged(replace(wrong, near_limits=(MARKED,))).reason
    assert re.findall(r"(?<=\[)\w+|No known limit", reason) == expected


def test_a_divergence_is_not_blamed_on_a_limit_that_cannot_cause_one():
    plan = plan_of(changes=SHORT | {"trials": 4, "nodes.count": 1, "nodes.power": 1.0})
    known = forecast(plan)
    mild = replace(known, near_limits=known.near_limits[1:])
    assert "few nodes" in mild.limits[0]
    wild = with_steps(plan, 30)
    assert "No known limit" in judged(plan, run=wild, known=mild).reason
    reason = judged(plan, run=wild, known=known).reason
    assert re.search("diverged.*delay lines burst", reason)
    assert "few nodes" not in reason


@pytest.mark.parametrize("trials", [1, 2, 4])
def test_few_trials_neither_raise_an_alarm_nor_pass_a_wrong_step(trials):
    for seed in range(5):
        plan = plan_of(changes={"iterations": 400, "trials": trials, "seed": seed})
        assert judged(plan).verdict != "disagrees"
        assert judged(plan, run=with_steps(plan, 0.75)).verdict != "agrees"


def test_one_long_trial_can_still_show_a_wrong_steady_state():
    changes = {"trials": 1, "iterations": 4096}
    plan = plan_of(changes=changes | NOISY)
    assert "1 trial cannot pin the gap" in judged(plan).reason
    louder = plan_of(changes=changes | {"nodes.noise_variance": 2.0})
    assert judged(plan, run=louder).verdict == "disagrees"


@pytest.mark.system
def test_100_000_trials_do_not_turn_the_models_approximations_into_an_alarm():
    result = simulate_plan(plan_of(changes={"trials": 100_000, "iterations": 120, "taps": 16}))
    assert result.verdict == "agrees", result.reason
    assert result.summary["gaps_db"][0]["uncertainty"] < 0.01


@pytest.mark.parametrize("iterations", [1, 2, 3, 10])
def test_a_short_run_proves_nothing(iterations):
    result = simulate_plan(plan_of(changes={"iterations": iterations}))
    assert result.verdict == "inconclusive"
    assert "Run more iterations" in result.reason
    assert "not settled" in result.describe()


def test_the_floor_of_float64_is_no_disagreement_but_a_floor_of_noise_is():
    plan = plan_of("fig3b", SHORT | SILENT)
    result = judged(plan)
    assert result.msd[-1] > 1e20 * result.theory[-1]
    assert result.verdict == "agrees"
    assert "floor of float64" in result.reason
    noisy = plan_of("fig3b", SHORT | SILENT | {"nodes.noise_variance": 1e-18})
    assert judged(plan, run=noisy).verdict == "disagrees"


@pytest.mark.parametrize(
    "changes",
    [
        SILENT | {"taps": 1, "nodes.power": 1.0, "nodes.distribution": "binary"},
        SILENT | {"taps": 2, "system.response": [0, 0]},
        {"nodes.link.loss": 1.0},
        {"nodes.distribution": {"kind": "three-point", "kurtosis": 1e7}, "nodes.step_size": 1e-7},
    ],
    ids=["done in one step", "nothing to find", "nobody is heard", "samples too rare to be seen"],
)
def test_a_run_that_cannot_test_the_model_is_inconclusive(changes):
    assert simulate_plan(plan_of(changes={"iterations": 100} | changes)).verdict == "inconclusive"


def test_missing_the_rare_samples_that_carry_the_models_msd_is_no_disagreement():
    result = simulate_plan(plan_of("fig5", {"iterations": 2048, "nodes.step_size.fraction": 3}))
    levels = result.summary["steady_state_db"]
    assert levels["measured"] < levels["theory"] - 1
    assert result.verdict == "inconclusive"


class Kicked(Measurement):
    """Sees trial 7 thrown far off in two rounds."""

    def add_batch(self, batch):
        deviations = batch["deviations"].copy()
        for iteration, size in ((300, 0.05), (400, 0.2)):  # in each of 32 taps
            if self.rounds < iteration <= self.rounds + len(deviations):
                deviations[iteration - self.rounds - 1, 0, 6] += 32 * size**2
        super().add_batch(batch | {"deviations": deviations})


def test_bursts_are_counted_and_named(tape):
    result = tape.judged(tape.forecast, Kicked)
    assert [(b["peak"], b["trial"]) for b in result.summary["bursts"]] == [(400, 7), (300, 7)]
    assert result.verdict == "inconclusive"
    assert re.search(r"2 bursts .* at iteration 400 \(trial 7\)", result.reason)


def test_bursts_are_not_named_beside_a_gap_below_the_model(tape):
    known = tape.forecast
    early = np.arange(len(known.theory)) < 100
    result = tape.judged(replace(known, theory=known.theory * np.where(early, 2, 1)), Kicked)
    assert (result.verdict, result.summary["burst_count"]) == ("disagrees", 2)
    assert "burst" not in result.reason


def test_an_unfinished_run_can_disagree_but_not_agree():
    plan = plan_of()
    half = replace(plan, iterations=400)
    for factor, verdict in ((1, "inconclusive"), (0.75, "disagrees")):
        measurement = Measurement(plan)
        play(with_steps(half, factor), measurement)
        assert measurement.result(Ending("interrupted")).verdict == verdict


def test_a_fault_without_a_model_gives_its_reason():
    bursts = {"loss": 0.2, "burst": 3}
    result = simulate_plan(plan_of(changes={"iterations": 50, "nodes.link": bursts}))
    assert result.verdict == "no-model"
    assert "burst" in result.reason
