"""`data.delay` moves the input against the desired signal, by whatever route it is set."""

import numpy as np
import pytest

import fcdlms
from fcdlms import InputError, Scenario
from fcdlms.plan.local import plan_locally
from fcdlms.scenario import features
from fcdlms.scenario.values import Samples
from fcdlms.signals.recordings import open_recording
from fcdlms.signals.recordings.table import CHUNK

X = np.random.default_rng(0).standard_normal(400)


def shifted(x, delay):
    return np.array([x[n - delay] if 0 <= n - delay < len(x) else 0 for n in range(len(x))])


def scenario(data, count=1):
    nodes = [{"count": count, "step_size": 1.0, "data": data}]
    return Scenario.from_dict({"algorithm": "nlms", "taps": 2, "nodes": nodes})


@pytest.mark.parametrize("delay", [1, -1, CHUNK + 3, -CHUNK - 3])
def test_the_input_moves_and_the_desired_signal_stays(delay):
    x = np.arange(1, CHUNK + 10) * (1 + 2j)
    recording = open_recording(Samples(x.tobytes(), (-x).tobytes(), "<c16", delay), None)
    signal, desired = recording.read(0, len(x))
    assert np.array_equal(signal, shifted(x, delay))
    assert np.array_equal(desired, -x)
    assert recording.facts.energy == pytest.approx(np.sum(np.abs(signal) ** 2))


@pytest.mark.parametrize("delay", [30, -30])
def test_two_taps_find_a_path_that_lies_thirty_samples_away(delay, tmp_path):
    given = scenario({"input": X, "desired": 0.5 * shifted(X, delay), "delay": delay})
    result = fcdlms.simulate(given)
    assert result.estimate[0] == pytest.approx([0.5, 0], abs=1e-6)
    given.save(tmp_path / "saved.toml")
    assert np.array_equal(fcdlms.simulate(tmp_path / "saved.toml").errors, result.errors)
    assert Scenario.from_dict(given.to_dict()) == given


@pytest.mark.parametrize("data", ["x.csv", X, {"file": "x.csv"}, {"input": X}], ids=range(4))
def test_an_override_reaches_every_form_of_data(data):
    nodes = scenario(data, 2).override({"nodes.data.delay": {"each": [3, -4]}}).nodes
    assert [node.data.delay for node in nodes] == [3, -4]
    assert features.beyond_release(features.node_features(nodes[0]), at_node=True) == {
        "nodes.data.delay"
    }


def test_the_digest_tells_delays_apart_and_none_is_as_zero():
    plans = [plan_locally(scenario({"input": X, "delay": delay})) for delay in (None, 0, 1, -1)]
    assert plans[0].digest == plans[1].digest
    assert len({plan.digest for plan in plans}) == 3


@pytest.mark.parametrize(
    ("delay", "message"),
    [(400, "leaves nothing of its 400"), (-400, "from -399 to 399"), (1.5, "a whole number")],
)
def test_an_impossible_delay_is_refused(delay, message):
    with pytest.raises(InputError, match=message):
        fcdlms.simulate(scenario({"input": X, "delay": delay}))
