"""The normal equations of a node's data, for the comparison where no true system is known."""

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import Feed
from fcdlms.signals.observations import Observations


def normal_equations(settings: NodeSettings, feed: Feed) -> tuple[Signal, Signal]:
    """X'X and X'd of one node over the whole run, averaged over trials. X' is the conjugate."""
    observations = Observations([settings], [feed])
    gram: Signal = np.zeros((settings.taps, settings.taps), settings.dtype)
    cross: Signal = np.zeros(settings.taps, settings.dtype)
    rounds = max(1, 2**18 // (settings.trials * settings.taps))
    for first in range(0, settings.iterations, rounds):
        span = range(first, min(first + rounds, settings.iterations))
        inputs: Signal = np.empty((len(span), settings.trials, settings.taps), settings.dtype)
        desired: Signal = np.empty((len(span), settings.trials), settings.dtype)
        for row, n in enumerate(span):
            (inputs[row],), (desired[row],) = observations.at(n)
        rows = inputs.reshape(-1, settings.taps)
        gram += rows.conj().T @ rows
        cross += rows.conj().T @ desired.ravel()
    return gram / settings.trials, cross / settings.trials
