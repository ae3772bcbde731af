"""The reference against independent implementations."""

import numpy as np
import padasip
import pytest
from support.scenarios import PLUGINS, assert_identical, small

from fcdlms import simulate
from fcdlms.plan import make_plan
from fcdlms.signals.generated import GeneratedFeed, measurement_noise


def raw_signals(plan):
    """For each node its samples from n = −64 on and its noise, as trials x time; and H(n)."""
    blocks = range(-1, plan.iterations // 64 + 1)
    nodes = [plan.settings_of(number) for number in range(1, len(plan.nodes) + 1)]
    inputs = [np.hstack([GeneratedFeed(own).block(b).input for b in blocks]) for own in nodes]
    noises = [np.hstack([measurement_noise(own, b) for b in blocks[1:]]) for own in nodes]
    return inputs, noises, plan.drifting_system().between(0, plan.iterations + 1)


def padasip_network(plan, start_of=None, combine=None):
    """One padasip filter for each node and trial. Returns W(n) and H(n)."""
    inputs, noises, system = raw_signals(plan)
    estimates = np.zeros_like(system)
    for trial in range(plan.trials):
        filters = [
            padasip.filters.FilterLMS(plan.taps, mu=step, w="zeros")
            if node.algorithm == "lms"
            else padasip.filters.FilterNLMS(plan.taps, mu=step, eps=node.regularization, w="zeros")
            for node, step in zip(plan.nodes, plan.step_sizes, strict=True)
        ]
        history = estimates[:, trial]
        for n in range(plan.iterations):
            for j, own in enumerate(filters):
                x = inputs[j][trial, 64 + n - np.arange(plan.taps)]
                own.w = np.array(start_of(j, n, history, own.w) if start_of else history[n])
                own.adapt(x @ system[n, trial] + noises[j][trial, n], x)
            updates = np.array([own.w for own in filters])
            history[n + 1] = combine(n, history[n], updates) if combine else plan.weights @ updates
    return estimates, system


def assert_close(result, estimates, system):
    np.testing.assert_allclose(result.estimate, estimates[-1], rtol=0, atol=1e-12)
    msd = ((estimates - system) ** 2).sum(axis=2).mean(axis=1)
    np.testing.assert_allclose(result.msd, msd, rtol=1e-12)


@pytest.mark.parametrize("strategy", ["atc", "cta"])
@pytest.mark.parametrize(
    "changes",
    [
        {"algorithm": "lms"},
        {"algorithm": "nlms", "nodes.3.distribution": "gaussian"},
        {"nodes.algorithm": ["nlms", "lms", "nlms"], "nodes.regularization": [0.5, 0, 0.1]},
    ],
)
def test_the_reference_is_a_network_of_padasip_filters(changes, strategy):
    scenario = small(changes, strategy=strategy)
    assert_close(simulate(scenario), *padasip_network(make_plan(scenario)))


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
def test_lag_outages_and_losses_mean_what_the_docs_say(missing):
    links = [
        {"lag": 3, "outages": [[20, 24]]},
        {"downlink_loss": 1, "outages": [[10, 29]]},
        {"loss": 1},
    ]
    scenario = small({"nodes.link": links, "fusion.missing": missing})
    plan = make_plan(scenario)

    def start_of(j, n, history, own):
        alone = j == 1 or (j == 0 and 20 <= n <= 24)
        return own if alone else history[max(0, n - 3) if j == 0 else n]

    def combine(n, estimate, updates):
        shares = np.array(plan.weights) * [not 20 <= n <= 24, not 10 <= n <= 29, False]
        if missing == "renormalize" and shares.any():
            shares /= shares.sum()
        return shares @ updates + (1 - shares.sum()) * estimate

    assert_close(simulate(scenario), *padasip_network(plan, start_of, combine))


def test_a_plug_in_with_the_same_arithmetic_gives_the_same_bits_without_our_lms(monkeypatch):
    built_in = simulate(small())
    monkeypatch.setattr("fcdlms.algorithms.filters.lms.LMS.update", None)
    own = simulate(small(algorithm="own_code:PlainLms"), plugins=PLUGINS)
    np.testing.assert_array_equal(own.msd, built_in.msd)
    assert own.verdict == "no-model"


def test_the_seed_decides_everything():
    assert_identical(simulate(small()), simulate(small()))
    assert (simulate(small(seed=4)).msd[1:] != simulate(small()).msd[1:]).all()
    np.testing.assert_array_equal(simulate(small(iterations=70)).msd, simulate(small()).msd[:71])
