"""Every filter against every problem. A new filter needs one row in `ROWS`."""

from dataclasses import dataclass

import numpy as np
import padasip
import pytest
from support.momentum import LiteralMomentum
from support.scenarios import FAULTS, assert_identical, small
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import Scenario, simulate
from fcdlms.algorithms.filters import FILTERS
from fcdlms.diffusion.nodes import Nodes
from fcdlms.plan import make_plan
from fcdlms.plugins.loading import Plugins
from fcdlms.signals.generated import GeneratedFeed

TAPS = 5


@dataclass
class Row:
    algorithm: dict
    step_size: float
    oracle: object  # makes another's filter with zero weights `w` and a method `adapt(d, x)`


ROWS = [
    Row({"kind": "lms"}, 0.05, lambda: padasip.filters.FilterLMS(TAPS, 0.05, w="zeros")),
    Row({"kind": "nlms"}, 0.5, lambda: padasip.filters.FilterNLMS(TAPS, 0.5, eps=0, w="zeros")),
    # Not built in: it stands for a filter with parameters and state.
    Row({"kind": "momentum", "beta": 0.3}, 0.03, lambda: LiteralMomentum(TAPS, 0.03, 0.3)),
]

pytestmark = pytest.mark.usefixtures("momentum")
each_row = pytest.mark.parametrize("row", ROWS, ids=lambda row: row.algorithm["kind"])


def network(row, changes=(), **top):
    own = {"nodes.step_size": row.step_size, "nodes.power": 1, "nodes.distribution": "gaussian"}
    return small({**own, **dict(changes)}, algorithm=row.algorithm, **top)


def test_each_filter_has_a_row():
    assert [row.algorithm["kind"] for row in ROWS] == list(FILTERS)


@each_row
def test_it_equals_its_oracle(row):
    x, d = np.random.default_rng(0).standard_normal((2, 200))
    node = {"step_size": row.step_size, "regularization": 0, "data": {"input": x, "desired": d}}
    result = simulate({"algorithm": row.algorithm, "taps": TAPS, "nodes": [node]})
    oracle, line, errors = row.oracle(), np.concatenate([np.zeros(TAPS - 1), x]), []
    for n, desired in enumerate(d):
        regressor = line[n : n + TAPS][::-1]
        errors.append(desired - oracle.w @ regressor)
        oracle.adapt(desired, regressor)
    np.testing.assert_allclose(result.estimate[0], oracle.w, rtol=1e-10)
    np.testing.assert_allclose(result.errors[:, 0], np.square(errors), rtol=1e-8)


@each_row
def test_it_finds_a_system_without_noise(row):
    quiet = {"nodes.noise_variance": 0, "system.drift_variance": 0}
    assert simulate(network(row, quiet, iterations=600)).msd[-1] < 1e-15


@each_row
def test_without_input_its_weights_stay_zero(row):
    result = simulate(network(row, {"nodes.power": 0}))
    assert result.status == "finished"
    assert not result.estimate.any()


@each_row
def test_a_cluster_equals_the_reference_through_faults_and_kills(row):
    scenario = network(row, {**FAULTS, "nodes.2.algorithm": "lms"})
    cluster = VirtualCluster(scenario).start_all()
    cluster.run(until=lambda: cluster.store.saved.round)
    for role in (CENTER, COLLECTOR, 1):
        cluster.kill(role)
        cluster.start(role)
    assert_identical(cluster.run(), simulate(scenario))


@each_row
def test_its_scenario_is_saved_and_read_back(row, tmp_path):
    scenario = network(row, {"nodes.2.algorithm": "lms"})
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario


@each_row
@pytest.mark.parametrize(
    ("trials", "taps"), [(1, 1), (1, 2), (3, 1), (100, 32), (1, 9001), (2, 20_000), (9001, 2)]
)
def test_a_node_alone_computes_the_same_bits_as_in_a_stack(row, trials, taps):
    plan = make_plan(network(row, trials=trials, taps=taps))

    def adapt(numbers, start):
        settings = [plan.settings_of(number) for number in numbers]
        nodes = Nodes(settings, [GeneratedFeed(own) for own in settings], Plugins())
        start.flags.writeable = False
        states = nodes.answer(66, start, [{}] * len(numbers)).states
        replies = nodes.answer(67, start, states)
        return replies.vectors, replies.error_powers

    start = np.random.default_rng(0).standard_normal((trials, taps))
    for stacked in (adapt([1, 2, 3], start), adapt([1, 2, 3], np.array([start] * 3))):
        for alone, together in zip(adapt([2], start), stacked, strict=True):
            np.testing.assert_array_equal(alone[0], together[1])
