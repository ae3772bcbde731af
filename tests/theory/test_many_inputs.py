"""The models of a star with thousands of different inputs."""

import numpy as np
import pytest

import fcdlms
from fcdlms import Scenario, theory
from fcdlms.plan import make_plan
from fcdlms.theory.forecast import forecast
from fcdlms.theory.models import star_size
from fcdlms.theory.recursion import network

POWERS = np.linspace(0.5, 1.5, 12)


def star(power, **top):
    nodes = {"count": len(POWERS), "step_size": 0.01, "power": power}
    return Scenario.from_dict({"taps": 4, "iterations": 100, "nodes": nodes, **top})


@pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")
@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_constant_powers_give_the_curve_of_tables_that_repeat_them(algorithm, monkeypatch):
    """The coefficients of constant powers are reused from piece to piece, until a tail changes."""
    monkeypatch.setattr(network, "_STRETCH_VALUES", 1)
    change = {"at": 48, "response": {"kind": "random", "seed": 2}}
    top = {"algorithm": algorithm, "system": {"length": 6, "changes": [change]}}
    tables = {"kind": "table", "values": [[power, power] for power in POWERS]}
    constant, repeated = (theory.msd(star(own, **top)) for own in (POWERS, tables))
    np.testing.assert_allclose(constant, repeated, rtol=1e-12)


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(star_size, "ALWAYS_FOLLOWED", 10)
    monkeypatch.setattr(star_size, "MOST_STEPS", 600)
    monkeypatch.setattr(star_size, "MOST_VALUES", 2000)


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize(
    ("power", "top", "reason"),
    [
        ({"kind": "sinusoidal", "mean": POWERS, "period": 8}, {}, "for up to 50 iterations"),
        (POWERS, {"algorithm": "nlms"}, "with 4 taps that takes too much memory"),
    ],
)
def test_with_too_many_inputs_a_run_goes_on_without_theory(power, top, reason):
    result = fcdlms.simulate(star(power, trials=1, **top))
    assert (result.status, result.verdict) == ("finished", "no-model")
    assert "each of the 12 different inputs" in result.reason
    assert reason in result.reason
    assert np.isnan(result.paper).all()


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize("power", [POWERS, {"kind": "sinusoidal", "period": 8}])
def test_constant_or_shared_inputs_keep_their_model_for_any_number_of_iterations(power):
    assert forecast(make_plan(star(power))).theory is not None
