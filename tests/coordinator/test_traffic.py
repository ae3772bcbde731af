"""The percentiles of round trips, which are counted in bins."""

import numpy as np
import pytest

from fcdlms.coordinator.traffic import Traffic


def times_of(traffic):
    return [list(own["round_trip_ms"].values()) for own in traffic.report()]


def test_percentiles_are_right_to_a_bin_and_outlast_a_checkpoint():
    trips = np.random.default_rng(0).lognormal([[-7], [-3]], 1, (2, 1000))
    traffic = Traffic(3, {}, is_graph=False)
    for half in np.hsplit(trips, 2):
        traffic.round_trips[0] += half[0].tolist()
        traffic.round_trips[2] += half[1].tolist()
        traffic = Traffic(3, traffic.state(), is_graph=False)
    first, none, last = times_of(traffic)
    exact = 1000 * np.percentile(trips, [50, 90, 99], axis=1, method="inverted_cdf").T
    np.testing.assert_allclose([first, last], exact, rtol=0.024)
    assert none == [None] * 3


def test_the_table_of_a_released_checkpoint_is_read():
    counts = np.zeros((2, 500))
    counts[1, [100, 150]] = 6, 4
    traffic = Traffic(2, {"traffic.counts": counts}, is_graph=False)
    assert times_of(traffic) == [[None] * 3, pytest.approx([0.1, 1, 1], rel=0.024)]
