"""What a run is told to expect: a model, or the reason for none, and the model's known limits."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.networks import network, predicted, pulses, sinusoid, three_point

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.plan.local import plan_locally
from fcdlms.scenario.values import Facts
from fcdlms.theory.forecast import forecast


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"nodes.2.link": {"loss": 0.2, "burst": 5}}, "Node 2's link has losses in bursts"),
        ({"nodes.link": {"loss": 0.2, "burst": 5, "lag": 2}}, "losses in bursts"),
        ({"fusion.deadline_ms": 50}, "deadline_ms"),
    ],
)
def test_faults_without_a_model_are_named_and_leave_the_papers_curve(changes, word):
    result = predicted(network(count=3).override(changes))
    assert word in result.no_model
    assert result.theory is None
    np.testing.assert_array_equal(result.paper, predicted(network(count=3)).paper)


@pytest.mark.parametrize(
    "changes",
    [
        {"nodes.link": {"delay_ms": 5, "jitter_ms": 2}},
        {"nodes.link.burst": 4},
        {"nodes.2.link.outages": [[5000, 6000]]},
        {"fusion.missing": "renormalize"},
        {"strategy": "cta"},
    ],
)
def test_settings_that_change_no_estimate_change_no_curve(changes):
    plain = network(count=3)
    np.testing.assert_array_equal(
        predicted(plain.override(changes)).theory, predicted(plain).theory
    )


def test_plug_ins_and_recordings_have_no_model():
    samples = np.sin(np.arange(700.0))
    recorded = {"taps": 4, "nodes": [{"step_size": 0.1, "data": {"input": samples}}]}
    measured = {
        "taps": 4,
        "nodes": [{"step_size": 0.1, "data": {"input": samples, "desired": samples}}],
    }
    for plan, word in [
        (make_plan(network(algorithm="mine:Filter")), "mine:Filter"),
        (make_plan(network().override({"fusion.combiner": "mine:Median"})), "mine:Median"),
        (make_plan(network(source="mine:Source"), [Facts()]), "mine:Source"),
        (plan_locally(Scenario.from_dict(recorded)), "a recording"),
        (plan_locally(Scenario.from_dict(measured)), "no true system"),
    ]:
        result = forecast(plan)
        assert word in result.no_model
        assert (result.theory, result.paper, result.mean) == (None, None, None)


@pytest.mark.parametrize(
    ("scenario", "word"),
    [
        (network(count=10, step_size={"fraction": 0.8, "of": "network"}), "0.8 times"),
        (Scenario.load("fig5", {"nodes.step_size.fraction": 2}), "heavy tails"),
        (Scenario.load("fig8", {"nodes.noise_variance": 1}), "without regularization"),
        (network(algorithm="nlms", step_size=0.5), "few nodes"),
        (network(count=10, noise_variance=0), "70 dB"),
    ],
)
def test_known_limits_are_named(scenario, word):
    assert any(word in limit for limit in predicted(scenario).limits)


@pytest.mark.parametrize("name", ["fig3a", "fig4", "fig6a", "fig7", "pulsed"])
def test_the_papers_mild_set_ups_have_no_limit_to_blame(name):
    assert predicted(Scenario.load(name)).limits == ()


def test_an_unstable_curve_ends_in_nan_while_the_mean_goes_on():
    result = predicted(network(step_size=1.5, iterations=3000))
    assert np.isfinite(result.theory[:100]).all()
    assert np.isnan(result.theory[-1000:]).all()
    assert result.mean[3] == pytest.approx(-0.125)
    assert result.mean[-1] == 0


SIZES = st.sampled_from([0, 1e-30, 0.01, 1, 1e30])
PERIODS = st.sampled_from([0.3, 1, 4, 7.5, 3.14159265])


@settings(max_examples=120)
@given(
    scenario=st.builds(
        network,
        taps=st.sampled_from([1, 2, 16]),
        iterations=st.sampled_from([1, 2, 100]),
        drift=SIZES,
        missing=st.sampled_from(["hold", "renormalize"]),
        weights=st.sampled_from(["uniform", [1, 0], [1, 1e-30]]),
        count=st.just(2),
        algorithm=st.sampled_from(["lms", "nlms", ["lms", "nlms"]]),
        step_size=SIZES.filter(bool),
        noise_variance=SIZES,
        regularization=SIZES,
        distribution=st.sampled_from(["gaussian", "gaussian5", "binary", three_point(1e9)]),
        power=SIZES | st.builds(sinusoid, PERIODS, SIZES) | st.builds(pulses, st.just(9), SIZES),
        link=st.fixed_dictionaries({"loss": st.sampled_from([0, 0.5, 1]), "noise_variance": SIZES}),
    ),
    silent=st.booleans(),
)
def test_no_scenario_raises_or_warns_and_each_gets_the_same_answer_twice(scenario, silent):
    if silent:
        scenario = scenario.override({"system.response": [0] * scenario.taps})
    with warnings.catch_warnings(action="error"):
        first, second = predicted(scenario), predicted(scenario)
    assert (first.theory is None) == bool(first.no_model)
    for curve in (first.theory, first.paper):
        if curve is not None:
            assert curve.shape == (scenario.iterations + 1,)
            assert not (np.isinf(curve) | (curve < 0)).any()
    listed = ({**vars(own), "emse": own.emse and own.emse[:]} for own in (first, second))
    np.testing.assert_equal(*listed)


def test_forecasts_import_no_scipy():
    code = (
        "import sys; from fcdlms import theory; theory.msd('fig3a'); theory.msd('fig6a');"
        "sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("iterations", [2048, 2049, 5000])
def test_a_curve_that_repeats_is_copied_to_its_end_whatever_the_length(iterations):
    settings = {"count": 4, "drift": 1e-7, "step_size": 0.1}
    copied = predicted(network(iterations=iterations, power=sinusoid(8), **settings))
    never_repeats = sinusoid(8 + 1e-12)
    followed = predicted(network(iterations=iterations, power=never_repeats, **settings))
    np.testing.assert_allclose(copied.theory, followed.theory, rtol=1e-8)
    np.testing.assert_allclose(copied.mean, followed.mean, rtol=0, atol=1e-11)
