"""What every model offers: it says whether it covers a plan, and forecasts one that it covers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.theory.coverage import uncovered
from fcdlms.theory.recursion.curves import RepeatingCurve


@dataclass(frozen=True)
class Limit:
    """A known limit of the model, and the ways in which it can make a correct run miss it.

    `sentence` describes the limit before anything is measured. Each other text explains one kind
    of miss, and is empty if the limit does not cause it. benchmarks/limit_signs.py measures that.
    """

    sentence: str
    msd_above: str = ""
    msd_below: str = ""
    mean_below: str = ""
    divergence: str = ""
    mean_above: str = ""


@dataclass(frozen=True)
class Forecast:
    """Curves for n = 0..iterations. A curve is None without a model, and NaN where not finite.

    `theory` is the MSD by the best model, and `paper` that by the paper's.
    `mean` is the share of the initial error that remains in the mean:
    Re(E[H(n) − W(n)]·D*) / ‖D‖² with D = H(0) − W(0), which starts at 1.
    `model` names the model behind `theory`; `no_model` says in plain words why there is none.
    `near_limits` are the known limits of the model that this scenario comes near.
    `emse` is the mean over nodes of E|X(n)·(H(n) − W(n))|², for n = 0..iterations − 1.
    `node_emse` has it for each node, as blocks x nodes, averaged over `Plan.block_length` rounds.
    `node_theory` is each node's MSD on a graph, as blocks x nodes. Block b is the mean of the
    iterations from b·`block_length` on, and the last may hold only n = iterations.
    `local_weights` [k, l] is the weight that node l's steps have in node k's estimate; see
    `graph.local_stars`.
    `is_users` says that `theory` is the user's own curve.
    `clipping` warns that a quantizer is likely to clip, which the model leaves out.
    """

    theory: Array | None = None
    paper: Array | None = None
    mean: Array | None = None
    model: str = ""
    no_model: str = ""
    near_limits: tuple[Limit, ...] = ()
    emse: RepeatingCurve | None = None
    node_emse: Array | None = None
    is_users: bool = False
    node_theory: Array | None = None
    local_weights: Array | None = None
    clipping: str = ""

    @property
    def limits(self) -> tuple[str, ...]:
        """A sentence for each of `near_limits`, and the one on `clipping`."""
        return tuple(filter(None, [*(limit.sentence for limit in self.near_limits), self.clipping]))


@dataclass(frozen=True)
class Coverage:
    """True if a model covers a plan. Otherwise `reasons` say why not, the weightiest first."""

    reasons: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.reasons


class Model(ABC):
    """A prediction of the learning curve. It covers its `features`, and no others."""

    features: ClassVar[frozenset[str]]

    def is_meant_for(self, plan: Plan) -> bool:
        """Whether to ask it at all. If not, its objections would only mislead."""
        return True

    def covers(self, plan: Plan) -> Coverage:
        return Coverage(tuple(self.objections(plan)))

    def objections(self, plan: Plan) -> Iterator[str]:
        """Each reason why the model does not cover the plan. A subclass may add its own."""
        if plan.response is None:
            yield "There is no true system, so there is no MSD to predict."
        yield from uncovered(plan, self.features)

    @abstractmethod
    def forecast(self, plan: Plan) -> Forecast:
        """Predict a run that the model covers."""
