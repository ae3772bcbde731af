"""The best use of a budget of bits."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fcdlms import InputError, Scenario, design, predict, simulate, theory
from fcdlms.scenario.exchange import ExchangeRule

STAR = Scenario.from_dict(
    {
        "taps": 16,
        "iterations": 900,
        "trials": 200,
        "nodes": [{"count": 4, "step_size": 0.01, "noise_variance": {"cycle": [0.01, 0.002]}}],
    }
)
RING = STAR.override({"graph.topology": "ring"})
DRIFT = {"system.drift_variance": 1e-7}


def level(result, curve):
    return result.summary["steady_state_db"][curve]


@pytest.mark.system
@pytest.mark.parametrize(
    "scenario",
    [
        STAR,
        STAR.override({**DRIFT, "nodes.link.loss": 0.3, "fusion.missing": "renormalize"}),
        STAR.override({"nodes.link.downlink_loss": 0.2, "complex": True}),
        RING.override({"algorithm": "nlms", "nodes.link.loss": 0.3}),
        RING.override({**DRIFT, "strategy": "consensus"}),
    ],
)
def test_the_tuned_scenario_keeps_to_the_budget_and_delivers_the_promise(scenario):
    advice = design(scenario, budget=12)
    run = simulate(advice.tuned_scenario)
    assert max(run.summary["payload_bits"]) == advice.budget.best.payload_bits <= 12
    assert level(run, "measured") == pytest.approx(advice.tuned.steady_state_db, abs=0.3)
    assert not any(run.summary["clipped"])
    longer = predict(advice.tuned_scenario.override({"iterations": 4 * len(run.msd)}))
    assert level(longer, "theory") == pytest.approx(advice.tuned.steady_state_db, abs=0.1)

    curve = advice.budget.curve
    levels = [own.steady_state_db for own in curve]
    assert all(own.payload_bits <= own.budget for own in curve)
    assert levels == sorted(levels, reverse=True)
    assert levels[0] > levels[-1] + 1  # so the check of the promise tells budgets apart


@pytest.mark.system
def test_no_exchange_on_a_grid_does_better_with_the_same_weights_and_step_sizes():
    advice = design(RING.override(DRIFT), budget=16)
    reach = advice.budget.best.exchange.quantizer.range
    for bits in (6, 8, 10, 12, 16, 24):
        exchange = {"every": bits, "quantizer": {"bits": bits, "range": reach}}
        other = predict(advice.tuned_scenario.override({"exchange": exchange}))
        assert level(other, "theory") > advice.tuned.steady_state_db - 0.05


@pytest.mark.system
def test_nodes_that_adapt_alone_keep_to_a_lone_nodes_limit_and_a_full_budget_loses_nothing():
    fast = STAR.override({"system.drift_variance": 1e-4})
    lone = theory.safe_step_sizes({"taps": 16, "iterations": 9, "nodes": [{"step_size": 0.01}]})
    advice, plain = design(fast, budget=1), design(fast, delay_line=False)
    assert advice.budget.best.adapts_alone
    assert max(advice.tuned.step_sizes) == pytest.approx(lone[0], rel=2e-3)
    assert max(plain.tuned.step_sizes) > 2 * lone[0]
    assert advice.budget.curve[-1].steady_state_db < plain.tuned.steady_state_db + 0.05
    assert np.all(np.array(advice.tuned.step_sizes) <= advice.limits.safe)


@pytest.mark.system
def test_the_command_writes_what_it_prints_whatever_the_scenarios_own_exchange(
    command_line, tmp_path
):
    given, path = tmp_path / "given.toml", tmp_path / "tuned.toml"
    own = {"taps": 2, "iterations": 40, "nodes.noise_variance": 0.01, "exchange.taps.share": 0.5}
    STAR.override({**own, "exchange.taps.kind": "largest"}).save(given)
    options = "--budget", "8", "--json", "--write", path, "--plot", tmp_path / "curve.svg"
    done = command_line("design", given, *options)
    assert "within 8 bits" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
    advice, tuned = json.loads(done.stdout), Scenario.load(path)
    best = advice["budget"]["best"]
    assert (advice["format"], best["budget"]) == (1, 8)
    assert best in advice["budget"]["curve"]
    assert tuned.exchange.every == best["exchange"]["every"]
    assert level(predict(tuned), "theory") == pytest.approx(best["steady_state_db"], abs=1e-3)
    assert "differential" in advice["notes"][-2]
    assert "real delay lines is left out" in advice["notes"][-1]


@pytest.mark.parametrize("budget", ["0", "-3", "0.01", "nan", "inf", "many"])
def test_a_budget_that_makes_no_sense_gets_the_allowed_range(command_line, budget):
    done = command_line("design", "fig3a", "--budget", budget)
    assert done.exit_code == 2
    assert "from 0.5 to 2048" in done.stderr


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"nodes.link.lag": 1}, "`lag`"),
        ({"nodes.spectrum": {"kind": "ar1", "pole": 0.5}}, "`spectrum`"),
        ({"fusion.combiner": "median"}, "median"),
        ({"algorithm": "rls"}, "RLS"),
    ],
)
def test_what_the_search_does_not_cover_is_refused_by_name(changes, name):
    with pytest.raises(InputError, match=name):
        design(replace(STAR.override(changes), exchange=ExchangeRule(3)), budget=12)


def test_without_a_budget_an_exchange_is_refused_with_its_bits():
    with pytest.raises(InputError, match=r"\[exchange\].*--budget 260"):
        design(STAR.override({"exchange.every": 4}))
