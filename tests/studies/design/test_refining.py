"""How the onset of bursts moves the safe limit and the advice."""

import numpy as np
import pytest
from support.networks import ar1, db, network, pulses, quick_design, sinusoid, steady_db

from fcdlms import design, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.studies.design import refining, star
from fcdlms.studies.design.stages import Stages

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

TRACKING = network(taps=8, count=2, distribution="binary", drift=1e-4, noise_variance=1e-6)


def advice_with_onset(scenario, times_the_rules):
    plan = make_plan(scenario)
    onset = times_the_rules * theory.safe_step_sizes(scenario)[0] / plan.step_sizes[0]
    with np.errstate(all="ignore"), Stages(star.STAGES) as stages:
        return star.advise(scenario, plan, stages, onset=onset)


@pytest.mark.parametrize(
    ("onset", "safe", "recommended"),
    [(0.9, 0.63, 0.63), (1.2, 1, 1), (1.6, 1.12, 1.12), (2.4, 1.68, 0.5 / 0.4)],
)
def test_the_advice_follows_the_onset_up_to_the_best_step_size(
    onset, safe, recommended, monkeypatch
):
    monkeypatch.setattr(star, "own_safe_load", lambda *_: 0.4 * safe)
    (by_rules, _), advice = theory.safe_step_sizes(TRACKING), advice_with_onset(TRACKING, onset)
    assert advice.limits.safe[0] == pytest.approx(safe * by_rules)
    for setting in (advice.recommended, advice.tuned):
        assert setting.step_sizes[0] == pytest.approx(recommended * by_rules, rel=2e-3)
        assert setting.safe
    notes = " ".join(advice.notes)
    assert (f"at {safe:.2f} times that of the rules" in notes) == (safe != 1)
    assert "delay lines burst" not in notes


@pytest.mark.parametrize(
    "changes", [{"nodes.distribution": "gaussian5"}, {"nodes.spectrum": ar1(0.5)}]
)
def test_the_rules_for_heavy_tails_and_colour_still_hold(changes, monkeypatch):
    monkeypatch.delattr(refining, "estimate")
    scenario = network(taps=4, count=2, drift=1e-4).override(changes)
    assert advice_with_onset(scenario, 3) == quick_design(scenario)


def test_a_network_of_one_node_gains_nothing_over_that_node(monkeypatch):
    monkeypatch.setattr(star, "own_safe_load", lambda *_: 0.4 * 0.63)
    alone = TRACKING.override({"nodes.count": 1})
    assert advice_with_onset(alone, 0.9).gain_db == pytest.approx(0, abs=1e-3)


def peak_db(scenario, steps):
    result = simulate(scenario.override({"nodes.step_size": list(steps)}))
    return db((result.msd / result.theory).max())


@pytest.mark.system
def test_under_short_pulses_the_search_gains_what_it_promises():
    scenario = network(iterations=3072, count=6, drift=1e-6, power=pulses(64, 0.1, 0.1))
    scenario = scenario.override({"nodes.distribution": "binary", "nodes.noise_variance": 1e-6})
    searched, by_rules = design(scenario), quick_design(scenario)
    promised = by_rules.tuned.steady_state_db - searched.tuned.steady_state_db
    before, after = (steady_db(simulate(own.tuned_scenario).msd) for own in (by_rules, searched))
    assert promised > 0.2
    assert before - after == pytest.approx(promised, abs=0.15)
    assert peak_db(scenario, searched.limits.safe) < 10
    assert design(searched.tuned_scenario).current.safe
    assert not quick_design(searched.tuned_scenario).current.safe


@pytest.mark.system
def test_the_search_lowers_a_safe_limit_at_which_runs_burst():
    """Two LMS nodes have all their power in six samples, which stay in the line for 64 rounds."""
    short = pulses(64, 0.019, 0.1)
    scenario = network(
        taps=64,
        iterations=3072,
        trials=100,
        drift=1e-8,
        count=6,
        algorithm=["lms"] * 4 + ["nlms"] * 2,
        power=[10, 10, short, short, sinusoid(64), sinusoid(64)],
        step_size={"fraction": 0.5},
    )
    searched, by_rules = design(scenario).limits.safe, quick_design(scenario).limits.safe
    assert peak_db(scenario, searched) < 10 < peak_db(scenario, by_rules)
