"""How much an average over trials scatters at the least, whatever a run's own trials show.

With heavy tails or impulses the samples that carry the power are rare, and a run may have seen too
few of them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.verdict.windows import adaptation_rates

# The square of an impulse hardly ever exceeds this many times its mean: once in 20 million.
_LARGEST_KICK = 30.0


@dataclass(frozen=True)
class Scatter:
    """The relative variances of what one round does to one trial.

    `mean` and `msd` follow from the inputs' kurtosis. Each node counts by its share of the
    adaptation, and for the MSD, of what drives it. `impulses` adds to `msd` in the steady state.
    `largest_kick` is how far one impulse can lift the MSD, as a multiple of the model's.
    `fanning` is the variance that a trial's log deviation gains while the MSD falls by a neper.
    `dropping` is the like for the luck of which updates a center gets, under an `[exchange]`.
    """

    trials: int
    mean: float
    msd: float
    impulses: float
    largest_kick: float
    fanning: float
    dropping: float = 0.0

    @classmethod
    def of(cls, plan: Plan, local_weights: Array | None = None) -> "Scatter":
        """Of the network's MSD. On a graph it is told best with `Forecast.local_weights`."""
        nodes = _NodeTraits(plan)
        star = nodes.scatter(np.array(plan.weights))
        if local_weights is None:
            return replace(star, dropping=_dropping(plan))
        # A node's noise counts in every estimate that it reaches, but its part in the mean error
        # only by its influence. After a long decay, one node may carry the whole average.
        spread = nodes.scatter(np.sqrt(np.square(local_weights).mean(axis=0)))
        fanning = max(nodes.scatter(own).fanning for own in local_weights)
        msd = spread.msd - spread.mean + star.mean
        return replace(spread, mean=star.mean, msd=msd, fanning=fanning)

    @classmethod
    def of_nodes(cls, plan: Plan, local_weights: Array) -> list["Scatter"]:
        """Of each node's own MSD, on a graph."""
        return list(map(_NodeTraits(plan).scatter, local_weights))

    def after_decay(self, nepers: float) -> float:
        """The relative standard error after such a decay, which leaves the trials log-normal."""
        return self.error(math.expm1(min(self.fanning * nepers, 100)), 1)

    def after_drops(self, nepers: float) -> float:
        """The same by `dropping`."""
        return self.error(math.expm1(min(self.dropping * nepers, 100)), 1)

    def error(self, variance: float, rounds: int) -> float:
        """The relative standard error that such a variance leaves after so many rounds."""
        return math.sqrt(max(0.0, variance) / (self.trials * rounds))


@np.errstate(all="ignore")
def _dropping(plan: Plan) -> float:
    """After many rounds alone an update removes much of a tap's error, so missing it counts.

    An exchange multiplies that error by a random F, and so its square's relative variance by
    E[F⁴]/E[F²]². The few trials that missed several exchanges in a row then carry the average.
    """
    rule = plan.scenario.exchange
    share = rule.taps.share if rule.taps and rule.taps.kind == "random" else 1.0
    if plan.graph or (rule.every == 1 and share == 1):
        return 0.0
    weights = np.array(plan.weights)
    chances = share * np.array([1 - node.link.loss for node in plan.nodes]) * (weights > 0)
    learned = 1 - (1 - np.minimum(adaptation_rates(plan, 1.0), 1)) ** rule.every
    if plan.scenario.fusion.missing == "renormalize":  # only missing all of them counts
        sizes, chances = np.array([weights @ learned]), 1 - np.prod(1 - chances, keepdims=True)
    else:
        sizes = weights * learned
    # F is 1 less a sum of independent terms, whose cumulants add.
    mean, spreads = 1 - sizes @ chances, chances * (1 - chances)
    second, third = sizes**2 @ spreads, sizes**3 @ (spreads * (2 * chances - 1))
    square = mean**2 + second
    fourth = sizes**4 @ (spreads * (1 - 6 * spreads)) + 4 * third * mean
    fourth += 3 * second**2 + 6 * second * mean**2 + mean**4
    ratio = float(np.log(fourth / square**2) / -np.log(square))
    return ratio if 0 < ratio < math.inf else 0.0


class _NodeTraits:
    """What the scatter depends on, with an entry for each node."""

    def __init__(self, plan: Plan) -> None:
        nodes, self._plan = plan.nodes, plan
        self._steps = adaptation_rates(plan, 1.0)
        self._kurtoses = np.array([signal.kurtosis for signal in plan.inputs])
        self._powers = np.array([signal.mean_power or math.inf for signal in plan.inputs])
        self._noise = np.array([node.noise_power for node in nodes])
        self._impulses = self._noise - [node.noise_variance for node in nodes]
        self._impulses *= [not node.filter.is_robust for node in nodes]
        self._chances = np.array([(n.impulses and n.impulses.probability) or 1.0 for n in nodes])
        # For LMS, the MSD also depends on the input's fourth power. With kurtosis ψ, that has the
        # relative variance ψ for three points, and else about ψ².
        is_raw = [node.filter.has_paper_bound and not node.filter.normalizes for node in nodes]
        bounded = [node.distribution.kind == "three-point" for node in nodes]
        self._fourth = np.where(is_raw, np.where(bounded, self._kurtoses, self._kurtoses**2), 0.0)
        # On a graph a node always has its own step, and losses show in the local weights.
        self._delivery = np.array([1.0 if plan.graph else 1 - node.link.loss for node in nodes])

    @np.errstate(all="ignore")
    def scatter(self, weights: Array) -> Scatter:
        """Of an estimate that gives the nodes' steps these weights. Their sum is 1 on a star."""
        plan, kurtoses, chances, delivery = (
            self._plan,
            self._kurtoses,
            self._chances,
            self._delivery,
        )
        rates = weights * self._steps
        rate = (rates.sum() / weights.sum()) or 1
        mean = np.sum((rates / rate) ** 2 * (kurtoses - 1))
        # The share of the steady-state MSD that each node's noise causes, for a variance of 1.
        shares = rates**2 / self._powers
        shares /= (shares @ self._noise + plan.drift_variance) or 1
        msd = mean + np.sum((shares * self._noise) ** 2 * (3 * kurtoses - 1))
        msd += np.sum((rates**2 * (kurtoses - 1) / (2 * rate)) ** 2 * self._fourth)

        struck = shares * self._impulses
        # The fourth moment of an impulse, and the second of the ‖X‖² that it meets.
        moments = (2 if plan.scenario.complex else 3) * (1 + (kurtoses - 1) / plan.taps)
        impulses = np.sum(struck**2 * moments * (1 / chances - 1))
        kick = _LARGEST_KICK * np.max(struck / chances) / plan.trials
        arriving = (rates @ delivery / weights.sum()) or 1
        fanning = 2 * rates**2 @ (delivery * (kurtoses - delivery)) / arriving
        return Scatter(plan.trials, *map(float, (mean, msd, impulses, kick, fanning)))
