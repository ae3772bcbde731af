"""Where a correct run is known to miss the model. docs/theory.md has the measurements."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.scenario.sharing import once_each
from fcdlms.theory import safety
from fcdlms.theory.coverage import heard
from fcdlms.theory.models.base import Limit
from fcdlms.theory.moments import Regressor, regressor
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.sensitivity import Sensitivity
from fcdlms.theory.recursion.stretches import peak_load

_SAMPLED_STEPS = 2048
_COUPLING = 0.07  # about the steady-state error in dB that it causes
_TAIL_COUPLING = 0.02  # from here on a longer system's gap was seen to pass 0.1 dB
_SLIGHT_COLOUR = 0.02  # of the safe limit for coloured inputs; likewise
_DEEP_DECAY_DB = 70.0
_WILD_TAIL_INDEX = 3.0  # up to here 1/X'X has no third moment, so its average settles slowly
_NEAR_THE_BOUND = 0.9  # random networks without another limit fell below the model from 0.99 on


@np.errstate(all="ignore")
def known_limits(
    plan: Plan,
    network: Network,
    msd: Array,
    spells: Array | float = 1.0,
    safe_load: float = safety.SAFE_LOAD,
) -> tuple[Limit, ...]:
    """Each limit that the scenario comes near. `msd` is the model's curve.

    For a graph, `network` is the star that stands for its most loaded node. `spells` are the
    rounds in a row for which each node adapts alone. Up to `safe_load`, delay lines don't burst.
    """
    steps = min(plan.iterations, network.period or _SAMPLED_STEPS, _SAMPLED_STEPS)
    scalar = Sensitivity.scalar(network.moments(steps), steps, network.taps, with_cross=False)
    load = max(map(peak_load, network.stretches(steps)))
    own_load, tails = max(load, safety.colour_load(network)), _heavy_tails(plan, network, scalar)
    alone = _LoneSpells.of(network, scalar, np.minimum(spells, plan.iterations))
    own_load = max(own_load, alone.load)
    if plan.scenario.regressors == "independent":  # the model is exact, which leaves only chance
        return (*_near_the_bound(own_load / _variance_load(network)), *tails)
    coupling = _coupling(network, scalar)
    return (
        *_large_steps(load, safe_load, is_rough=plan.graph is not None),
        *(_own_steps(network, scalar) if plan.scenario.strategy == "consensus" else ()),
        *alone.limits(),
        *_near_the_bound(own_load),
        *tails,
        *_few_nodes(network, coupling),
        *_colour(network),
        *_longer_system(network, max(coupling, alone.coupling)),
        *_deep_decay(msd),
    )


def noise_tails(plan: Plan) -> Iterator[tuple[int, float]]:
    """For each kind of noisy NLMS node that is heard: a node's number, and `noise_tail_index`."""
    kinds: dict[Regressor, int] = {}
    has_tail = plan.length > plan.taps
    kind_of = once_each(partial(regressor, taps=plan.taps, is_complex=plan.scenario.complex))
    for number, node in heard(plan).items():
        if node.filter.normalizes and (node.noise_power or has_tail):  # else the index is infinite
            kinds.setdefault(kind_of(node), number)
    return ((number, kind.noise_tail_index()) for kind, number in kinds.items())


def _large_steps(load: float, safe_load: float, is_rough: bool) -> Iterator[Limit]:
    if load > safe_load * 1.01:
        share = f"very roughly {load:.2g}" if is_rough else f"{load:.3g}"
        bursts = (
            f"The step sizes reach {share} times the model's stability bound. From an onset that "
            f"`fcdlms design` finds, which can be as low as about {safety.SAFE_LOAD:g} times, "
            "delay lines burst and lift the MSD above the model, which takes successive input "
            "vectors as independent."
        )
        yield Limit(bursts, msd_above=bursts, divergence=bursts)


def _own_steps(network: Network, scalar: Sensitivity) -> Iterator[Limit]:
    """Consensus never averages a node's step, so an LMS node can burst as if it were alone."""
    is_raw = np.array([not kind.normalizes for kind in network.kinds])
    loads = network.steps * (is_raw * scalar.peak_load)[network.kind_of]
    if loads.max() > safety.SAFE_LOAD * 1.01:
        bursts = (
            f"Under consensus a node takes its own step in full, and node {loads.argmax() + 1}'s "
            f"is {loads.max():.3g} times a lone node's stability bound. Above about "
            f"{safety.SAFE_LOAD:g} times, a short delay line can burst."
        )
        yield Limit(bursts, msd_above=bursts, divergence=bursts)


class _LoneSpells(NamedTuple):
    """A lone node's `load`, `colour_share` and `coupling`, as far as they hold in lone spells.

    They hold in full once a spell is half as long as the delay line, and not at all for one round.
    """

    node: int  # the most loaded, from 1
    load: float
    colour_share: float
    coupling: float

    @classmethod
    def of(cls, network: Network, scalar: Sensitivity, spells: Array) -> "_LoneSpells":
        extents = np.minimum(2 * (spells - 1) / network.taps, 1.0) * np.ones(len(network.steps))
        if not extents.any():
            return cls(0, 0.0, 0.0, 0.0)
        loads = extents * network.steps * scalar.peak_load[network.kind_of]
        j = int(loads.argmax())
        rates = network.steps * scalar.gain[network.kind_of]
        emphasis = np.array([kind.reuse_emphasis() for kind in network.kinds])[network.kind_of]
        couplings = (network.taps > 1) * extents * emphasis * rates / (1 + rates)
        colour = extents[j] * safety.colour_share(network.alone(j))
        return cls(j + 1, float(loads[j]), float(colour), float(couplings.max()))

    def limits(self) -> Iterator[Limit]:
        if max(self.load / safety.SAFE_LOAD, self.colour_share) > 1.01:
            bursts = (
                f"Node {self.node} adapts alone between exchanges or while it is cut off, and its "
                "step size is too large for that: a lone node's delay line can burst from about "
                f"{safety.SAFE_LOAD:g} times its own stability bound, and with colour far sooner."
            )
            yield Limit(bursts, msd_above=bursts, divergence=bursts)
        if self.coupling > _COUPLING:
            cause = (
                "A node that adapts alone for some rounds meets its own samples again, which the "
                "model ignores. At this step size"
            )
            yield Limit(
                f"{cause}, the decay can be 1 dB or more ahead of the model's.",
                msd_below=f"{cause}, the MSD falls faster than the model's, and can settle lower.",
                mean_below=f"{cause}, the mean weight error falls faster than the model's.",
            )


def _variance_load(network: Network) -> float:
    """About the load from which a trial's squared deviation has no variance, with no delay line.

    It is fitted to the fourth moment of a lone Gaussian LMS node: 0.4 with one tap, 0.85 with 8.
    Colour leaves fewer taps that count.
    """
    tails = (
        (3.0 if kind.normalizes else kind.kurtosis) * safety.largest_eigenvalue(kind)
        for kind in network.kinds
    )
    return 1 / (1 + max(tails) / (2 * network.taps))


def _near_the_bound(load: float) -> Iterator[Limit]:
    if load > _NEAR_THE_BOUND:
        rare = (
            "With step sizes near or past the stability bound, rare trials carry the model's "
            "average, and a run that has none of them lies below it."
        )
        yield Limit(rare, msd_below=rare)


def _heavy_tails(plan: Plan, network: Network, scalar: Sensitivity) -> Iterator[Limit]:
    # Tails count as heavy where they limit a node's step size before its load does.
    heavy = safety.outlier_limits(network) * scalar.peak_load[network.kind_of] < safety.SAFE_LOAD
    shares = safety.outlier_shares(network) * heavy
    if shares.max() > 1.01:
        cause = f"Node {shares.argmax() + 1}'s input has heavy tails for its step size"
        bursts = f"{cause}: rare large samples cause bursts"
        yield Limit(
            f"{bursts}, so a run lies below the model without one, and above with one.",
            msd_above=f"{bursts}, which lift a run above the model.",
            msd_below=f"{cause}: rare large samples carry the model's MSD, and a run that meets "
            "too few of them lies below it.",
            divergence=f"{bursts}.",
        )
    wild = [number for number, index in noise_tails(plan) if index <= _WILD_TAIL_INDEX]
    if wild and scalar.noise_term(network) > 0.1 * scalar.floor * network.floor:
        cause = f"Node {wild[0]} runs NLMS without regularization and its X'X can be tiny"
        bursts = (
            f"{cause}, so rare bursts of noise carry much of the MSD, and an average over trials "
            "settles slowly."
        )
        yield Limit(
            bursts,
            msd_above=bursts,
            msd_below=f"{cause}. Those rare moments carry much of the model's MSD, and a run that "
            "meets too few of them lies below it.",
        )


def _coupling(network: Network, scalar: Sensitivity) -> float:
    """A node meets its own last samples again. That counts unless other nodes drown it out."""
    rates = network.arrivals.mean * network.steps * scalar.gain[network.kind_of]
    emphasis = np.array([kind.reuse_emphasis() for kind in network.kinds])[network.kind_of]
    return float(emphasis @ rates**2 / (rates.sum() * (1 + rates.sum())))


def _few_nodes(network: Network, coupling: float) -> Iterator[Limit]:
    if coupling > _COUPLING and network.taps > 1:
        cause = (
            "A delay line shows a node each sample many times, which the model ignores. With few "
            "nodes, few taps or spiky NLMS inputs at this step size"
        )
        yield Limit(
            f"{cause}, the first decay can be off by 1 dB or more, and the steady state can lie "
            "up to 1 dB below the model.",
            msd_below=f"{cause}, the MSD falls faster than the model's, and can settle lower.",
            mean_below=f"{cause}, the mean weight error falls faster than the model's.",
        )


def _colour(network: Network) -> Iterator[Limit]:
    share = safety.colour_share(network)
    if share > 1.01:
        bursts = (
            f"The step sizes are {share:.3g} times the safe limit for coloured inputs. Colour "
            "brings a delay line's limit of stability far below the model's, and from about 1.5 "
            "times it bursts."
        )
        yield Limit(bursts, msd_above=bursts, divergence=bursts, mean_above=bursts)
    if share > _SLIGHT_COLOUR:
        cause = (
            "Successive input vectors of a coloured delay line are much alike, and the model takes "
            "them as independent"
        )
        slower = f"{cause}. The error's strong modes then fall more slowly than the model's."
        faster = f"{cause}. The error's weak modes then fall faster than the model's."
        yield Limit(
            f"{cause}. The transient can be off by several dB either way, the more the larger the "
            'step size. With regressors = "independent" the model is exact.',
            msd_above=slower,
            mean_above=slower,
            msd_below=faster,
            mean_below=faster,
        )


def _longer_system(network: Network, coupling: float) -> Iterator[Limit]:
    if coupling > _TAIL_COUPLING and network.tail.any():
        cause = (
            "The taps that the filter lacks hold samples that it has just adapted to, which the "
            "model takes as independent noise"
        )
        above = f"{cause}. That can lift the end of the transient by about 0.4 dB."
        yield Limit(above, msd_above=above)


def _deep_decay(msd: Array) -> Iterator[Limit]:
    if np.nanmin(msd) < msd[0] * 10 ** (-_DEEP_DECAY_DB / 10):
        cause = (
            f"The MSD falls by more than {_DEEP_DECAY_DB:g} dB. A small error in the rate adds "
            "up over so long a decay"
        )
        either = f"{cause}, and the slowest trials come to dominate the average."
        yield Limit(either, msd_above=f"{cause}.", msd_below=either)
