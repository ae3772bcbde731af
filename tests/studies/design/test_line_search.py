"""The search along one axis, on levels whose lowest point is known."""

import math

import pytest

from fcdlms.studies.design.recordings.line_search import Interval, lowest

AXIS = Interval(low=-40, high=40, stride=1, finest=1 / 128)


@pytest.mark.parametrize("start", [-9, 0, 12])
@pytest.mark.parametrize(
    "level",
    [
        lambda x: 3 * (x - 2.4) ** 2,
        lambda x: 10 * math.log10(math.cosh(2 * (x + 3.3))),
        lambda x: 12 * (1.37 - x) if x <= 1.37 else math.inf,
        lambda x: 12 * (1.37 - x) if x <= 1.37 else 300 * x,
        lambda x: 20 - 20 * math.exp(-((x - 1.5) ** 2) / 8),
    ],
    ids=["parabola", "valley", "divergence", "cliff", "plateau"],
)
def test_the_lowest_level_is_found_in_few_steps(level, start):
    asked = []
    found = lowest(lambda x: asked.append(x) or level(x), AXIS, start, tolerance=0.1)
    assert level(found) < 0.2
    assert len(asked) == len(set(asked)) < 30


def test_a_level_that_flattens_out_is_not_followed_to_the_end():
    assert -10 < lowest(lambda x: 2.0**x, AXIS, 0, tolerance=0.1) < -3


def test_a_level_that_is_infinite_everywhere_ends_the_search():
    assert lowest(lambda x: math.inf, AXIS, 0, tolerance=0.1) == AXIS.low
