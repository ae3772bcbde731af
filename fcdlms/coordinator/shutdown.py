"""Telling everyone that the run is over."""

from fcdlms.coordinator.membership import Member, Membership
from fcdlms.protocol.messages import End

_NODES_SECONDS = 5.0
_COLLECTOR_SECONDS = 2.0


class Shutdown:
    """Sends `end` to the nodes, and last to the collector, which tells a restarted center."""

    def __init__(self, end: End, membership: Membership, now: float) -> None:
        self.end, self._membership, self._began = end, membership, now
        for member in membership.nodes:
            membership.tell(member, end)

    def dismiss(self, member: Member, now: float) -> None:
        if member.number or not self._expects_nodes(now):
            self._membership.tell(member, self.end)
        else:
            self._membership.reassure(member)

    def tick(self, now: float) -> bool:
        """Whether all have been told, or waited for long enough."""
        if self._expects_nodes(now):
            return False
        collector = self._membership.collector
        self._membership.tell(collector, self.end)
        return collector.route is None or now - self._began > _NODES_SECONDS + _COLLECTOR_SECONDS

    def _expects_nodes(self, now: float) -> bool:
        """Whether some may yet come, restarted perhaps, to hear of the end."""
        expected = (s.route or (self.end.recorded and not s.left) for s in self._membership.nodes)
        return now - self._began < _NODES_SECONDS and any(expected)
