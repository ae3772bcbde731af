"""Who holds which place, who may take one, and the frames that are to go to them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import encode
from fcdlms.protocol.keys import role_and_number

TAKEOVER_SECONDS = 5.0  # a holder that is silent for this long loses its place to a newcomer
PING_SECONDS = 1.5  # an idle peer speaks every second
_IN_FLIGHT_SECONDS = 0.5  # what is heard within this time may have been sent by one now dead
_MAX_CLAIMS = 10_000


class Refusal(Exception):
    """There is no place for a peer, and there will be none."""


@dataclass(eq=False, slots=True)
class Seat:
    """The place of one node, or with `number` 0 that of the collector."""

    number: int
    heard: float
    route: bytes | None = None
    key: str | None = None
    holder: m.Hello | None = None  # the last one, even after it has gone
    ready: bool = False  # a node that has opened its source
    left: bool = False  # it said so, and is not expected back
    missed: bool = False  # its silence has been reported
    pinged: float = -math.inf

    @property
    def role(self) -> str:
        return m.NODE if self.number else m.COLLECTOR

    def __str__(self) -> str:
        return f"node {self.number}" if self.number else "the collector"


def name_all(seats: Iterable[Seat]) -> str:
    """As in "the collector, node 3, node 4 and 12 more"."""
    names = [str(seat) for seat in seats]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


class Roster:
    def __init__(self, nodes: int, probe: list[float], now: float) -> None:
        self.seats = [Seat(number, now) for number in range(nodes + 1)]
        self.collector, self.nodes = self.seats[0], self.seats[1:]
        self.by_route: dict[bytes, Seat] = {}
        self.out: list[tuple[bytes, bytes]] = []  # routes and frames
        self.status = ""  # what the center waits for
        self._probe = probe
        self._claims: dict[str, float] = {}  # since when an instance has wanted a held place

    def candidates(self, hello: m.Hello, key: str | None) -> list[Seat]:
        """The places that this peer would take, best first."""
        self._check_compatible(hello)
        number = hello.id
        if key is not None:
            role, keyed = role_and_number(key)
            if role != hello.role or number not in (None, keyed):
                raise Refusal(f"its key is that of {key}, and holds for no other role or number.")
            number = keyed
        if hello.role == m.COLLECTOR:
            return [self.collector]
        if number is None:
            return sorted(self.nodes, key=lambda seat: seat.number != hello.earlier_id)
        if not 1 <= number <= len(self.nodes):
            raise Refusal(f"there is no node {number}: the scenario has 1 to {len(self.nodes)}.")
        return [self.seats[number]]

    def choose(self, hello: m.Hello, candidates: list[Seat], now: float) -> Seat | None:
        """A place to take now, or None while it is unclear whether its holder is alive."""
        for fits in (
            lambda seat: seat.holder is not None and seat.holder.instance == hello.instance,
            lambda seat: seat.route is None,
            lambda seat: now - seat.heard > TAKEOVER_SECONDS,
            lambda seat: hello.id is not None and self._can_move(seat),
        ):
            if seat := next(filter(fits, candidates), None):
                self._claims.pop(hello.instance, None)
                return seat
        if len(self._claims) > _MAX_CLAIMS:
            self._claims.clear()
        since = self._claims.setdefault(hello.instance, now)
        if any(seat.heard <= since + _IN_FLIGHT_SECONDS for seat in candidates):
            return None
        if len(candidates) > 1:
            raise Refusal(f"all {len(candidates)} places are taken by running nodes.")
        (seat,) = candidates
        assert seat.holder is not None
        raise Refusal(
            f"{seat} is already running, on {seat.holder.host} as process {seat.holder.pid}. "
            "Each place can be taken once."
        )

    def _can_move(self, seat: Seat) -> bool:
        """Whether the holder would take any place, and another is free."""
        flexible = seat.number and seat.holder and seat.holder.id is None and seat.key is None
        return bool(flexible) and any(other.route is None for other in self.nodes)

    def _check_compatible(self, hello: m.Hello) -> None:
        if hello.version != m.VERSION:
            raise Refusal(
                f"it speaks protocol version {hello.version}, and the center version {m.VERSION}. "
                "Install the same fcdlms on both."
            )
        if hello.role not in (m.NODE, m.COLLECTOR) or not 0 < len(hello.instance) <= 64:
            raise Refusal("its hello needs a role, node or collector, and an instance.")
        if hello.probe and not (
            len(hello.probe) == len(self._probe)
            and all(
                type(theirs) is float and abs(theirs - ours) < 1e-9
                for theirs, ours in zip(hello.probe, self._probe, strict=True)
            )
        ):
            raise Refusal(
                "its NumPy draws other random samples than the center's, so the run would not be "
                "repeatable. Install the same NumPy version on both."
            )

    def seat(self, seat: Seat, route: bytes, key: str | None, hello: m.Hello, now: float) -> None:
        if (other := self.by_route.get(route)) is not None and other is not seat:
            self.vacate(other)
        if seat.route != route or seat.holder is None or seat.holder.instance != hello.instance:
            self.vacate(seat)
        self.by_route[route] = seat
        seat.route, seat.key, seat.holder, seat.heard, seat.left = route, key, hello, now, False

    def vacate(self, seat: Seat) -> None:
        if seat.route is not None:
            del self.by_route[seat.route]
        seat.route, seat.ready = None, False

    def send(self, seat: Seat, frame: bytes) -> None:
        if seat.route is not None:
            self.out.append((seat.route, frame))

    def tell(self, seat: Seat, message: m.Message) -> None:
        self.send(seat, encode(message))

    def reassure(self, seat: Seat) -> None:
        self.tell(seat, m.Wait(self.status))

    def ping(self, seat: Seat, now: float) -> None:
        """Sending is the only way to learn that a connection is gone."""
        if now - seat.pinged > PING_SECONDS or seat.heard > seat.pinged:
            seat.pinged = now
            self.reassure(seat)
