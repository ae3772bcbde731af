"""The delay lines of a population hold the scenario's inputs."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.networks import network, table

from fcdlms.plan import make_plan
from fcdlms.theory.delay_lines.inputs import BLOCK, DelayLines
from fcdlms.theory.delay_lines.parts import parts_of


def delay_lines(members, **node):
    (part,) = parts_of(make_plan(network(taps=4, **node)))
    return DelayLines(part, members, 4 * BLOCK, np.random.default_rng(0))


def test_each_sample_moves_down_the_line_at_the_power_of_its_time():
    powers = np.array([4.0, 1.0, 0.25])
    lines = delay_lines(5, distribution="binary", power=table(powers))
    before = lines.shift().copy()
    for n in range(1, 3 * BLOCK):
        x = lines.shift().copy()
        assert np.array_equal(x[:, 1:], before[:, :-1])
        assert x[0, :, 0] ** 2 == pytest.approx(powers[(n - np.arange(4)) % 3] / 4)
        before = x


def test_a_resonance_has_its_correlations_from_the_first_round():
    b, a = [1, 0.5], [1, -1.2, 0.95]
    response = lfilter(b, a, np.eye(2000)[0])
    exact = [response[lag:] @ response[: 2000 - lag] / (response @ response) for lag in range(4)]
    x = delay_lines(40_000, spectrum={"b": b, "a": a}).shift()[0]
    assert (x * x[0]).mean(axis=1) == pytest.approx(exact, abs=0.03)  # four standard errors


def test_a_copy_has_its_parents_past_and_a_future_of_its_own():
    lines = delay_lines(2, spectrum={"a": [1, -0.999]})
    lines.shift()
    lines.copy(np.array([0]), np.array([1]))
    parent, child = lines.shift()[0].T
    assert np.array_equal(parent[1:], child[1:])
    assert 0 < abs(parent[0] - child[0]) < 0.25  # each is the last sample, give or take 0.045
