"""What the user asks of a local run while it goes on."""

from dataclasses import dataclass, field

from fcdlms.protocol.messages import Json

STOPPED_ON_THE_PAGE = "it was told to stop, on its live page."  # the cause of an interrupted run
_CATCH_UP_SECONDS = 0.25  # a run that has fallen further behind its pace doesn't make up for it


@dataclass(frozen=True)
class Orders:
    """How things are to be, not what is to change, so that a restarted center can take them up."""

    is_paused: bool = False
    pace: float | None = None  # the most rounds in a second
    is_stopped: bool = False
    cut: list[int] = field(default_factory=list)  # the nodes that are to be cut off, from 1
    events: list[Json] = field(default_factory=list)  # what was asked, for the run's journal


class Pace:
    """When the next round may begin, so that from `round` on there are `rate` in a second."""

    def __init__(self, rate: float, round: int, now: float) -> None:
        self._rate, self._round, self._since = rate, round, now

    def due(self, round: int) -> float:
        return self._since + (round - self._round) / self._rate

    def allows(self, round: int, now: float) -> bool:
        if now - self.due(round) > _CATCH_UP_SECONDS:
            self._round, self._since = round, now
        return now >= self.due(round)
