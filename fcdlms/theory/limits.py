"""Where a correct run is known to miss the model. docs/theory.md has the measurements."""

from collections.abc import Iterator

import numpy as np

from fcdlms.algorithms.plan import Plan
from fcdlms.signals.streams import Array
from fcdlms.theory import coverage, safety
from fcdlms.theory.network import Network
from fcdlms.theory.sensitivity import Sensitivity
from fcdlms.theory.stretches import peak_load

_SAMPLED_STEPS = 2048
_COUPLING = 0.07  # about the steady-state error in dB that it causes
_DEEP_DECAY_DB = 70.0
_WILD_TAIL_INDEX = 3.0


@np.errstate(all="ignore")
def known_limits(plan: Plan, network: Network, msd: Array) -> tuple[str, ...]:
    """A sentence for each limit that the scenario comes near. `msd` is the model's curve."""
    steps = min(plan.iterations, network.period or _SAMPLED_STEPS, _SAMPLED_STEPS)
    parts = (network.moments(*piece) for piece in network.pieces(0, steps))
    even = Sensitivity.even(parts, steps, network.taps, with_cross=False)
    return (
        *_large_steps(network, steps),
        *_heavy_tails(plan, network, even),
        *_few_nodes(network, even),
        *_deep_decay(msd),
    )


def _large_steps(network: Network, steps: int) -> Iterator[str]:
    load = max(map(peak_load, network.stretches(0, steps)))
    if load > safety.SAFE_LOAD * 1.01:
        yield (
            f"The step sizes reach {load:.3g} times the model's stability bound. Above about "
            f"{safety.SAFE_LOAD:g} times, delay lines burst and lift the MSD above the model, "
            "which takes successive input vectors as independent."
        )


def _heavy_tails(plan: Plan, network: Network, even: Sensitivity) -> Iterator[str]:
    # Tails count as heavy where they limit a node's step size before its load does.
    heavy = safety.kick_limits(network) * even.peak_load[network.kind_of] < safety.SAFE_LOAD
    shares = safety.kick_shares(network) * heavy
    if shares.max() > 1.01:
        yield (
            f"Node {shares.argmax() + 1}'s input has heavy tails for its step size: rare large "
            "samples cause bursts, so a run lies below the model without one, and above with one."
        )
    wild = [number for number, index in coverage.noise_tails(plan) if index <= _WILD_TAIL_INDEX]
    if wild and even.noise_term(network) > 0.1 * even.floor * network.floor:
        yield (
            f"Node {wild[0]} runs NLMS without regularization and its X'X can be tiny, so rare "
            "bursts of noise carry much of the MSD, and an average over trials settles slowly."
        )


def _few_nodes(network: Network, even: Sensitivity) -> Iterator[str]:
    """A node meets its own last samples again. That counts unless other nodes drown it out."""
    rates = network.arrivals.mean * network.steps * even.gain[network.kind_of]
    # NLMS feels it more where single samples dominate X'X, which makes X'X change slowly.
    spiky = [k.rule == "nlms" and k.distribution.kurtosis > k.taps / 2 for k in network.kinds]
    emphasis = np.where(spiky, 6.0, 1.0)[network.kind_of]
    coupling = emphasis @ rates**2 / (rates.sum() * (1 + rates.sum()))
    if coupling > _COUPLING and network.taps > 1:
        yield (
            "A delay line shows a node each sample many times, which the model ignores. With few "
            "nodes, few taps or spiky NLMS inputs at this step size, the first decay can be off "
            "by 1 dB or more, and the steady state can lie up to 1 dB below the model."
        )


def _deep_decay(msd: Array) -> Iterator[str]:
    if np.nanmin(msd) < msd[0] * 10 ** (-_DEEP_DECAY_DB / 10):
        yield (
            f"The MSD falls by more than {_DEEP_DECAY_DB:g} dB. A small error in the rate adds "
            "up over so long a decay, and the slowest trials come to dominate the average."
        )
