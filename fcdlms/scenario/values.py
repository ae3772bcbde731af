"""The parts of a scenario, as frozen values. Field names are the TOML keys."""

import array
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, cast

from fcdlms.errors import InputError
from fcdlms.scenario.objects import object_hash
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.scenario.system import System

if TYPE_CHECKING:
    from fcdlms.algorithms.filters.base import Filter

DEFAULT_ALGORITHM = "lms"
MATRIX_KEYS = ("inputs", "regressors")  # of `data`: they give several values for each sample
INPUT_KEYS = ("input", *MATRIX_KEYS)
KURTOSIS = {
    "gaussian": 3.0,
    "uniform": 1.8,
    "laplace": 6.0,
    "gaussian5": 654729075 / 893025,
    "binary": 1.0,
}


@dataclass(frozen=True)
class Choice:
    """A class by its name, and its arguments. A built-in one without any is just its name."""

    kind: str
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Plugin(Choice):
    """A user's class, whose `kind` is `module:Name`; or an object, with its `ObjectName`."""

    @property
    def is_object(self) -> bool:
        return bool(object_hash(self.kind))

    @property
    def title(self) -> str:
        """What messages call it."""
        return self.kind.partition(":")[2] if self.is_object else self.kind

    @property
    def module(self) -> str:
        return self.kind.partition(":")[0]


@dataclass(frozen=True)
class Distribution:
    """The law of s(n) in (7): symmetric, with zero mean and unit variance."""

    kind: str = "gaussian"
    kurtosis: float = 3.0


@dataclass(frozen=True)
class Sinusoidal:
    """The input power mean·(1 + sin(2πn / period)): equation (9)."""

    kind: ClassVar[str] = "sinusoidal"
    mean: float
    period: float


@dataclass(frozen=True)
class Pulsed:
    """An input power that is `high` for the share `duty` of each period, else `low`: (10)."""

    kind: ClassVar[str] = "pulsed"
    high: float
    low: float
    duty: float
    period: int


@dataclass(frozen=True)
class PowerTable:
    """One period of the input power, from n = 0."""

    kind: ClassVar[str] = "table"
    values: tuple[float, ...]

    # Many nodes may share one long table, so what takes a pass over it is worked out once.

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.values)

    @cached_property
    def mean(self) -> float:
        return math.fsum(self.values) / len(self.values)

    @cached_property
    def packed(self) -> bytes:
        """The values as float64, which NumPy can read without a copy."""
        return array.array("d", self.values).tobytes()


Power = float | Sinusoidal | Pulsed | PowerTable


@dataclass(frozen=True)
class Normalized:
    """A step size given as λ of (44): μ times the mean input power, or ξ over the taps."""

    normalized: float


@dataclass(frozen=True)
class Fraction:
    """A step size given as a share of the paper's bound, `of` a lone "node" or the "network"."""

    fraction: float
    of: str


StepSize = float | Normalized | Fraction


@dataclass(frozen=True)
class Link:
    """The faults between a node and the center, or in what it sends on a graph. By default none."""

    loss: float = 0.0
    burst: float | None = None
    downlink_loss: float = 0.0
    lag: int = 0
    noise_variance: float = 0.0
    outages: tuple[tuple[int, int], ...] = ()  # first and last round of each
    delay_ms: float = 0.0
    jitter_ms: float = 0.0

    def is_out(self, n: int) -> bool:
        """Whether round n lies in an outage."""
        return any(first <= n <= last for first, last in self.outages)

    @property
    def is_random(self) -> bool:
        """Whether trials see different faults."""
        return 0 < self.loss < 1 or 0 < self.downlink_loss < 1 or self.noise_variance > 0

    @property
    def can_cut_off(self) -> bool:
        """Whether the node may miss an estimate, and so adapt from its own last vector."""
        return bool(self.downlink_loss or self.outages)

    @property
    def alters_weights(self) -> bool:
        """Whether the link changes what is computed. Delay alone changes only when."""
        return self != Link(burst=self.burst, delay_ms=self.delay_ms, jitter_ms=self.jitter_ms)


@dataclass(frozen=True)
class Impulses:
    """Gaussian values of this `variance`, added to the noise of a round with this `probability`."""

    probability: float
    variance: float


@dataclass(frozen=True)
class NodeFailure:
    """From round `at` on, what a node sends is "stuck", "noisy", "biased" or "lying"."""

    kind: str
    at: int = 0
    variance: float | None = None  # of the noise that a noisy node adds to each tap
    offset: float | None = None  # that a biased node adds to each tap
    scale: float | None = None  # by which a lying node multiplies its weights


@dataclass(frozen=True)
class IQ:
    """The columns of a complex signal's real part `i` and imaginary part `q`."""

    i: str | int
    q: str | int


Column = str | int | IQ  # one signal of a file


@dataclass(frozen=True)
class Data:
    """A recording in a file. Columns are names, or numbers from 1.

    With `desired_file`, the desired signal is in that file, where `desired` picks its column.
    The filter gets x(n − `delay`) beside d(n). `inputs` or `regressors` take the place of `input`,
    as several columns or as the name of a matrix.
    """

    file: str
    input: Column | None = None
    desired: Column | None = None
    variable: str | None = None
    desired_file: str | None = None
    delay: int = 0
    inputs: tuple[Column, ...] | str | None = None
    regressors: tuple[Column, ...] | str | None = None

    @property
    def input_key(self) -> str:
        """Which of the `INPUT_KEYS` it has."""
        return "regressors" if self.regressors else "inputs" if self.inputs else "input"

    @property
    def input_columns(self) -> tuple[Column, ...]:
        """What that key names. That is nothing, where the file's only signal is meant."""
        given = self.regressors or self.inputs or self.input or ()
        return given if isinstance(given, tuple) else (given,)

    @property
    def files(self) -> list[str]:
        return [self.file] if self.desired_file is None else [self.file, self.desired_file]

    def moved(self, place: Callable[[str], object]) -> "Data":
        """The same recording, with each file at the `place` that is given for it."""
        second = self.desired_file and str(place(self.desired_file))
        return replace(self, file=str(place(self.file)), desired_file=second)


@dataclass(frozen=True)
class Samples:
    """A recording that was handed over from Python, as the bytes of arrays of this `dtype`.

    `input` holds the rows of a matrix, if `inputs` or `regressors` gives the number of its columns.
    """

    input: bytes = field(repr=False)
    desired: bytes | None = field(default=None, repr=False)
    dtype: str = "<f8"
    delay: int = 0
    inputs: int | None = None
    regressors: int | None = None

    @property
    def input_key(self) -> str:
        """Which of the `INPUT_KEYS` it was given under."""
        return "regressors" if self.regressors else "inputs" if self.inputs else "input"

    def arrays(self) -> dict[str, Any]:
        """The signals that it has, by their keys, the input first."""
        import numpy as np

        signal, columns = np.frombuffer(self.input, self.dtype), self.inputs or self.regressors
        desired = {"desired": np.frombuffer(self.desired, self.dtype)} if self.desired else {}
        return {self.input_key: signal.reshape(-1, columns) if columns else signal, **desired}


@dataclass(frozen=True)
class Node:
    """One node. A `regularization` of None waits for the energy of the node's recording."""

    step_size: StepSize
    algorithm: str | Choice = DEFAULT_ALGORITHM
    noise_variance: float = 1e-3
    regularization: float | None = 0.0
    distribution: Distribution = Distribution()
    power: Power = 1.0
    link: Link = Link()
    data: Data | Samples | None = None
    source: Plugin | None = None
    spectrum: Spectrum | None = None
    impulses: Impulses | None = None
    failure: NodeFailure | None = None

    @property
    def is_generated(self) -> bool:
        """Whether the input is the paper's (7), and not a recording or a user's source."""
        return self.data is None and self.source is None

    @property
    def noise_power(self) -> float:
        """The variance of the noise in its desired signal, impulses included."""
        own = self.impulses
        return self.noise_variance + (own.probability * own.variance if own else 0.0)

    @property
    def arguments(self) -> Mapping[str, Any]:
        """Those of its filter."""
        return self.algorithm.arguments if isinstance(self.algorithm, Choice) else {}

    @property
    def filter(self) -> "type[Filter]":
        """The class of its filter. Of a plug-in, no more is known than of any `Filter`."""
        filters = _filters()
        if isinstance(self.algorithm, Plugin):
            return cast("type[Filter]", filters.base.Filter)
        kind = self.algorithm if isinstance(self.algorithm, str) else self.algorithm.kind
        if kind not in filters.FILTERS:
            raise InputError(
                f'algorithm: there is no "{kind}". Use one of {", ".join(filters.FILTERS)}.'
            )
        return cast("type[Filter]", filters.FILTERS[kind])


@cache
def _filters() -> ModuleType:
    """Imported late, since it loads NumPy; and once, since every node asks many times."""
    from fcdlms.algorithms import filters

    return filters


@dataclass(frozen=True)
class Fusion:
    """How the center combines. Listed `weights` stand as written, not yet scaled to sum to 1."""

    weights: str | tuple[float, ...] = "uniform"
    missing: str = "hold"
    deadline_ms: float | None = None
    combiner: str | Choice | None = None


@dataclass(frozen=True)
class Facts:
    """What a node reports of its recording or plug-in source. It holds no sample.

    `energy` is the sum of |x|² over the input. A source that isn't a recording has no `length`.
    `active_power` is the input's mean power outside its pauses, and `columns` says in words what
    was read. A node may leave these two out. `system` is the true one, if a plug-in source gives
    it; the `digest` then covers it.

    Of several `inputs`, or columns of regressors, energy and power are the mean over them. So X·X
    is still about the taps times the power.
    """

    length: int | None = None
    rate: float | None = None
    energy: float = 0.0
    kurtosis: float = 3.0
    digest: str = ""
    desired: bool = False
    live: bool = False
    complex: bool = False
    inputs: int = 1
    active_power: float | None = field(default=None, compare=False)
    columns: str = field(default="", compare=False)
    system: System | None = field(default=None, compare=False)
    sound_rate: int | None = field(default=None, compare=False)  # of a sound file; it is not sent


def rates_differ(one: float, other: float) -> bool:
    """Whether two sample rates are further apart than rounded time stamps explain."""
    return max(one, other) > min(one, other) * 1.001
