"""How much an average over trials scatters at the least, whatever a run's own trials show.

With heavy tails or impulses the samples that carry the power are rare, and a run may have seen too
few of them.
"""

import math
from dataclasses import dataclass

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
    """

    trials: int
    mean: float
    msd: float
    impulses: float
    largest_kick: float
    fanning: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, plan: Plan) -> "Scatter":
        rates, nodes = adaptation_rates(plan), plan.nodes
        kurtoses = np.array([signal.kurtosis for signal in plan.inputs])
        mean = np.sum((rates / (rates.sum() or 1)) ** 2 * (kurtoses - 1))
        noisy = _shares(plan, [node.noise_power for node in nodes])
        msd = mean + np.sum(noisy**2 * (3 * kurtoses - 1))
        # For LMS, the MSD also depends on the input's fourth power. With kurtosis ψ, that has the
        # relative variance ψ for three points, and else about ψ².
        is_raw = [node.filter.has_paper_bound and not node.filter.normalizes for node in nodes]
        bounded = [node.distribution.kind == "three-point" for node in nodes]
        raw = np.where(is_raw, rates, 0.0) ** 2 * (kurtoses - 1) / (2 * rates.sum() or 1)
        msd += np.sum(raw**2 * np.where(bounded, kurtoses, kurtoses**2))

        struck = noisy - _shares(plan, [node.noise_variance for node in nodes])
        struck *= [not node.filter.is_robust for node in nodes]
        chances = np.array([(n.impulses and n.impulses.probability) or 1.0 for n in nodes])
        # The fourth moment of an impulse, and the second of the ‖X‖² that it meets.
        moments = (2 if plan.scenario.complex else 3) * (1 + (kurtoses - 1) / plan.taps)
        impulses = np.sum(struck**2 * moments * (1 / chances - 1))
        kick = _LARGEST_KICK * np.max(struck / chances) / plan.trials
        delivery = np.array([1 - node.link.loss for node in nodes])
        fanning = 2 * rates**2 @ (delivery * (kurtoses - delivery)) / (rates @ delivery or 1)
        return cls(plan.trials, *map(float, (mean, msd, impulses, kick, fanning)))

    def after_decay(self, nepers: float) -> float:
        """The relative standard error after such a decay, which leaves the trials log-normal."""
        return self.error(math.expm1(min(self.fanning * nepers, 100)), 1)

    def error(self, variance: float, rounds: int) -> float:
        """The relative standard error that such a variance leaves after so many rounds."""
        return math.sqrt(max(0.0, variance) / (self.trials * rounds))


def _shares(plan: Plan, variances: list[float]) -> Array:
    """The share of the steady-state MSD that so much of each node's noise causes."""
    powers = np.array([signal.mean_power or math.inf for signal in plan.inputs])
    gains = adaptation_rates(plan) ** 2 / powers
    total = gains @ [node.noise_power for node in plan.nodes] + plan.drift_variance
    return np.asarray(gains * variances / (total or 1))
