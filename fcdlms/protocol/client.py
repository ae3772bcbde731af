"""What the cores of node and collector have in common: joining the center, and leaving it."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass

from fcdlms.errors import FcdlmsError, InputError
from fcdlms.protocol import assessments, bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError
from fcdlms.scenario.features import added_features

log = logging.getLogger(__name__)

FUSION_CENTER = "the fusion center"


@dataclass(frozen=True)
class Process:
    """A process of a run. `instance` is new for each start; `probe` has samples of its NumPy."""

    instance: str
    host: str
    pid: int
    probe: list[float]


class ClientCore(ABC):
    """A client's state machine, without socket or clock.

    `handle` gives at most one reply to each message of the center. `idle` gives the message to send
    while none comes, from which the center learns that the client lives, and what it lacks.
    """

    def __init__(self, process: Process) -> None:
        self._process = process
        self.center_status = ""  # what it last said that it waits for
        self._center: object = None  # the instance of the last one that was joined
        self.center_title = FUSION_CENTER  # what messages call that one
        self.is_quiet = False  # in the log, since its group speaks for it
        self.joined = False
        self.error: FcdlmsError | None = None
        self.end: m.End | None = None

    def handle(self, message: m.Message) -> m.Message | None:
        try:
            return self._handle(message) if self.error is None else self._handle_common(message)
        except ProtocolError as error:
            log.debug("dropped a message: %s", error)
            return None
        except FcdlmsError as error:
            if self.end is not None:
                raise
            self.error = error
            return self.idle()

    def idle(self) -> m.Message:
        if not self.joined:
            return self._hello()
        return m.Failure(str(self.error)) if self.error else self._status()

    def _handle_common(self, message: m.Message) -> m.Message | None:
        match message:
            case m.Wait(reason):
                if reason and reason != self.center_status:
                    log.info("%s %s", self.center_title, reason)
                self.center_status = reason
            case m.Rejoin():
                self.joined = False
                return self.idle()
            case m.Refuse(reason):
                self.end = m.End("refused")
                raise InputError(f"{self.center_title} refused this process: {reason}")
            case m.End():
                self.end = message
                return m.Bye()
            case m.Welcome() | m.Assign():  # after an error, which is now worth telling
                self.joined = True
                return self.idle()
        return None

    def _note_center(self, center: m.Json | None) -> None:
        """Log whose center this is, since one from an earlier run may still hold the port."""
        if center is None or center.get("instance") == self._center or self.is_quiet:
            return
        self._center = center.get("instance")
        self.center_title = "the coordinator" if center.get("graph") else FUSION_CENTER
        name, host, pid, age = (
            str(center.get(k))[:255] for k in ("scenario", "host", "pid", "age")
        )
        log.info(
            "joined %s of the scenario %s, on %s as process %s, started %s s ago",
            *(self.center_title, name, host, pid, age),
        )

    def _greeting(self, role: str) -> m.Hello:
        me = self._process
        features = [*added_features(), bundles.FEATURE, assessments.FEATURE]
        return m.Hello(m.VERSION, role, me.instance, me.host, me.pid, me.probe, features=features)

    @abstractmethod
    def _hello(self) -> m.Message: ...

    @abstractmethod
    def _status(self) -> m.Message:
        """The message to repeat, once joined, while the center asks for nothing."""

    @abstractmethod
    def _handle(self, message: m.Message) -> m.Message | None:
        """Take the role's own messages, and pass the rest to `_handle_common`."""
