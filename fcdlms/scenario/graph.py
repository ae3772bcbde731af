"""The values of the `[graph]` table: a network without a fusion center. Nodes count from 1."""

from dataclasses import dataclass
from typing import ClassVar

from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.values import Choice


@dataclass(frozen=True)
class Grid:
    """Nodes row after row, each joined to those beside, above and below it. By default a square."""

    kind: ClassVar[str] = "grid"
    columns: int | None = None


@dataclass(frozen=True)
class Geometric:
    """Nodes at random places in the unit square, joined where at most `radius` apart."""

    kind: ClassVar[str] = "geometric"
    radius: float
    seed: int = 0


@dataclass(frozen=True)
class RandomGraph:
    """Each pair of nodes is joined with this `probability`: the model of Erdős and Rényi."""

    kind: ClassVar[str] = "random"
    probability: float
    seed: int = 0


@dataclass(frozen=True)
class EdgeList:
    """Pairs of nodes that hear each other. If `directed`, only the first sends to the second."""

    edges: tuple[tuple[int, int], ...]
    directed: bool = False


@dataclass(frozen=True)
class GraphFile:
    """Edges or weights in a file. `variable` picks one matrix of a file that has several.

    The other keys settle what the file leaves open. docs/graph-files.md has their defaults.
    """

    file: str
    variable: str | None = None
    directed: bool | None = None
    form: str | None = None  # "edges" or "matrix"
    first_node: int | None = None  # what a list of edges calls node 1: 0 or 1


GraphTopology = str | Grid | Geometric | RandomGraph | EdgeList | GraphFile


@dataclass(frozen=True)
class AdaptiveWeights:
    """Weights that each node learns, with a memory of about 1 / `forgetting` rounds."""

    kind: ClassVar[str] = "adaptive"
    forgetting: float = 0.05


@dataclass(frozen=True)
class ListedWeights:
    """The weight that node k gives to node l: `matrix`[l][k], or one of the `entries` (l, k, a)."""

    matrix: tuple[tuple[float, ...], ...] | None = None
    entries: tuple[tuple[int, int, float], ...] | None = None

    def nonzero(self) -> list[tuple[int, int, float]]:
        """Sender, receiver and weight."""
        rows = enumerate(self.matrix or (), 1)
        cells = ((sender, k, a) for sender, row in rows for k, a in enumerate(row, 1))
        return [entry for entry in self.entries or cells if entry[2]]


GraphWeights = str | AdaptiveWeights | ListedWeights | GraphFile


@dataclass(frozen=True)
class Graph:
    """Who hears whom, and how each node combines. Without a `topology`, listed weights say who."""

    topology: GraphTopology | None = None
    weights: GraphWeights = "metropolis"
    missing: str = "hold"
    deadline_ms: float | None = None
    combiner: str | Choice | None = None


def check_listed(field: Field, edges: int) -> None:
    """Refuse more edges than a result's scenario.toml could hold."""
    if edges > limits.LISTED_EDGES:
        field.refuse(
            f"has {edges:,} edges, and the limit on listed ones is {limits.LISTED_EDGES:,}. Use a "
            "sparser graph, or a topology and weights by name."
        )
