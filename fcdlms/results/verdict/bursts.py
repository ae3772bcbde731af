"""Bursts: short spells in which the MSD leaps far above its model, mostly through one trial."""

import math
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.scatter import Scatter
from fcdlms.results.verdict.windows import Windows

# A convention. With Gaussian errors, even one trial of one tap gets this far above its mean in
# only 0.16% of its iterations, and an average over taps and trials all but never.
BURST_DB = 10.0


@dataclass(frozen=True)
class Burst:
    """A spell above twice the model. `trial`, from 1, has the largest deviation at the `peak`."""

    first: int
    last: int
    peak: int
    trial: int
    excess_db: float

    def __str__(self) -> str:
        return f"{self.excess_db:.0f} dB at iteration {self.peak:,} (trial {self.trial:,})"


def burst_ratio(plan: Plan, local_weights: Array | None = None) -> float:
    """The ratio of the MSD to the model's from which it is a burst."""
    return max(math.pow(10, BURST_DB / 10), 1 + Scatter.of(plan, local_weights).largest_kick)


def find_bursts(evidence: Evidence, windows: Windows) -> list[Burst]:
    """The spells that peak `BURST_DB` above the model, largest first.

    The MSD must at least double on its way to the peak. A run that only decays more slowly than
    its model has no burst. Nor is a change of system one, or what an impulse in the noise can do.
    """
    msd = evidence.msd
    with np.errstate(all="ignore"):
        excess = np.minimum(msd / windows.expected[: len(msd)], 1e300)
    spells = np.flatnonzero(np.diff(excess > 2, prepend=False, append=False)).reshape(-1, 2)
    high = np.flatnonzero(excess > burst_ratio(evidence.plan, evidence.forecast.local_weights))
    bursts = []
    for first, stop in spells[np.unique(np.searchsorted(spells[:, 1], high, "right"))].tolist():
        peak = first + int(excess[first:stop].argmax())
        since = max(first - 1, *(s.origin for s in windows.spells if s.origin <= peak), 0)
        if msd[peak] > 2 * msd[since : peak + 1].min():
            trial = int(evidence.worst_trial[peak]) + 1
            bursts.append(Burst(first, stop - 1, peak, trial, 10 * math.log10(excess[peak])))
    return sorted(bursts, key=lambda burst: -burst.excess_db)
