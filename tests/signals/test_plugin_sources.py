"""A plug-in source that gives the true system, or complex samples."""

import numpy as np
import pytest
from support.scenarios import assert_identical
from support.virtual_cluster import VirtualCluster

from fcdlms import InputError, Scenario, run, simulate
from fcdlms.plan.local import plan_locally
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.facts import facts_from_wire, facts_to_wire
from fcdlms.protocol.messages import Update
from fcdlms.scenario.values import Facts

ROUNDS = 150


class White:
    def __init__(self, response=None, changes=None):
        self.response, self.changes = response, changes
        self.gives_response = response is not None

    def samples(self, block, state):
        real, imaginary = block.rng.standard_normal((2, block.trials, block.length))
        return (real + 1j * imaginary if block.complex else real), state


class Channel(White):
    """It makes the desired signal itself, without noise. Its changes are scales."""

    gives_desired = True

    def samples(self, block, state):
        x, memory = super().samples(block, state)[0], len(self.response) - 1
        line = np.hstack([state.get("past", np.zeros((block.trials, memory))), x])
        d = np.array([np.convolve(row, self.response, "valid") for row in line])
        scale = np.ones(block.length, d.dtype)
        for change in self.changes or ():
            scale[max(0, change["at"] - block.start) :] = change["scale"]
        return {"input": x, "desired": scale * d}, {"past": line[:, -memory:]}


def network(sources, **top):
    nodes = {"count": 2, "step_size": 0.1, "noise_variance": 0, "source": sources}
    return Scenario.from_dict({"taps": 3, "iterations": ROUNDS, "trials": 2, "nodes": nodes, **top})


@pytest.mark.parametrize(
    ("response", "scale", "top"),
    [
        ([1, -0.5, 0.25], -1, {}),
        ([1, -0.5], 2, {}),
        (np.array([1, 0.5j, -1 + 1j, 0.1, 0.05j]), 1j, {"complex": True}),
    ],
    ids=["real", "short", "complex-and-long"],
)
def test_its_own_desired_signal_is_measured_as_the_scenarios_would_be(response, scale, top):
    changes = [{"at": 70, "scale": scale}]
    system = {"response": [*response, 0][: max(3, len(response))], "changes": changes}
    expected = simulate(network(White, system=system, **top))
    assert expected.msd[70] > 1 > 0.1 > expected.msd[69]
    for source in (Channel(response, changes), White(response, changes)):
        result = simulate(network(source, **top))
        assert result.scenario.system == expected.scenario.system
        for name in ("msd", "emse", "estimate"):
            np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=1e-6)


def test_complex_samples_give_the_response_and_not_its_conjugate():
    result = simulate(network(Channel([1j, 1 - 1j, 0.5]), complex=True))
    np.testing.assert_allclose(result.estimate, [[1j, 1 - 1j, 0.5]] * 2, atol=1e-6)


def test_the_system_reaches_the_center_and_outlives_crashes():
    source = Channel([1, 0.5j, 0, 0.1], [{"at": 70, "scale": 1j}])
    scenario = network(source, complex=True)
    cluster = VirtualCluster(scenario, plugins=[source]).start_all()
    for role in (2, "fusion-center", "collector"):
        cluster.sent.clear()
        cluster.run(until=lambda: cluster.sent.count((1, Update)) > 20)
        cluster.kill(role)
        cluster.start(role)
    cluster.run()
    assert_identical(cluster.store.result, simulate(scenario))


@pytest.mark.system
def test_a_long_response_fits_into_the_messages(tmp_path):
    response = np.exp((1j - 0.001) * np.arange(8000))
    source = White(response, [{"at": 1, "response": response[::-1]}])
    scenario = network(source, complex=True, iterations=2, trials=1)
    result = run(scenario, tmp_path / "out", wait=20)
    assert_identical(result, simulate(scenario))
    assert_identical(result, simulate(tmp_path / "out/scenario.toml", plugins=[source]))


def test_all_that_give_a_system_may_agree():
    taps, changes = [1, 2, 3], [{"at": 5, "scale": 2}]
    other = White([1, 2, 3 + 1e-12, 0], [{"at": 5, "response": [2, 4, 6]}])
    system = {"response": taps, "changes": changes, "drift_variance": 1e-6}
    assert plan_locally(network([Channel(taps, changes), other], system=system)).drift_variance
    assert plan_locally(network([White, Channel(taps)])).response == (1, 2, 3)


def test_a_source_that_has_a_response_for_its_own_use_sets_no_system():
    private = White([1, 2, 3])
    del private.gives_response
    assert plan_locally(network(private)).system == plan_locally(network(White)).system


@pytest.mark.parametrize(
    ("sources", "top", "expected"),
    [
        (
            [Channel([1, 2]), White([1, 2, 0, 1])],
            {},
            'system.response: the source "Channel" of node 1 and the source "White" of node 2',
        ),
        ([White([1]), White([1], {"at": 9, "scale": 2})], {}, "system.changes: .* 1 and .* 2"),
        (
            [White([1], {"at": 9, "scale": 3}), White([1], {"at": 9, "scale": 2})],
            {},
            "system.changes: .* 1 and .* 2",
        ),
        (White([1]), {"system": {"response": [1, 0, 1]}}, r"scenario's \[system\] and the source"),
        (White([1]), {"system": {"drift_variance": 1}}, "exponential by default"),
        (White([1j]), {}, '"White" of node 1: its system is complex.*`complex = true`'),
        (White([1], [{"at": 9, "scale": 1j}]), {}, "its system is complex"),
        (White([1], [{"at": ROUNDS, "scale": 2}]), {}, "node 1: system.changes: .* past the end"),
        (White([1], [{"at": 9, "response": {"file": "h.csv"}}]), {}, "1.response: must be taps"),
        (White([1, np.nan]), {}, '"White": response.2: must be a finite number'),
        (White([]), {}, "response: must be a list of 1 to"),
    ],
)
def test_a_system_that_cannot_hold_is_refused(sources, top, expected):
    with pytest.raises(InputError, match=expected):
        simulate(network(sources, **top))


@pytest.mark.parametrize(
    "wire",
    [
        {"response": "abc"},
        {"response": {"file": "h.csv"}},
        {"response": [1, float("inf")]},
        {"response": [b"1"]},
        {"response": [0.0] * 65_537},
        {"changes": [{"at": 1, "scale": 2}]},
        {"response": [1], "changes": 3},
        {"response": [1], "changes": [{"at": 0, "scale": 2}]},
        {"response": [1], "changes": [{"at": 1, "response": {"file": "h.csv"}}]},
        {"response": [1], "changes": [{"at": n, "response": [0] * 60_000} for n in (1, 2, 3, 4)]},
    ],
)
def test_a_system_in_a_message_is_checked(wire):
    with pytest.raises(ProtocolError):
        facts_from_wire({**facts_to_wire(Facts()), **wire})
