"""How many samples, trials and runs a search can afford.

Costs are estimated from the plan and never timed, so the advice is the same on every machine.
"""

from dataclasses import dataclass

from fcdlms.algorithms.filters.lms import LMS
from fcdlms.algorithms.filters.nlms import NLMS
from fcdlms.diffusion.blocks import is_plain
from fcdlms.plan import Plan

_RUN_SECONDS = 4.0  # a run stops early rather than take longer
_SEARCH_SECONDS = 120.0
_FEWEST_RUNS, _MOST_RUNS = 40, 300
_MOST_TRIALS = 16
_SAMPLES_A_TAP = 32  # a run is never cut shorter, whatever it costs

# Microseconds of one core, from runs on speech: for a round outside the kernel, for drawing a
# node's samples, for measuring one of its trials, and for one tap inside and outside the kernel.
_ROUND, _NODE, _TRIAL, _KERNEL_TAP, _NUMPY_TAP = 60.0, 0.5, 0.08, 0.0005, 0.005


@dataclass(frozen=True)
class SearchSize:
    """A search makes at most so many `runs`, of so many `iterations` and `trials` each."""

    iterations: int
    trials: int
    runs: int


def affordable(plan: Plan) -> SearchSize:
    """The trials are as many as cost no more than two runs of a single trial."""
    trials = min(plan.trials, _MOST_TRIALS)
    while _round_seconds(plan, trials) > 2 * _round_seconds(plan, 1):
        trials -= 1
    each = _round_seconds(plan, trials)
    iterations = min(plan.iterations, max(int(_RUN_SECONDS / each), _SAMPLES_A_TAP * plan.taps))
    runs = int(_SEARCH_SECONDS / (iterations * each))
    return SearchSize(iterations, trials, min(max(runs, _FEWEST_RUNS), _MOST_RUNS))


def _round_seconds(plan: Plan, trials: int) -> float:
    has_kernel = plan.dtype is float and all(node.filter in (LMS, NLMS) for node in plan.nodes)
    overhead, tap = (0.0, _KERNEL_TAP) if has_kernel and is_plain(plan) else (_ROUND, _NUMPY_TAP)
    nodes = len(plan.nodes)
    vectors = nodes + (len(plan.graph.senders) if plan.graph else 0)
    return 1e-6 * (
        overhead + nodes * (_NODE + trials * _TRIAL) + vectors * trials * plan.length * tap
    )
