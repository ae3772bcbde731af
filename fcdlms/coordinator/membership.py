"""The members of a run: which process holds which place, and which may take one."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import encode
from fcdlms.protocol.keys import role_and_numbers
from fcdlms.protocol.numbers import includes
from fcdlms.scenario import Scenario, features

TAKEOVER_SECONDS = 5.0  # a holder that is silent for this long loses its place to a newcomer
PING_SECONDS = 1.5  # an idle peer speaks every second
_IN_FLIGHT_SECONDS = 0.5  # what is heard within this time may have been sent by one now dead
_GROUP_SECONDS = 0.2  # a group's frames may come faster than its members can be gone through
_MAX_CLAIMS = 10_000

# A connection; or for a node in a group, its connection and its number.
Route = bytes | tuple[bytes, int]


class Refusal(Exception):
    """There is no place for a peer, and there will be none."""


@dataclass(eq=False, slots=True)
class Member:
    """The place of one node, or with `number` 0 of the collector, and the process in it."""

    number: int
    heard: float
    route: Route | None = None
    key: str | None = None
    holder: m.Hello | None = None  # the last one, even after it has gone
    ready: bool = False  # a node that has opened its source
    left: bool = False  # it said so, and is not expected back
    missed: bool = False  # its silence has been reported
    pinged: float = -math.inf

    @property
    def role(self) -> str:
        return m.NODE if self.number else m.COLLECTOR

    @property
    def group(self) -> range | None:
        """The nodes of its process, if those are several."""
        return group_of(self.holder) if self.holder else None

    def __str__(self) -> str:
        return f"node {self.number}" if self.number else "the collector"


def group_of(hello: m.Hello) -> range | None:
    match hello.group:
        case [int(first), int(last)] if 0 < first < last < 2**31:
            return range(first, last + 1)
    return None


def name_all(members: Iterable[Member]) -> str:
    """As in "the collector, node 3, node 4 and 12 more"."""
    names = [str(member) for member in members]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


class Membership:
    """A place for each node and the collector, and in `out` the frames that are to go to them."""

    def __init__(self, scenario: Scenario, probe: list[float], now: float) -> None:
        self.members = [Member(number, now) for number in range(len(scenario.nodes) + 1)]
        self.collector, self.nodes = self.members[0], self.members[1:]
        self.by_route: dict[Route, Member] = {}
        self.groups: dict[bytes, dict[Member, None]] = {}  # by connection, in the order of joining
        self.out: list[tuple[Route, bytes]] = []  # routes and frames
        self._group_heard: dict[bytes, float] = {}
        self.status = ""  # what the center waits for
        self._probe = probe
        # The features beyond release 0.1.0 that each member needs. The collector needs them all.
        shared = features.shared_features(scenario)
        used = {node: features.node_features(node) + shared for node in set(scenario.nodes)}
        own = {node: features.beyond_release(used[node], at_node=True) for node in used}
        every = features.beyond_release(itertools.chain(*used.values()), at_node=False)
        self._needs = [every, *(own[node] for node in scenario.nodes)]
        self._claims: dict[str, float] = {}  # since when an instance has wanted a held place

    def candidates(self, hello: m.Hello, key: str | None) -> list[Member]:
        """The places that this peer would take and has the features for, best first."""
        self._check_compatible(hello)
        wanted = self._wanted(hello, key)
        offered = {feature for feature in hello.features if isinstance(feature, str)}
        if able := [member for member in wanted if self._needs[member.number] <= offered]:
            return able
        raise Refusal(
            f"it cannot do {', '.join(sorted(self._needs[wanted[0].number] - offered))}, which "
            f"{wanted[0]} needs in this run. Install the center's version of fcdlms on it."
        )

    def _wanted(self, hello: m.Hello, key: str | None) -> list[Member]:
        number = hello.id
        asked = None if number is None else range(number, number + 1)
        if (group := group_of(hello)) and number in group:
            asked = group
        if key is not None:
            role, keyed = role_and_numbers(key)
            fits = not asked or (keyed and includes(keyed, asked))
            if role != hello.role or not fits:
                raise Refusal(f"its key is that of {key}, and holds for no other role or number.")
            if keyed and number is None:
                asked, number = keyed, keyed[0]
        if hello.role == m.COLLECTOR:
            return [self.collector]
        if number is None or asked is None:
            return sorted(self.nodes, key=lambda member: member.number != hello.earlier_id)
        for end in (asked[0], asked[-1]):
            if not 1 <= end <= len(self.nodes):
                raise Refusal(f"there is no node {end}: the scenario has 1 to {len(self.nodes)}.")
        return [self.members[number]]

    def choose(self, hello: m.Hello, candidates: list[Member], now: float) -> Member | None:
        """A place to take now, or None while it is unclear whether its holder is alive."""
        for fits in (
            lambda member: member.holder is not None and member.holder.instance == hello.instance,
            lambda member: member.route is None,
            lambda member: now - member.heard > TAKEOVER_SECONDS,
            lambda member: hello.id is not None and self._can_move(member),
        ):
            if member := next(filter(fits, candidates), None):
                self._claims.pop(hello.instance, None)
                return member
        if len(self._claims) > _MAX_CLAIMS:
            self._claims.clear()
        since = self._claims.setdefault(hello.instance, now)
        if any(member.heard <= since + _IN_FLIGHT_SECONDS for member in candidates):
            return None
        if len(candidates) > 1:
            raise Refusal(f"all {len(candidates)} places are taken by running nodes.")
        (member,) = candidates
        assert member.holder is not None
        raise Refusal(
            f"{member} is already running, on {member.holder.host} as process {member.holder.pid}. "
            "Each place can be taken once."
        )

    def _can_move(self, member: Member) -> bool:
        """Whether the holder asked for no number, and another place that suits it is free."""
        flexible = (
            member.number and member.holder and member.holder.id is None and member.key is None
        )
        return bool(flexible) and any(
            other.route is None and self._needs[other.number] <= self._needs[member.number]
            for other in self.nodes
        )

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

    def admit(
        self, member: Member, route: Route, key: str | None, hello: m.Hello, now: float
    ) -> None:
        if (other := self.by_route.get(route)) is not None and other is not member:
            self.vacate(other)
        if (
            member.route != route
            or member.holder is None
            or member.holder.instance != hello.instance
        ):
            self.vacate(member)
        self.by_route[route] = member
        if isinstance(route, tuple):
            self.groups.setdefault(route[0], {})[member] = None
        member.route, member.key, member.holder, member.heard, member.left = (
            route,
            key,
            hello,
            now,
            False,
        )

    def vacate(self, member: Member) -> None:
        if member.route is not None:
            del self.by_route[member.route]
        if isinstance(member.route, tuple):
            del self.groups[member.route[0]][member]
            if not self.groups[member.route[0]]:
                del self.groups[member.route[0]]
                self._group_heard.pop(member.route[0], None)
        member.route, member.ready = None, False

    def on(self, connection: bytes) -> list[Member]:
        """The members that share this connection, or the one that has it."""
        alone = self.by_route.get(connection)
        return [*self.groups.get(connection, ()), *([alone] if alone else [])]

    def hear_group(self, connection: bytes, key: str | None, now: float) -> bool:
        """Any frame of a group shows that all its nodes live. False if no member is in it."""
        members = self.groups.get(connection, {})
        if not members or next(iter(members)).key != key:
            for member in list(members):  # another peer has made this route its own
                self.vacate(member)
            return False
        if now - self._group_heard.get(connection, -math.inf) > _GROUP_SECONDS:
            self._group_heard[connection] = now
            for member in members:
                member.heard = now
        return True

    def bundled(self) -> list[tuple[bytes, bytes]]:
        """What is in `out`, with one bundle for each group."""
        frames: list[tuple[bytes, bytes]] = []
        by_group: dict[bytes, list[tuple[int, bytes]]] = {}
        for route, frame in self.out:
            if isinstance(route, tuple):
                by_group.setdefault(route[0], []).append((route[1], frame))
            else:
                frames.append((route, frame))
        for connection, own in by_group.items():
            frames += [(connection, bundle) for bundle in bundles.pack(own)]
        return frames

    def send(self, member: Member, frame: bytes) -> None:
        if member.route is not None:
            self.out.append((member.route, frame))

    def tell(self, member: Member, message: m.Message) -> None:
        self.send(member, encode(message))

    def reassure(self, member: Member) -> None:
        self.tell(member, m.Wait(self.status))

    def ping(self, member: Member, now: float) -> None:
        """Sending is the only way to learn that a connection is gone."""
        if now - member.pinged > PING_SECONDS or member.heard > member.pinged:
            member.pinged = now
            self.reassure(member)
