"""An epoch on a graph, as three questions to the nodes.

    prepare   asks where each listens
    start     gives each its neighbours' addresses, and its snapshot from the checkpoint
    collect   asks for the next report, again and again

The nodes play their rounds meanwhile. Since each holds state of its own, a node that restarts takes
all back to the checkpoint. With a deadline the run can then go on without it, until it is back.
A node that is cut off gets no address, and its own is given to nobody.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto

from fcdlms.coordinator.graph.gathering import Gathering
from fcdlms.coordinator.liveness import SILENT_SECONDS
from fcdlms.coordinator.membership import TAKEOVER_SECONDS
from fcdlms.coordinator.poll import ON_A_GRAPH, Poll
from fcdlms.coordinator.sequencer import Holdup, StateLost
from fcdlms.diffusion.cuts import Cuts
from fcdlms.diffusion.star import Diverged
from fcdlms.errors import RunError
from fcdlms.plan import Plan
from fcdlms.plan.neighbourhoods import neighbourhoods
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import encode

_NAMED_TROUBLES = 3


class _Asking(Enum):
    PREPARE = auto()
    START = auto()
    COLLECT = auto()


class GraphSequencer:
    """The coordinator's `Sequencer` for a graph. `keys` are the nodes' public keys, by number."""

    due = math.inf
    waits_for_all = True

    def __init__(self, keys: Mapping[int, str], plan: Plan, resume: m.Resume, poll: Poll) -> None:
        self._keys, self._plan, self._poll = keys, plan, poll
        self._epoch, self._first = resume.epoch, resume.round
        self._around = neighbourhoods(plan)
        self.rounds = Gathering(plan, resume)
        self._cut = set(Cuts.from_state(resume.arrays, len(plan.nodes)).at(resume.round))
        self._asking = _Asking.PREPARE
        self._addresses: dict[int, str] = {}
        self._instances: dict[int, str] = {}  # of the processes that gave those
        self._absent: set[int] = set()
        self._request = m.Collect(resume.epoch, 0, 0, False)
        self._reports: dict[int, m.Report] = {}
        self._positions: dict[int, m.Position] = {}
        self._failed: tuple[int, int] | None = None  # the first round that did, and its node
        self._moved = 0.0  # when a node was last seen to have got further
        delay = max(node.link.delay_ms + node.link.jitter_ms for node in plan.nodes)
        self._round_seconds = (plan.deadline_ms or delay) / 1000  # that a round may wait on purpose

    @property
    def has_all_states(self) -> bool:
        return self.rounds.snapshots.round == self.rounds.round

    def begin(self, now: float, snapshot: bool) -> None:
        if self._asking is _Asking.COLLECT:
            self._collect(self._end_of_report(), snapshot, now)
            return
        frames = []
        for j, around in enumerate(self._around):
            near = {*around.senders, *around.listeners} - {j + 1}
            request: m.Message
            if self._asking is _Asking.PREPARE:
                keys = {str(k): self._keys[k] for k in near if k in self._keys}
                request = m.Prepare(self._epoch, self._first, around.to_dict(), keys)
            else:
                near = set() if j + 1 in self._cut else near - self._cut
                known = {str(k): self._addresses[k - 1] for k in near if k - 1 in self._addresses}
                request = m.Start(self._epoch, self._first, known, self.rounds.snapshots.nodes[j])
            frames.append(encode(request))
        self._poll.reopen(frames, self._absent, now)

    def _end_of_report(self) -> int:
        return min(self.rounds.round + self._around[0].report_rounds, self._plan.iterations)

    def _collect(self, stop: int, snapshot: bool, now: float) -> None:
        last = self._failed[0] if self._failed else self._plan.iterations
        request = m.Collect(
            self._epoch, self.rounds.round, min(stop, last), snapshot or stop >= last
        )
        self._request, self._reports = request, {}
        self._poll.reopen([encode(request)] * len(self._around), self._absent, now)

    def take(self, j: int, message: m.Message, size: int, now: float) -> bool:
        if getattr(message, "epoch", None) != self._epoch or j in self._absent:
            return False
        asking, asked, poll = self._asking, self._request, self._poll
        match message:
            case m.Listening(address=address) if asking is _Asking.PREPARE and j in poll.awaited:
                self._addresses[j], self._instances[j] = address[:300], self._instance(j)
            case m.Position():
                self._note(j, message, now)
                if asking is not _Asking.START:
                    return False
            case m.Report(round=first, stop=stop) if asking is _Asking.COLLECT:
                has_snapshot = m.SNAPSHOT_PREFIX + "weights" in message.arrays
                if (first, stop) != (asked.round, asked.stop) or has_snapshot != asked.snapshot:
                    return False
                self.rounds.check(j, message, with_snapshot=asked.snapshot)
                self._reports[j] = message
            case _:
                return False
        return poll.answered(j, ON_A_GRAPH, size, 0.0, now)

    def _note(self, j: int, position: m.Position, now: float) -> None:
        before = self._positions.get(j)
        if before and (before.status or before.round > position.round):
            return
        self._positions[j] = position
        if before is None or position.round > before.round:
            self._moved = now
        if position.status and position.round >= self.rounds.round:
            self._failed = min(self._failed or (position.round, j), (position.round, j))
            if self._poll.awaited and position.round < self._request.stop:
                self._collect(position.round, True, now)  # some nodes will never get further

    def complete(self, now: float) -> bool:
        self._check_members(now)
        if self._poll.awaited:
            return False
        if self._asking is _Asking.PREPARE:
            self._check_neighbours_of_groups()
        if self._asking is not _Asking.COLLECT:
            self._asking = _Asking.START if self._asking is _Asking.PREPARE else _Asking.COLLECT
            return True
        asked = self._request
        for j, report in self._reports.items():
            self._poll.traffic.with_neighbours[j] += report.sent, report.received
        snapshot_round = asked.stop if asked.stop == self._end_of_report() else asked.round
        self.rounds.add(self._reports, asked.stop, snapshot_round if asked.snapshot else None)
        if self._failed and self._failed[0] == asked.stop and asked.snapshot:
            end = self._positions[self._failed[1]]
            raise (Diverged if end.status == Diverged.status else RunError)(end.cause[:2000])
        return True

    def _check_members(self, now: float) -> None:
        """Go back if a node has restarted. With a deadline, also if one has gone or is back."""
        members, poll = self._poll.members, self._poll
        is_last = self._request.stop == self._plan.iterations and not poll.awaited
        if not is_last and any(self._instance(j) != own for j, own in self._instances.items()):
            raise StateLost
        if not self._plan.deadline_ms or self._plan.is_live or is_last:
            return
        gone = {j for j, member in enumerate(members) if now - member.heard > TAKEOVER_SECONDS}
        if self._asking is _Asking.PREPARE and self._addresses and poll.awaited <= gone:
            self._absent |= poll.awaited
            poll.close()
        elif gone & self._addresses.keys():
            raise StateLost
        elif any(members[j].ready for j in self._absent - gone):
            is_just_saved = self._first < self.rounds.snapshots.round == self.rounds.round
            if is_just_saved:  # so that going back loses nothing
                raise StateLost

    def _check_neighbours_of_groups(self) -> None:
        for j in self._addresses:
            holder, around = self._poll.members[j].holder, self._around[j]
            if holder is None or bundles.FEATURE in holder.features:
                continue
            for k in (*around.senders, *around.listeners):
                if self._addresses.get(k - 1, "").startswith(bundles.GROUP):
                    raise RunError(
                        f"node {j + 1} cannot do {bundles.FEATURE}, which it needs since its "
                        f"neighbour, node {k}, shares a process with others. Install the "
                        "coordinator's version of fcdlms on it."
                    )

    def _instance(self, j: int) -> str:
        holder = self._poll.members[j].holder
        return holder.instance if holder else ""

    def holdup(self, now: float) -> Holdup:
        """One stuck node stops them all, so look for the silent, the unreachable, the last."""
        poll = self._poll
        if self._asking is not _Asking.COLLECT:
            return Holdup(dict.fromkeys(poll.awaited, poll.opened))
        since = max(poll.opened, self._moved) + self._round_seconds
        if silent := [j for j in self._addresses if now - poll.members[j].heard > SILENT_SECONDS]:
            return Holdup(dict.fromkeys(silent, since))
        troubles = {
            int(k) - 1: f"node {j + 1} cannot reach node {k} at {str(why)[:400]}"
            for j, position in sorted(self._positions.items(), reverse=True)
            for k, why in position.unreachable.items()
            if k in map(str, (*self._around[j].senders, *self._around[j].listeners))
        }
        if troubles:
            why = "; ".join(troubles[k] for k in sorted(troubles)[:_NAMED_TROUBLES])
            return Holdup(dict.fromkeys(troubles, since), why)
        rounds = {j: self._positions[j].round for j in poll.awaited}
        least = min(rounds.values(), default=0)
        return Holdup({j: since for j, n in rounds.items() if n == least})

    def ask_for_states(self, now: float) -> bool:
        all_are_there = all(self._poll.members[j].ready for j in self._addresses)
        if is_worth_it := all_are_there and not self.has_all_states:
            self._collect(self.rounds.round, True, now)
        return is_worth_it

    def last_arrays(self) -> m.Arrays:
        return {"node_estimates": self.rounds.snapshots.estimates()}
