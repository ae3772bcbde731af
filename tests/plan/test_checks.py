"""The warnings before a run."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.scenarios import small

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.plan.checks import share_of_bound, warn_about


@pytest.mark.parametrize(
    ("name", "changes", "warned"),
    [
        ("fig3a", {"nodes.step_size": {"fraction": 0.99, "of": "network"}}, False),
        ("fig3a", {"nodes.step_size": {"fraction": 1.01, "of": "network"}}, True),
        ("fig6a", {"nodes.step_size": {"fraction": 1.01, "of": "network"}}, True),
        ("fig8", {"nodes.step_size": 1.9}, False),
        ("fig3a", {"nodes.1.step_size": 50, "nodes.1.link.loss": 1}, False),
    ],
)
def test_the_warning_of_too_large_a_step(caplog, name, changes, warned):
    warn_about(make_plan(Scenario.load(name, changes)))
    assert ("stability bound" in caplog.text) == warned


@pytest.mark.parametrize(("name", "warned"), [("fig3a", True), ("fig6a", False)])
def test_the_warning_of_a_regularization_that_does_nothing(caplog, name, warned):
    warn_about(make_plan(Scenario.load(name, {"nodes.regularization": 0.1})))
    assert ("`regularization` has no effect on LMS nodes" in caplog.text) == warned


@pytest.mark.parametrize(("step", "warns"), [(0.02, True), (0.9, False)])
def test_rls_with_a_step_size_that_was_meant_for_lms_gets_a_warning(caplog, step, warns):
    warn_about(make_plan(small({"nodes.step_size": step}, algorithm="rls")))
    assert ("RLS has the step size 0.02" in caplog.text) == warns


def test_impulses_count_as_noise_in_the_weights_by_snr():
    rough = {"nodes.1.impulses": {"probability": 0.01, "variance": 100}, "nodes.noise_variance": 1}
    plan = make_plan(small({**rough, "nodes.power": 1, "fusion.weights": "snr"}))
    assert plan.weights == pytest.approx([0.2, 0.4, 0.4])


def ring(step, **changes):
    """Twenty equal nodes with 16 taps. Alone, each has the bound 1/9."""
    equal = {"graph.topology": "ring", "nodes.power": 1, "nodes.step_size": step}
    return make_plan(Scenario.load("graph20", equal | changes))


def ring_bound(strategy):
    """A ring's modes are sinusoids, so the loop gain of its gradient noise is a sum over them."""
    modes = (1 + 2 * np.cos(2 * np.pi * np.arange(20) / 20)) / 3

    def loop_gain(step):
        if strategy == "consensus":
            return 17 * step**2 * np.mean(1 / (1 - (modes - step) ** 2))
        return 17 * step**2 * np.mean(modes**2 / (1 - (modes * (1 - step)) ** 2))

    return brentq(lambda step: loop_gain(step) - 1, 0.01, 0.6)


@pytest.mark.parametrize(
    ("changes", "bound"),
    [
        ({"graph.topology": "none"}, 2 / 18),
        ({"nodes.link.loss": 1}, 2 / 18),
        ({"graph.topology": "complete"}, 2 / (1 + 17 / 20)),
        ({"graph.topology": "complete", "nodes.count": 120}, 2 / (1 + 17 / 120)),
        ({}, ring_bound("atc")),
        ({"strategy": "cta"}, ring_bound("cta")),
        ({"strategy": "consensus"}, ring_bound("consensus")),
    ],
)
def test_a_graph_is_warned_from_its_own_bound_on(caplog, changes, bound):
    assert share_of_bound(ring(bound, **changes)) == pytest.approx(1, rel=1e-4)
    warn_about(ring(0.99 * bound, **changes))
    assert "stability bound" not in caplog.text
    warn_about(ring(1.01 * bound, **changes))
    assert "1.01 times this graph's stability bound" in caplog.text


@pytest.mark.system
def test_a_large_graph_is_judged_around_the_node_most_at_risk():
    plan = ring(0.02, **{"nodes.count": 1000, "nodes.700.step_size": 2})
    small_ring = ring(0.02, **{"nodes.7.step_size": 2})
    assert share_of_bound(plan) == pytest.approx(share_of_bound(small_ring), rel=1e-3)


def test_a_node_without_input_is_no_reason_for_a_warning(caplog):
    edges = {"edges": [[k, k + 1] for k in range(2, 20)]}
    warn_about(ring(0.15, **{"graph.topology": edges, "nodes.1.power": 0}))
    assert "stability bound" not in caplog.text


def test_consensus_that_only_swaps_estimates_has_no_stable_step_size(caplog):
    swap = {"nodes.count": 2, "graph.weights": {"matrix": [[0, 1], [1, 0]]}}
    warn_about(ring(1e-3, strategy="consensus", **swap))
    assert "no step size makes consensus stable" in caplog.text
