"""The steady state of any network that the graph's recursion covers, whatever its `[exchange]`.

A period of the powers and the exchanges maps the errors P to T·P + b. Its fixed point is found from
the action of T, which is one lap. Outages end, so they play no part.
"""

from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.krylov import fixed_point
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.transient import round_of
from fcdlms.theory.graph.white import WhiteInputs

_RESTARTS = 4
_RESIDUAL = 1e-7  # of b


@np.errstate(all="ignore")
def steady_msd(network: GraphNetwork, inputs: WhiteInputs | None = None) -> Array | None:
    """The MSD as [round of the period, estimate]; None if no stable steady state is found.

    The estimates are the nodes', or on a star only the center's. The powers must have a period,
    unless one round's `inputs` stand for all rounds and taps, as `Cycle.average` does.
    """
    network = replace(network, links=tuple(replace(own, outages=()) for own in network.links))
    round_ = round_of(network, is_averaged=inputs is not None)
    period = network.period if inputs is None else network.exchange_period
    if period is None:
        raise ValueError("the powers never repeat, so one round's inputs must stand for all")
    rounds = list(round_.inputs(0, period)) if inputs is None else [inputs] * period
    msd = np.empty((period, network.vertices))

    def lap(errors: Array, driven: bool = False) -> Array:
        for n, own in enumerate(rounds):
            msd[n] = round_.node_msd(errors)
            errors = round_.step(errors, own, driven, n)[0]
        return errors

    state = round_.outer(np.zeros((network.vertices, round_.followed)))
    size = np.abs(lap(state, driven=True)).max()
    for _ in range(_RESTARTS):
        left = lap(state, driven=True) - state
        if np.abs(left).max() <= 100 * _RESIDUAL * size:
            tail = np.abs(network.nodes.error[round_.followed :]) ** 2
            tail_energy = tail.sum() + len(tail) * network.nodes.tail_variance
            # Past the limit of stability the fixed point has negative mean squares.
            return msd[:, network.estimates] + tail_energy if msd.min() >= 0 else None
        if (change := fixed_point(lap, left, _RESIDUAL)) is None:
            return None
        state = state + change
    return None
