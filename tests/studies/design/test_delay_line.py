"""The limits with real delay lines, as `design` reports them."""

import json

import numpy as np
import pytest
from support.networks import ar1, db, network, quick_design, sinusoid

from fcdlms import design, simulate
from fcdlms.plan import make_plan
from fcdlms.theory.delay_lines import limits as searches

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

KEYS = ("delay_line", "delay_line_uncertainty", "burst_onset", "burst_onset_uncertainty")
BINARY = network(taps=4, count=3, distribution="binary", step_size=1.0)
NO_MODEL = {"nodes.spectrum": ar1(0.5)}  # since the input is not Gaussian


@pytest.mark.system
def test_the_command_gives_both_limits_and_their_uncertainties(command_line):
    BINARY.save("binary.toml")
    limits = json.loads(command_line("design", "binary.toml", "--json").stdout)["limits"]
    limit, uncertainty, onset, _ = (np.array(limits[key]) for key in KEYS)
    assert limit == pytest.approx([0.866] * 3, rel=0.02)  # by `support.markov`
    assert uncertainty / limit == pytest.approx([0.015] * 3, rel=0.2)
    assert limits["safe"] == pytest.approx(0.7 * onset)
    assert onset[0] < limit[0] < limits["periodic"][0]
    assert limits["is_upper_estimate"] is False
    table = command_line("design", "binary.toml").stdout
    assert f"{limit[0]:.4g}  ±1.5%; past it the MSD grows" in table
    assert f"{onset[0]:.4g}  ±1.5%; past it rare trials" in table
    assert "upper estimate" not in table


def test_unbounded_inputs_get_an_upper_estimate_in_the_scenarios_proportions():
    scenario = network(taps=2, count=2, distribution="laplace", step_size=[0.01, 0.03])
    advice = design(scenario)
    assert advice.limits.delay_line[1] == pytest.approx(3 * advice.limits.delay_line[0])
    assert advice.limits.is_upper_estimate
    assert str(advice).count("an upper estimate") == 2


@pytest.mark.system
def test_with_heavy_tails_the_uncertainty_is_as_wide_as_other_seeds_scatter():
    plan = make_plan(network(taps=8, count=4, distribution="gaussian5"))
    found = [searches.estimate(plan, searches.BURSTS, seed) for seed in range(5)]
    factors, uncertainties, _ = np.transpose(found)
    assert 0.08 < np.log(factors).std(ddof=1) < 2 * uncertainties.min()


@pytest.mark.system
def test_the_search_is_repeatable_and_needs_neither_a_model_nor_the_scenarios_seed():
    scenario = BINARY.override(NO_MODEL)
    first = design(scenario).limits
    assert first.delay_line
    assert not first.periodic
    searches._part_limit.cache_clear()
    assert design(scenario.override({"seed": 7})).limits == first


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"nodes.count": 2000}, "too long for 2,000 x 4 nodes x taps"),
        (NO_MODEL | {"nodes.power": sinusoid(100_000)}, "repeat after 100,000 iterations"),
        ({"nodes.link.lag": 2}, "(lag)"),
        ({"fusion.deadline_ms": 50}, "deadline"),
        ({"nodes.power": 0}, "No node adapts"),
    ],
)
def test_what_is_out_of_reach_is_named_and_never_searched(changes, said, monkeypatch):
    monkeypatch.delattr(searches, "growth")
    advice = design(BINARY.override(changes))
    assert [advice.to_dict()["limits"][key] for key in KEYS] == [None] * 4
    assert "The limit with real delay lines is left out" in advice.notes[-1]
    assert said in f"{advice.no_model} {advice.notes}"


def test_the_search_can_be_left_out(monkeypatch):
    monkeypatch.delattr(searches, "growth")
    advice = quick_design(network(taps=5))
    assert (advice.limits.delay_line, advice.limits.burst_onset) == (None, None)
    assert "delay line's limit" not in str(advice)


@pytest.mark.system
@pytest.mark.parametrize(
    "changes",
    [
        {"nodes.power": sinusoid(16)},
        {"nodes.spectrum": ar1(0.8)},
        {"algorithm": "nlms"},
        {"graph.topology": "ring"},
    ],
    ids=["cyclostationary", "coloured", "NLMS", "graph"],
)
def test_a_long_run_is_calm_below_the_onset_and_bursts_above_the_limit(changes):
    scenario = network(count=6, iterations=10_000, noise_variance=1e-4).override(changes)
    limits = design(scenario).limits

    def peak_db(step):
        """The highest MSD after the first decay, above the median."""
        msd = simulate(scenario.override({"nodes.step_size": step})).msd[2000:]
        return db(msd.max() / np.median(msd))

    assert peak_db(0.8 * limits.burst_onset[0]) < 10 < peak_db(1.1 * limits.delay_line[0])
