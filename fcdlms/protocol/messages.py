"""Every message of the protocol. The codec checks incoming fields against these annotations."""

from dataclasses import dataclass, field
from typing import Any, TypeVar, dataclass_transform

from fcdlms.arithmetic import Signal

VERSION = 1
NODE, COLLECTOR, CENTER = "node", "collector", "fusion-center"
STATE_PREFIX, SNAPSHOT_PREFIX, BEFORE_PREFIX = "state.", "snapshot.", "before."
COMPLETE = ("finished", "diverged")  # after any other end, the run can go on

Arrays = dict[str, Signal]
Json = dict[str, Any]


class Message:
    """Its `type` on the wire is `wire_type`, or else the class name in lower case."""

    __slots__ = ()


TYPES: dict[str, type[Message]] = {}
_M = TypeVar("_M", bound=Message)


@dataclass_transform(frozen_default=True)
def _message(cls: type[_M]) -> type[_M]:
    # Only the type checker holds them frozen: at run time that would triple the cost of making one.
    made = dataclass(slots=True, eq=False)(cls)
    TYPES[getattr(cls, "wire_type", cls.__name__.lower())] = made
    return made


# Between the center and any peer.


@_message
class Hello(Message):
    """A peer asks to join. Only `version` is required, so that any version gets an answer."""

    version: int
    role: str = ""
    instance: str = ""  # random, and new for each start of the process
    host: str = ""
    pid: int = 0
    probe: list[Any] = field(default_factory=list)
    id: int | None = None  # the number that a node must have
    earlier_id: int | None = None  # the one that it had, if any will do
    running: bool = False  # a collector that has a run open
    ended: str = ""  # the status of the run that a collector has recorded already
    digest: str = ""  # of the run that a collector has open or recorded
    facts: list[Any] = field(default_factory=list)  # those of that run's nodes
    unfinished: list[Any] = field(default_factory=list)  # digests of runs that it could take up
    features: list[Any] = field(default_factory=list)  # what it can do beyond release 0.1.0
    group: list[Any] = field(default_factory=list)  # the first and last node of its process


@_message
class Alive(Message):
    """A peer has nothing to do."""


@_message
class Failure(Message):
    """A peer cannot go on."""

    reason: str


@_message
class Bye(Message):
    """A peer leaves."""


@_message
class Wait(Message):
    """The center is there, and says what it waits for."""

    reason: str = ""


@_message
class Rejoin(Message):
    """The center doesn't know this connection."""


@_message
class Refuse(Message):
    """The center has no place for this peer."""

    reason: str


@_message
class End(Message):
    """The run is over, and its end is `recorded` in a result folder or not."""

    status: str
    reason: str = ""
    recorded: bool = False

    @property
    def is_final(self) -> bool:
        """Whether the run cannot be resumed."""
        return self.recorded and self.status in COMPLETE


# Between a group of nodes, which share a process, and the center or a neighbour.


@_message
class FrameBundle(Message):
    """Whole frames, one after another: their `sizes`, and for each the `numbers` of its nodes."""

    wire_type = "bundle"

    numbers: list[Any]
    sizes: list[Any]
    arrays: Arrays


# Between the center and a node.


@_message
class Welcome(Message):
    """The center gives a node its number, and names the recording or source to open."""

    id: int
    data: Json | None = None
    source: Json | None = None
    algorithm: Json | None = None  # if it is a plug-in
    center: Json | None = None  # its scenario's name, host, pid, instance and age in seconds
    combiner: Json | None = None  # on a graph, if it is a plug-in


@_message
class Ready(Message):
    """A node has opened its source."""

    facts: Json | None = None
    code: str = ""  # a hash of its plug-ins


@_message
class Setup(Message):
    """A node's settings."""

    settings: Json


@_message
class Open(Message):
    """CTA: the center asks for a node's initial weights."""

    epoch: int


@_message
class Initial(Message):
    """CTA: W_j(0)."""

    epoch: int
    arrays: Arrays


@_message
class Adapt(Message):
    """The weights to adapt from in one round, and the node's state."""

    epoch: int
    round: int
    arrays: Arrays


@_message
class Advance(Message):
    """`Adapt`, for a node that keeps its state. It sends that back only for a `snapshot`."""

    epoch: int
    round: int
    snapshot: bool
    arrays: Arrays


@_message
class Forgot(Message):
    """A node cannot do as asked, since it lacks the state from before that round."""

    epoch: int
    round: int


@_message
class Update(Message):
    """The adapted weights, the excess errors, recorded curves, and the node's new state."""

    epoch: int
    round: int
    error_power: float
    arrays: Arrays


@_message
class Summarize(Message):
    """The rounds are over, and the center asks for a second pass over the recording."""

    epoch: int
    since: int | None = None  # the first of the final rounds, if an assessment is wanted
    equations: bool = True  # whether X'X and X'd are wanted
    survey: bool = False  # whether to look for the response, if it lies outside the filter


@_message
class NormalEquations(Message):
    """X'X and X'd, and the node's assessment of its recording: those that were asked for."""

    wire_type = "moments"

    epoch: int
    arrays: Arrays


# Between the coordinator of a graph and a node.


@_message
class Prepare(Message):
    """An epoch will start at this round. `keys` are the neighbours' public keys, by number."""

    epoch: int
    round: int
    neighbourhood: Json
    keys: Json


@_message
class Listening(Message):
    """Where a node's neighbours can reach it."""

    epoch: int
    address: str


@_message
class Start(Message):
    """The addresses of the neighbours that take part, by number, and the node's snapshot."""

    epoch: int
    round: int
    addresses: Json
    arrays: Arrays


@_message
class Position(Message):
    """`Alive`, from a node that has started. With a `status`, its round has ended the run."""

    epoch: int
    round: int
    unreachable: Json  # why, under each such neighbour's number
    status: str = ""
    cause: str = ""


@_message
class Collect(Message):
    """The coordinator asks for the report of the rounds from `round` up to `stop`."""

    epoch: int
    round: int
    stop: int
    snapshot: bool


@_message
class Report(Message):
    """What a node measured in those rounds, and the bytes that went to and from its neighbours."""

    epoch: int
    round: int
    stop: int
    sent: int
    received: int
    arrays: Arrays


# Between the neighbours on a graph.


@_message
class Share(Message):
    """The sender's weights in one round. They count as arriving `delay` seconds late."""

    epoch: int
    round: int
    sender: int
    delay: float
    arrays: Arrays


@_message
class Reached(Message):
    """The sender is in this round. It may be `waiting`, and it `lacks` the receiver's weights."""

    epoch: int
    round: int
    sender: int
    waiting: bool
    lacks: bool


# Between the center and the collector.


@_message
class Assign(Message):
    """The whole scenario, and the epoch that the center is in: 0 for none."""

    epoch: int
    name: str
    scenario: Json
    facts: list[Any]
    code: Json | None = None  # a hash of each role's plug-ins
    center: Json | None = None  # as in `Welcome`


@_message
class Resume(Message):
    """The collector opens an epoch at its last checkpoint, and hands back the center's state."""

    epoch: int
    round: int
    restarted: bool
    code: Json | None = None  # as in the run's first `Assign`
    arrays: Arrays = field(default_factory=dict)


@_message
class Entry(Message):
    """One of the numbered messages that the collector takes in order."""

    epoch: int
    sequence: int


del TYPES["entry"]


@_message
class Record(Entry):
    """Some rounds, from `first` on: their estimates, error powers and who was present."""

    first: int
    seconds: float
    arrays: Arrays


@_message
class Note(Entry):
    """Who takes part now, and what has happened."""

    processes: list[Any]
    events: list[Any]


@_message
class Checkpoint(Entry):
    """The center's state after the rounds recorded so far."""

    report: Json
    arrays: Arrays


@_message
class Finish(Entry):
    """There will be no more rounds."""

    status: str
    cause: str
    report: Json
    arrays: Arrays


@_message
class Ack(Message):
    """The collector has taken all entries before `sequence`."""

    epoch: int
    sequence: int


@_message
class Done(Message):
    """The collector has written the result."""

    status: str
    cause: str = ""


def with_state(weights: Signal, state: Arrays) -> Arrays:
    """The arrays of an `Adapt` or an `Update`."""
    return {"weights": weights, **{STATE_PREFIX + name: array for name, array in state.items()}}


def named(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays whose names have this prefix, under the rest of their names."""
    start = len(prefix)
    return {name[start:]: a for name, a in arrays.items() if name.startswith(prefix)}
