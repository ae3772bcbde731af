"""A graph's steady state and limits, by the public functions of the best model."""

import numpy as np
import pytest
from support.networks import sinusoid

from fcdlms import InputError, Scenario, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.plan.checks import share_of_bound

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

LOSSY = {"nodes.link": {"loss": [0, 0.3, 0.7, 1], "noise_variance": 1e-5}}
VARYING = {"nodes.power": [sinusoid(4), sinusoid(16, 2.0), 1.0, 0.5]}


def line(changes=()):
    four = {"nodes.count": 4, "graph.topology": "line", "taps": 4, "nodes.step_size": 0.05}
    return Scenario.load("graph20", {**four, "iterations": 512, **dict(changes)})


@pytest.mark.parametrize(
    "changes",
    [
        {"graph.weights": "hastings", "system.drift_variance": 1e-5},
        {"strategy": "cta", "graph.missing": "renormalize", **LOSSY},
        {"strategy": "consensus", **VARYING, **LOSSY},
        {"graph.topology": {"edges": [[1, 2], [2, 3]], "directed": True}, "complex": True},
        {"algorithm": "nlms", "nodes.step_size": 0.3, "system.length": 6},
    ],
)
def test_the_steady_state_is_where_the_learning_curve_ends(changes):
    scenario = line(changes)
    steady, curve = theory.steady_state(scenario), theory.msd(scenario)[:-1]
    repeated = np.resize(steady.msd, len(curve))
    assert curve[-64:] == pytest.approx(repeated[-64:], rel=1e-5)
    assert (
        steady.settling_time == np.flatnonzero(np.abs(curve / repeated - 1) > 10**0.01 - 1)[-1] + 1
    )


@pytest.mark.system
@pytest.mark.parametrize("changes", [{}, VARYING, {"graph.topology": "none"}])
def test_a_slow_transient_is_extrapolated(changes):
    scenario = line({"nodes.step_size": 1.5e-3, "iterations": 64 * 200, **changes})
    steady, curve = theory.steady_state(scenario), theory.msd(scenario)[:-1]
    repeated = np.resize(steady.msd, len(curve))
    assert curve[-64:] == pytest.approx(repeated[-64:], rel=1e-5)
    settled = np.flatnonzero(curve / repeated > 10**0.01)[-1] + 1
    assert steady.settling_time == pytest.approx(settled, rel=1e-3)


@pytest.mark.parametrize("changes", [{}, pytest.param(VARYING, marks=pytest.mark.system)])
def test_a_complete_graph_has_the_stars_figures(changes):
    graph = line({"graph.topology": "complete", **changes})
    star = graph.override({"graph": False})
    assert theory.steady_state(graph).msd == pytest.approx(theory.steady_state(star).msd, rel=1e-6)
    assert theory.periodic_bound(graph) == pytest.approx(theory.periodic_bound(star), rel=3e-4)
    assert theory.mean_deviation(graph) == pytest.approx(theory.mean_deviation(star), abs=1e-12)
    share = theory.safe_step_sizes(graph) / theory.safe_step_sizes(star)
    assert share == pytest.approx(1, rel=1e-4) if not changes else (share <= 1).all()


@pytest.mark.parametrize("strategy", ["atc", "cta", "consensus"])
def test_the_limit_is_the_bound_that_a_run_is_warned_of(strategy):
    scenario = line({"strategy": strategy, "graph.weights": "relative-variance"})
    share = share_of_bound(make_plan(scenario))
    assert theory.periodic_bound(scenario) == pytest.approx(0.05 / share, rel=1e-4)


@pytest.mark.system
@pytest.mark.parametrize(
    "changes",
    [{}, {"strategy": "consensus"}, {"strategy": "cta", "nodes.link.loss": 0.5}, VARYING],
)
def test_a_simulation_falls_below_the_limit_and_grows_above_it(changes):
    """The star's limit for the same nodes is at least 1.3 times as high, and so would fail."""
    exact = {"regressors": "independent", "nodes.distribution": "binary", "nodes.noise_variance": 0}
    scenario = line({**exact, "taps": 16, "iterations": 48, "trials": 2000, **changes})
    limit = theory.periodic_bound(scenario)
    assert (
        theory.periodic_bound(scenario.override({"graph": False, "strategy": "atc"})) > 1.3 * limit
    ).all()
    below, above = (
        simulate(scenario.override({"nodes.step_size": (factor * limit).tolist()})).msd
        for factor in (0.95, 1.05)
    )
    assert below[48] < below[16]
    assert above[48] > above[16]


@pytest.mark.system
def test_delay_lines_burst_at_the_stars_share_of_the_limit_but_not_at_the_safe_one():
    scenario = Scenario.load("graph20", {"strategy": "consensus", "iterations": 500})
    safe, at_stars_share = (
        simulate(scenario.override({"nodes.step_size": steps.tolist()}))
        for steps in (theory.safe_step_sizes(scenario), 0.4 * theory.periodic_bound(scenario))
    )
    assert (safe.msd / safe.theory).max() < 1.3
    assert (at_stars_share.msd / at_stars_share.theory).max() > 3


def test_heavy_tails_and_colour_lower_the_safe_step_sizes_as_at_a_lone_node():
    for signal in (
        {"nodes.distribution": "gaussian5"},
        {"nodes.spectrum": {"kind": "ar1", "pole": 0.9}},
    ):
        apart = line({"graph.topology": "none", "nodes.count": 1, **signal})
        alone = theory.safe_step_sizes(apart.override({"graph": False}))
        assert theory.safe_step_sizes(apart) == pytest.approx(alone)
        assert (
            theory.safe_step_sizes(line({"nodes.power": 1, "graph.topology": "ring", **signal}))[0]
            > alone[0]
        )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nodes.spectrum": {"kind": "ar1", "pole": 0.5}}, "only for white inputs, and node 1"),
        ({"nodes.power": sinusoid(100_000)}, "only if the powers repeat within"),
        ({"nodes.count": 257, "iterations": 2}, "for up to 256 nodes"),
        ({"graph.topology": "none", "nodes.2.power": 0}, "Node 2 never adapts"),
        ({"graph.weights": "adaptive"}, "Adaptive weights"),
        ({"exchange.every": 5}, "exchange"),
        ({"nodes.link.lag": 2}, "lag"),
    ],
)
@pytest.mark.parametrize("function", [theory.steady_state, theory.periodic_bound])
def test_what_is_out_of_reach_is_refused_by_name(function, changes, cause):
    with pytest.raises(InputError, match=cause):
        function(line(changes))


def test_the_mean_deviation_follows_rare_exchanges():
    """Unequal nodes that never exchange in the run have the mean error of nodes without edges."""
    short = {"iterations": 30, "nodes.step_size": [0.01, 0.02, 0.05, 0.1]}
    rare, apart, always = (
        theory.mean_deviation(line(short | changes))
        for changes in ({"exchange.every": 31}, {"graph.topology": "none"}, {})
    )
    assert rare == pytest.approx(apart)
    assert rare[-1] != pytest.approx(always[-1], rel=0.1)


def test_past_the_limit_there_is_no_steady_state():
    with pytest.raises(InputError, match="past `periodic_bound`"):
        theory.steady_state(line({"nodes.step_size": 1.01 * theory.periodic_bound(line())[0]}))
