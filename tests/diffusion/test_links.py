"""The emulated faults have the rates and sizes that a scenario asks for."""

import numpy as np
import pytest

from fcdlms.diffusion.links import Links
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.values import Link, Node


@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1 / 0.7), (1, 1), (8, 8)])
def test_losses_have_their_rate_and_run_length_in_each_trial(burst, mean_run):
    links = Links(
        [Node(1, link=Link(loss=0.3, burst=burst))], ExchangeRule(), np.zeros((500, 1)), seed=0
    )
    zeros = np.zeros((1, 500, 1))
    lost = np.array([~links.deliver(n, zeros[0], zeros, zeros, None)[0] for n in range(1000)])
    assert lost.mean() == pytest.approx(0.3, abs=0.012)
    assert lost[0].mean() == pytest.approx(0.3, abs=0.1)
    assert lost[:-1].sum() / (lost[:-1] & ~lost[1:]).sum() == pytest.approx(mean_run, rel=0.04)
    assert len({tuple(trial) for trial in lost.T}) == 500


def test_downlink_losses_and_link_noise_have_their_size():
    links = Links(
        [Node(1, link=Link(downlink_loss=0.25, noise_variance=4))],
        ExchangeRule(),
        np.zeros((20_000, 1)),
        seed=0,
    )
    estimate, updates = np.ones((20_000, 1)), np.zeros((1, 20_000, 1))
    assert links.deliver(0, estimate, updates, updates, None).all()
    assert updates.var() == pytest.approx(4, rel=0.05)
    starts = links.starts(1, estimate)
    assert set(starts.ravel()) == {0, 1}  # a node's own vector has none of the link's noise
    assert starts.mean() == pytest.approx(0.75, abs=0.015)
