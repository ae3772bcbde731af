"""The launcher's side of a supervisor: it starts one, relays the roles' logs, and ends it."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.host.child_process import ChildProcess, Line
from fcdlms.launch.roles import RoleSpec

log = logging.getLogger("fcdlms.launch")

CAN_FORK = sys.platform == "linux"  # macOS's system libraries don't survive a fork
_GRACE_SECONDS = 5.0  # for the supervisor to end its roles and itself
# Without these, glibc returns each round's temporary arrays to the system and faults them in again.
_MALLOC = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(2**23))


class LocalCluster:
    """Roles that run as processes of this machine until `close`, after which none remains.

    `errors` collects the errors with which roles gave up. The supervisor removes the folder
    `scratch` when it ends, so that a killed launcher doesn't leave it behind.
    """

    def __init__(
        self, specs: Sequence[RoleSpec], scratch: Path | None = None, *, fork: bool = CAN_FORK
    ) -> None:
        self.errors: list[FcdlmsError] = []
        self._supervisor = ChildProcess("fcdlms.launch.supervisor", env=_MALLOC, detach="group")
        self.pid = self._supervisor.pid  # the roles are its descendants
        self._supervisor.listen(self._relay)
        roles = [asdict(spec) for spec in specs]
        self._supervisor.send({"roles": roles, "fork": fork, "scratch": scratch and str(scratch)})

    def wait(self, seconds: float) -> bool:
        """Wait up to `seconds` for the roles to end, and tell whether they have."""
        return self._supervisor.output_closed.wait(seconds) or self._supervisor.poll() is not None

    def close(self) -> None:
        self._supervisor.end(_GRACE_SECONDS)

    def _relay(self, record: Line | None) -> None:
        """Take a log record from `roles.LogToParent`. Of the routine ones, show only progress."""
        if record is None:
            return
        level, text, extra = record["level"], record["text"], record["extra"]
        if "exit" in extra:
            self.errors.append(InputError(text) if extra["exit"] == 2 else RunError(text))
        elif "advice" in extra:
            pass  # the launcher has given it already
        elif level == logging.WARNING or "progress" in extra or "notable" in extra:
            log.log(level, "%s", text, extra=extra)
        else:
            log.debug("%s", text)
