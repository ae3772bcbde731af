"""Every filter against every problem. A new filter needs one row in `ROWS`."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import oracles
from support.oracles import TAPS, by_loop, by_padasip, by_pydaptivefiltering
from support.scenarios import FAULTS, assert_identical, small
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import Scenario, simulate
from fcdlms.algorithms.filters import FILTERS
from fcdlms.diffusion.nodes import Nodes
from fcdlms.plan import make_plan
from fcdlms.plugins.loading import Plugins
from fcdlms.signals.generated import GeneratedFeed

EPSILON = 0.1  # the regularization, in the comparisons with oracles


@dataclass
class Row:
    algorithm: dict
    step_size: float
    oracle: object  # for real and complex signals
    second_oracle: object = None  # for real signals
    reaches: float = 1e-15  # the MSD without noise; some filters stop short of 0, or crawl there


ROWS = [
    Row(
        {"kind": "lms"},
        0.05,
        by_pydaptivefiltering("LMS", step_size=0.05),
        by_padasip("FilterLMS", mu=0.05),
    ),
    Row(
        {"kind": "nlms"},
        0.5,
        by_pydaptivefiltering("NLMS", step_size=0.5, gamma=EPSILON),
        by_padasip("FilterNLMS", mu=0.5, eps=EPSILON),
    ),
    Row(
        {"kind": "rls", "forgetting": 0.9, "delta": 0.1},
        1,
        by_pydaptivefiltering("RLS", forgetting_factor=0.9, delta=0.1),
        by_padasip("FilterRLS", mu=0.9, eps=0.1),
    ),
    Row(
        {"kind": "apa", "order": 3},
        0.5,
        by_pydaptivefiltering("AffineProjection", step_size=0.5, gamma=EPSILON, L=2),
        by_padasip("FilterAP", order=3, mu=0.5, ifc=EPSILON),
    ),
    Row(
        {"kind": "sign-error"},
        0.01,
        by_loop(lambda w, x, e, _: w + 0.01 * e / abs(e) * x.conj()),
        by_pydaptivefiltering("SignError", step_size=0.01),
        reaches=1e-3,  # its steps never shrink
    ),
    Row(
        {"kind": "mcc", "width": 2},
        0.05,
        by_loop(lambda w, x, e, _: w + 0.05 * np.exp(-(abs(e) ** 2) / 8) * e * x.conj()),
        by_padasip("FilterGMCC", mu=0.05 * 4, lambd=1 / 8, alpha=2),
    ),
    Row(
        {"kind": "lmf"},
        0.005,
        by_loop(lambda w, x, e, _: w + 0.005 * abs(e) ** 2 * e * x.conj()),
        by_padasip("FilterLMF", mu=0.005),
        reaches=0.1,  # dM/dn is about −4μM² or faster
    ),
    Row(
        {"kind": "leaky", "leakage": 0.01},
        0.05,
        by_loop(lambda w, x, e, _: (1 - 0.05 * 0.01) * w + 0.05 * e * x.conj()),
        reaches=2e-4,  # its bias is (0.01/1.01)²
    ),
    Row(
        {"kind": "vss", "alpha": 0.9, "gamma": 0.001, "floor": 0.3},
        0.05,
        by_loop(oracles.variable_step),
        reaches=1e-7,  # (1 − 0.015)^1200
    ),
    Row({"kind": "ipnlms", "alpha": -0.5}, 0.5, by_loop(oracles.proportionate)),
    # Not built in: it stands for the next filter with parameters and state.
    Row({"kind": "momentum", "beta": 0.3}, 0.03, by_loop(oracles.momentum)),
]

pytestmark = pytest.mark.usefixtures("momentum")
each_row = pytest.mark.parametrize("row", ROWS, ids=lambda row: row.algorithm["kind"])
each_field = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


def network(row, changes=(), **top):
    own = {"nodes.step_size": row.step_size, "nodes.power": 1, "nodes.distribution": "gaussian"}
    return small({**own, **dict(changes)}, algorithm=row.algorithm, **top)


def test_each_filter_has_a_row():
    assert [row.algorithm["kind"] for row in ROWS] == list(FILTERS)


@each_row
@each_field
def test_it_equals_its_oracles(row, is_complex):
    parts = np.random.default_rng(0).standard_normal((2, 2, 200))
    x, d = (parts[0] + 1j * parts[1]) / 2**0.5 if is_complex else parts[0]
    node = {"step_size": row.step_size, "data": {"input": x, "desired": d}}
    node["regularization"] = EPSILON * FILTERS[row.algorithm["kind"]].uses_regularization
    result = simulate(
        {"algorithm": row.algorithm, "taps": TAPS, "complex": is_complex, "nodes": node}
    )
    for oracle in filter(None, [row.oracle, not is_complex and row.second_oracle]):
        weights, errors = oracle(x, d)
        np.testing.assert_allclose(result.estimate[0], weights, rtol=1e-10)
        np.testing.assert_allclose(result.errors[:, 0], np.abs(errors) ** 2, rtol=1e-8)


@each_row
@each_field
def test_it_finds_the_system_and_not_its_conjugate(row, is_complex):
    quiet = {"nodes.noise_variance": 0, "system": {"response": {"kind": "random"}}}
    result = simulate(network(row, quiet, iterations=600, complex=is_complex))
    assert np.sum(np.abs(result.estimate - result.response) ** 2, axis=1).mean() < row.reaches
    assert (np.linalg.norm(result.response.imag) > 0.3) == is_complex


@each_row
def test_without_input_its_weights_stay_zero(row):
    result = simulate(network(row, {"nodes.power": 0}))
    assert result.status == "finished"
    assert not result.estimate.any()


@each_row
@each_field
def test_a_cluster_equals_the_reference_through_faults_and_kills(row, is_complex):
    scenario = network(row, {**FAULTS, "nodes.2.algorithm": "nlms"}, complex=is_complex)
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
@each_field
@pytest.mark.parametrize(
    ("trials", "taps"),
    [
        *[(1, 1), (1, 2), (3, 1), (19, 32), (1, 9001)],
        *(pytest.param(*shape, marks=pytest.mark.system) for shape in [(2, 20_000), (9001, 2)]),
    ],
)
def test_a_node_alone_computes_the_same_bits_as_in_a_stack(row, is_complex, trials, taps):
    if FILTERS[row.algorithm["kind"]].state_size(taps, row.algorithm) > 10**6:
        taps = 131
    plan = make_plan(network(row, trials=trials, taps=taps, complex=is_complex))

    def adapt(numbers, start):
        settings = [plan.settings_of(number) for number in numbers]
        nodes = Nodes(settings, [GeneratedFeed(own) for own in settings], Plugins())
        start.flags.writeable = False
        states = nodes.answer(66, start, [{}] * len(numbers)).states
        replies = nodes.answer(67, start, states)
        return replies.vectors, replies.error_powers, replies.excess

    start = np.random.default_rng(0).standard_normal((trials, taps))
    start = start * (0.6 + 0.8j) if is_complex else start
    for stacked in (adapt([1, 2, 3], start), adapt([1, 2, 3], np.array([start] * 3))):
        for alone, together in zip(adapt([2], start), stacked, strict=True):
            np.testing.assert_array_equal(alone[0], together[1])
