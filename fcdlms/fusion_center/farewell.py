"""Telling everyone that the run is over."""

from fcdlms.fusion_center.roster import Roster, Seat
from fcdlms.protocol.messages import End

_NODES_SECONDS = 5.0
_COLLECTOR_SECONDS = 2.0


class Farewell:
    """The collector goes last, so that it can tell a restarted center that all is over."""

    def __init__(self, end: End, roster: Roster, now: float) -> None:
        self.end, self._roster, self._began = end, roster, now
        for seat in roster.nodes:
            roster.tell(seat, end)

    def dismiss(self, seat: Seat, now: float) -> None:
        if seat.number or not self._expects_nodes(now):
            self._roster.tell(seat, self.end)
        else:
            self._roster.reassure(seat)

    def tick(self, now: float) -> bool:
        """Whether all have been told, or waited for long enough."""
        if self._expects_nodes(now):
            return False
        collector = self._roster.collector
        self._roster.tell(collector, self.end)
        return collector.route is None or now - self._began > _NODES_SECONDS + _COLLECTOR_SECONDS

    def _expects_nodes(self, now: float) -> bool:
        """Whether some may yet come, restarted perhaps, to hear of the end."""
        expected = (s.route or (self.end.recorded and not s.left) for s in self._roster.nodes)
        return now - self._began < _NODES_SECONDS and any(expected)
