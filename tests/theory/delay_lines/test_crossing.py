"""The staircase that finds where a noisy rate passes 0."""

import math

import numpy as np
import pytest

from fcdlms.theory.delay_lines.crossing import crossing


@pytest.mark.parametrize("start", [1e-4, 0.29, 700])
def test_it_finds_a_root_from_far_on_either_side(start):
    found = crossing(lambda step: math.log(step / 0.3), start, 0.06, 4)
    assert found == pytest.approx((0.3, 0))


def test_noise_in_the_rate_shows_as_scatter():
    rng = np.random.default_rng(0)
    found = crossing(lambda step: math.log(step / 0.3) + 0.1 * rng.normal(), 0.3, 0.06, 200)
    assert found.step == pytest.approx(0.3, rel=0.03)
    assert 0.03 < found.scatter < 0.1


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_a_rate_of_one_sign_has_no_crossing(sign):
    assert crossing(lambda step: sign, 1.0, 0.3) is None
