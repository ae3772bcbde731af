"""What every adaptive filter offers, and what it says about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import DTypeLike

from fcdlms.arithmetic import Array, Signal, State


@dataclass(frozen=True)
class Parameter:
    """A number that a scenario may give in the filter's table. An int `default` makes it whole."""

    name: str
    default: float
    low: float
    high: float
    above: bool = False  # `low` itself is not allowed


@dataclass
class Filter(ABC):
    """An update rule, applied to many nodes and trials at once.

    Vectors end in an axis of taps. The axes before it, nodes and trials, must never mix.
    `step_size` and `regularization` have those leading axes. `arguments` has a value for each of
    the `parameters`.

    Signals may be complex. Then d = X·H + noise has no conjugate, so the weights tend to H itself,
    and updates go along X*, the conjugate of X.
    """

    step_size: Array
    regularization: Array
    arguments: Mapping[str, float]

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    title: ClassVar[str] = ""  # its name in messages
    usual_step_size: ClassVar[float | None] = None  # with one, a scenario may leave it out
    has_state: ClassVar[bool] = True
    uses_regularization: ClassVar[bool] = True
    normalizes: ClassVar[bool] = False  # the step is divided by X·X, so the input's scale cancels
    is_robust: ClassVar[bool] = False  # no impulse can move it further than noise does
    has_paper_bound: ClassVar[bool] = False  # the paper's stability bound (52) holds for it

    @classmethod
    def state_size(cls, taps: int, arguments: Mapping[str, float]) -> int:
        """How many values `init` gives for each trial, if that can be far more than `taps`."""
        return 0

    def init(self, shape: tuple[int, int], dtype: DTypeLike) -> State:
        """One node's state before its first update. `shape` is trials x taps."""
        return {}

    @abstractmethod
    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        """Adapt `w` to the regressor `x` and the desired sample `d` of round `n`.

        Returns the new weights, the error before the update, and the new state. The arguments
        must stay as they are: other nodes may share them.
        """

    def curves(self, state: State) -> Mapping[str, Array]:
        """What to record of the round that began with `state`: by name, a value for each trial.

        A built-in filter without a state is not asked.
        """
        return {}
