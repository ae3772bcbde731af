"""The EMSE, and the curves that filters and combiners record."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import SIGNALS, assert_identical, small
from support.signals import observe
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import load_result, simulate
from fcdlms.plan import make_plan
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import decode, encode
from fcdlms.results.comparison import compare

RECORDERS = """
import numpy as np

class Annealed:
    def __init__(self, name="gain", size=None):
        self.name, self.size = name, size

    def adapt(self, step, state):
        gain = step.step_size / (1 + step.n / 50)
        step.record(self.name.format(n=step.n), np.full(self.size or (), gain))
        if step.n >= 100:
            step.record("late_error", abs(step.error) ** 2)
        return step.weights + gain * step.error[:, None] * step.inputs.conj(), state

class Mean:
    def combine(self, round, state):
        round.record("share", round.weights)
        return np.tensordot(round.weights, round.updates, 1), state
"""
RECORDING = {
    "nodes.algorithm": ["recorders:Annealed", "vss", "lms"],
    "fusion.combiner": "recorders:Mean",
}


@pytest.fixture
def plugins(tmp_path):
    (tmp_path / "recorders.py").write_text(RECORDERS)
    return [tmp_path / "recorders.py"]


def stderr(values, axis):
    return values.std(axis=axis, ddof=1) / np.sqrt(values.shape[axis])


@pytest.mark.parametrize("signals", [{}, {**SIGNALS, "system.length": 5, "system.response": {}}])
def test_the_emse_is_that_of_the_weights_that_each_node_adapts_from(signals):
    scenario = small({**signals, "nodes.3.link.lag": 2}, iterations=70)
    plan, observations = make_plan(scenario), observe(scenario, [1, 2, 3])
    system, steps = plan.drifting_system().between(0, 70), np.array(plan.step_sizes)
    history, excess = [np.tile(plan.initial_weights, (4, 1))], []
    for n in range(70):
        x, d = observations.at(n)
        w = np.array([history[n], history[n], history[max(0, n - 2)]])
        excess.append(np.abs((x * (system[n] - w)).sum(axis=2)) ** 2)
        updates = w + (steps[:, None] * (d - (x * w).sum(axis=2)))[..., None] * x.conj()
        history.append(np.tensordot(plan.weights, updates, 1))
    excess, result = np.array(excess), simulate(scenario)
    np.testing.assert_allclose(result.node_emse, excess.mean(axis=2), rtol=1e-9)
    np.testing.assert_allclose(result.node_emse_stderr, stderr(excess, 2), rtol=1e-9)
    np.testing.assert_allclose(result.emse, excess.mean(axis=(1, 2)), rtol=1e-9)
    np.testing.assert_allclose(result.emse_stderr, stderr(excess.mean(axis=1), 1), rtol=1e-9)
    first, last = result.summary["steady_state_iterations"]
    level = 10 * np.log10(excess[first - 1 : last].mean())
    assert result.summary["emse_db"]["measured"] == pytest.approx(level)


def test_a_recorded_desired_signal_has_an_emse_only_with_a_true_system():
    x, noise = np.random.default_rng(0).standard_normal((2, 50))
    node = {"step_size": 1e-12, "data": {"input": x, "desired": 2 * x + noise}}
    known = simulate({"taps": 1, "system": {"response": [2]}, "nodes": node})
    np.testing.assert_allclose(known.emse, 4 * x**2, rtol=1e-6)
    unknown = simulate({"taps": 1, "nodes": node})
    assert np.isnan(unknown.emse).all()
    assert (unknown.node_emse, unknown.summary["emse_db"]["measured"]) == (None, None)


def test_a_node_that_sends_no_excess_error_leaves_the_networks_emse_empty():
    def as_released(role, frame):
        if role == 2 and isinstance(update := decode(frame), m.Update):
            return [encode(replace(update, arrays={"weights": update.arrays["weights"]}))]
        return [frame]

    cluster = VirtualCluster(small()).start_all()
    cluster.tamper = as_released
    result, reference = cluster.run(), simulate(small())
    assert np.isnan(result.emse).all()
    assert np.isnan(result.node_emse[:, 1]).all()
    np.testing.assert_array_equal(result.node_emse[:, ::2], reference.node_emse[:, ::2])
    assert not compare(result, reference).differences


def test_filters_and_combiners_record_curves(plugins):
    result = simulate(small(RECORDING), plugins=plugins)
    assert list(result.curves) == ["gain", "late_error", "share", "step_size"]
    gain, late, share, step = result.curves.values()
    steps = result.summary["step_sizes"]
    np.testing.assert_allclose(gain[:, 0], steps[0] / (1 + np.arange(150) / 50))
    np.testing.assert_allclose(late[100:, 0], result.errors[100:, 0])
    np.testing.assert_allclose(share, [result.summary["weights"]] * 150)
    assert step[0, 1] == steps[1] > 2 * step[-1, 1]
    for empty in (gain[:, 1:], late[:100], step[:, ::2]):
        assert np.isnan(empty).all()


@pytest.mark.parametrize("most_blocks", [2**16, 22])
def test_they_come_through_kills_and_out_of_the_folder(plugins, tmp_path, monkeypatch, most_blocks):
    monkeypatch.setattr("fcdlms.plan.making._MOST_BLOCKS", most_blocks)
    scenario = small({**SIGNALS, **RECORDING})
    cluster = VirtualCluster(scenario, plugins=plugins).start_all()
    cluster.run(until=lambda: cluster.store.saved.round > 100)
    for role in (CENTER, COLLECTOR):
        cluster.kill(role)
        cluster.start(role)
    result = cluster.run()
    assert_identical(result, simulate(scenario, plugins=plugins))
    loaded = load_result(result.save(tmp_path / "saved"))
    assert_identical(loaded, result)
    np.testing.assert_array_equal(loaded.response, result.response)
    assert len(loaded.curves["gain"]) == min(150, most_blocks)
    page = (tmp_path / "saved/report.html").read_text(encoding="utf-8")
    for words in ("Excess mean-square error", "Recorded: gain", "imaginary part", "EMSE (dB)"):
        assert words in page
    for name, header in {"emse": "emse,emse_stderr,theory", "curve_gain": "node_1,"}.items():
        assert (tmp_path / f"saved/{name}.csv").read_text().startswith(f"iteration,{header}")


def test_a_checkpoint_without_the_emse_goes_on():
    cluster = VirtualCluster(small()).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    cluster.kill(COLLECTOR)
    saved = cluster.store.saved
    for arrays in (saved.sums, saved.logs):
        for name in [name for name in arrays if "emse" in name]:
            del arrays[name]
    cluster.start(COLLECTOR)
    result, reference = cluster.run(), simulate(small())
    assert np.isnan(result.emse[: saved.round]).all()
    np.testing.assert_array_equal(result.emse[saved.round :], reference.emse[saved.round :])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "../gain"}, "a curve's name"),
        ({"name": "gain_{n}"}, "limit of 16 curves"),
        ({"size": 3}, "the curve gain must have the shape (4,)"),
    ],
)
def test_a_bad_curve_fails_the_run_by_name(plugins, arguments, message):
    result = simulate(small(algorithm={"kind": "recorders:Annealed", **arguments}), plugins=plugins)
    assert result.status == "failed"
    assert message in result.summary["cause"]


def test_the_steady_state_lies_after_the_last_change_of_system():
    summary = simulate(small({"system.changes": [{"at": 120, "scale": -1}]})).summary
    assert summary["steady_state_iterations"] == [141, 150]
