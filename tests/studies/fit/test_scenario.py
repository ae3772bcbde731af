"""The scenario that `fit` writes: it behaves as the recordings do, and keeps the other settings."""

import numpy as np
import pytest
from support.known_laws import RESPONSE, coloured, fit_of, pulses, scenario_of, sinusoid, through

import fcdlms
from fcdlms import Scenario, theory
from fcdlms.signals.powers import power_at

pytestmark = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")


def steady_db(scenario):
    return 10 * np.log10(theory.steady_state(scenario).average)


def saved(found, tmp_path):
    found.save(path := tmp_path / "elsewhere" / "like.toml")
    return Scenario.load(path)


@pytest.mark.parametrize("algorithm", ["lms", pytest.param("nlms", marks=pytest.mark.system)])
def test_the_steady_state_is_that_of_the_true_law(algorithm, rng, tmp_path):
    n, step = 60_000, 0.03 if algorithm == "lms" else 0.3
    laws = [
        {"distribution": "laplace", "power": {"kind": "sinusoidal", "mean": 2, "period": 64}},
        {"power": {"kind": "pulsed", "high": 2, "low": 0.1, "duty": 0.25, "period": 32}},
    ]
    inputs = [
        rng.laplace(size=n) * np.sqrt(sinusoid(64, n)),
        rng.standard_normal(n) * np.sqrt(pulses(32, 8, length=n)),
    ]
    shared = {"algorithm": algorithm, "taps": 8, "iterations": n}
    settings = {"step_size": step, "regularization": 0.1 * (algorithm == "nlms")}
    nodes = [settings | {"data": through(x, rng)} for x in inputs]
    fitted = saved(fcdlms.fit(shared | {"nodes": nodes}), tmp_path)
    nodes = [settings | law | {"noise_variance": 0.01} for law in laws]
    truth = Scenario.from_dict(shared | {"nodes": nodes})
    assert steady_db(fitted) == pytest.approx(steady_db(truth), abs=0.5)
    noisier = truth.override({"nodes.noise_variance": 0.013})
    assert steady_db(fitted) != pytest.approx(steady_db(noisier), abs=0.5)


@pytest.mark.parametrize(
    "keys",
    [{"algorithm": "nlms"}, {"graph": {"topology": "line"}}, {"complex": True}],
    ids=["default regularization", "graph", "complex"],
)
@pytest.mark.system
def test_the_prediction_holds_for_a_run_on_the_recordings(keys, rng, tmp_path):
    response = np.array([*RESPONSE, 0, 0, 0]) * (0.6 + 0.8j if "complex" in keys else 1)
    s = rng.standard_normal((3, 20_000))
    if "complex" in keys:
        s = coloured(s + 1j * rng.standard_normal(s.shape), 0.5)
    recordings = [through(own * np.sqrt(pulses(100, 50)), rng, response) for own in s]
    step = {"nodes.step_size": {"fraction": 0.1}}
    given = Scenario.from_dict(scenario_of(*recordings, **keys)).override(step)
    found = fcdlms.fit(given)
    fitted = saved(found, tmp_path)
    assert fitted == found.fitted_scenario
    assert fitted.system.response == pytest.approx(tuple(response), abs=0.005)
    run = fcdlms.simulate(given.override({"system.response": response}))
    assert steady_db(fitted) == pytest.approx(10 * np.log10(run.msd[2000:].mean()), abs=0.5)


def test_a_short_table_keeps_the_lead_of_one_node_on_another(rng):
    powers = [sinusoid(20, shift=3), sinusoid(20, shift=13)]
    found = fit_of(*(rng.uniform(-1, 1, 20_000) * np.sqrt(3 * own) for own in powers))
    first, second = (power_at(node.power, np.arange(20)) for node in found.fitted_scenario.nodes)
    assert first == pytest.approx(sinusoid(20, 20), abs=0.05)
    assert second == pytest.approx(sinusoid(20, 20, shift=10), abs=0.05)


def test_periods_that_are_all_but_equal_become_one(rng):
    powers = [sinusoid(period, depth=0.5) for period in (100, 100.1)]
    found = fit_of(*(rng.choice([-1, 1], 20_000) * np.sqrt(own) for own in powers))
    assert [node.period for node in found.nodes] == [100, 100.1]
    for node in found.fitted_scenario.nodes:
        assert node.power.values == pytest.approx(sinusoid(100, 100, depth=0.5), abs=0.05)


def test_inputs_that_are_not_independent_are_named(rng):
    a, b, c = rng.standard_normal((3, 1000))
    assert not fit_of(a, b, c).notes[1:]
    (_, note) = fit_of(a, a, b, c, c + b / 2).notes
    assert note.startswith("Nodes 1, 2, 4, 5: The inputs are the same or alike.")


def test_pulses_stand_in_for_a_long_table(rng):
    power = sinusoid(1000, 40_000, depth=0.7)
    found = fit_of(rng.uniform(-1, 1, 40_000) * np.sqrt(3 * power))
    written = found.fitted_scenario.nodes[0].power
    levels = power_at(written, np.arange(written.period))
    for k in (-1, 1, 2):
        assert np.mean(levels**k) == pytest.approx(np.mean(power**k), rel=0.03)
    assert any("pulses stand in" in note for note in found.notes)


def test_the_rest_of_the_scenario_stays_and_its_files_are_still_found(rng, tmp_path):
    np.savetxt(tmp_path / "h.txt", np.arange(8.0))
    np.save(tmp_path / "x.npy", rng.standard_normal(2000))
    recorded = {"count": 2, "data": "x.npy", "noise_variance": 0.5, "link": {"loss": 0.25}}
    document = {
        "algorithm": {"kind": "leaky"},
        "taps": 8,
        "seed": 7,
        "system": {"response": {"file": "h.txt"}, "drift_variance": 1e-7},
        "exchange": {"every": 2},
        "fusion": {"weights": [1, 2, 3]},
        "nodes": [recorded | {"step_size": 0.02}, {"step_size": 0.03, "power": 4}],
    }
    given = Scenario.from_dict(document, tmp_path)
    found = fcdlms.fit(given)
    fitted = saved(found, tmp_path)
    assert (found.nodes[1].noise_variance, found.nodes[2].samples) == (None, 0)
    assert fitted.nodes[2] == given.nodes[2]
    assert (fitted.nodes[1].link.loss, fitted.nodes[1].noise_variance) == (0.25, 0.5)
    for key in ("algorithm", "seed", "exchange", "fusion"):
        assert getattr(fitted, key) == getattr(given, key)
    assert fcdlms.simulate(fitted.override({"iterations": 4})).msd[0] == 140


def test_a_lopsided_spectrum_is_said_to_be_lost(rng):
    x = coloured(rng.standard_normal(5000) + 1j * rng.standard_normal(5000), 0.7j)
    found = fit_of(x, complex=True)
    assert found.nodes[0].kurtosis == pytest.approx(2, rel=0.1)
    assert any("positive and negative frequencies" in note for note in found.notes)


def test_a_random_walk_is_too_sharp_for_a_scenario(rng):
    assert "sharper peak" in fit_of(np.cumsum(rng.standard_normal(60_000))).no_scenario
