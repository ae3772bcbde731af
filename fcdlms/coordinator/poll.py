"""One question to all nodes: who has been asked, who has answered, and when it is over."""

import math
from collections.abc import Iterable, Sequence

from fcdlms.coordinator.membership import Membership
from fcdlms.coordinator.traffic import Traffic

OPENING, SUMMARY = -1, -2  # the questions before the first round and after the last
ON_A_GRAPH = -3  # any question there; its sequencer tells the answers apart
_FIRST_RETRY_SECONDS = 1.0


class Poll:
    """Asks the nodes. Each gets a new question only once it has answered, so no queue grows."""

    def __init__(self, membership: Membership, traffic: Traffic) -> None:
        self.members, self._send, self.traffic = membership.nodes, membership.send, traffic
        self._frames: Sequence[bytes] = ()
        self._question = 0
        self._working_on: list[int | None] = [None] * len(membership.nodes)
        self._asked = [-math.inf] * len(membership.nodes)
        self._retry: dict[int, float] = {}
        self.awaited: set[int] = set()
        self.opened = 0.0

    def open(
        self, question: int, frames: Sequence[bytes], now: float, only: Iterable[int] = ()
    ) -> None:
        """Send each node, or `only` some, its frame. `question` is a round, OPENING or SUMMARY."""
        self._question, self._frames, self.opened = question, frames, now
        self.awaited = set(only or range(len(frames)))
        self._retry.clear()
        for j, working_on in enumerate(self._working_on):
            if working_on is None:
                self.ask(j, now)

    def reopen(self, frames: Sequence[bytes], absent: set[int], now: float) -> None:
        """Ask a graph's nodes at once, even those that owe an answer which is no longer wanted."""
        self._question, self._frames, self.opened = ON_A_GRAPH, frames, now
        self.awaited = set(range(len(frames))) - absent
        self._retry.clear()
        for j in range(len(frames)):
            self.ask(j, now)

    def close(self) -> None:
        self.awaited = set()

    def ask(self, j: int, now: float) -> None:
        """Send node j the open question, if its answer is still wanted."""
        member = self.members[j]
        if member.ready and j in self.awaited:
            self._working_on[j], self._asked[j] = self._question, now
            self.traffic.sent[j] += len(self._frames[j])
            self._send(member, self._frames[j])
        else:
            self._working_on[j] = None

    def remind(self, j: int, now: float) -> None:
        """Node j says that it is idle: unless the question is still on its way, it was lost."""
        retry = self._retry.get(j, _FIRST_RETRY_SECONDS)
        if now - self._asked[j] > retry:
            self._retry[j] = 2 * retry
            self.ask(j, now)

    def answered(self, j: int, question: int, size: int, delay: float, now: float) -> bool:
        """Note an answer, and return whether it is the first to the open question."""
        self.traffic.received[j] += size
        wanted = question == self._question and j in self.awaited
        if wanted:
            self.awaited.remove(j)
        if question == self._working_on[j]:
            self._working_on[j] = None
            if question >= 0:
                self.traffic.round_trips[j].append(now + delay - self._asked[j])
            if not wanted:
                self.ask(j, now)
        return wanted
