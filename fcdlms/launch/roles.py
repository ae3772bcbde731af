"""One role of a local run as a child process: what it is told, how it logs and how it exits."""

import contextlib
import json
import logging
import os
import signal
import sys
import time
import traceback
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from fcdlms.errors import FcdlmsError
from fcdlms.fusion_center.loop import Center
from fcdlms.host.child_process import Parent
from fcdlms.launch.orders_file import OrdersFile
from fcdlms.node import loop as node_loop
from fcdlms.node.sources import DataFiles
from fcdlms.plugins.loading import Plugins
from fcdlms.plugins.packing import received
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.keys import Key, Security
from fcdlms.protocol.messages import CENTER, NODE
from fcdlms.protocol.numbers import name_nodes, read_numbers
from fcdlms.scenario import Scenario

log = logging.getLogger(__name__)

# A child that ends on purpose exits with 0, or with this plus its command's exit status.
ON_PURPOSE = 100
INTERRUPTED = 30
# Any other status is a crash. On Windows that gives a large number, such as 0xC0000005.
GAVE_UP = (ON_PURPOSE + 1, ON_PURPOSE + 2, ON_PURPOSE + INTERRUPTED)
_STUCK_CENTER_SECONDS = 4.0  # after which the collector ends a stopped run by itself
_MARKS = ("progress", "last", "notable", "advice", "exit")  # the extras of a log record that count
_LONGEST_TEXT = 3000  # so that a line goes through the shared pipe in one piece


@dataclass(frozen=True)
class RoleSpec:
    """All that a role's process needs to start, as plain data."""

    role: str
    address: str
    wait: float  # seconds, for a missing peer
    security: dict[str, Any]  # the fields of a `Security`
    numbers: str = ""  # of a process's nodes, as in 7 or 1-500
    plugins: list[str] = field(default_factory=list)
    objects: dict[str, str] = field(default_factory=dict)  # the files of those from Python
    path: str | None = None  # the center's scenario, or the folder that another role writes to
    recordings: list[str] = field(default_factory=list)  # the files that its nodes may open
    name: str = "scenario"
    stop_file: str = ""  # the center stops the run when this appears
    orders_file: str = ""  # through which a watched run is steered
    pictures: bool = True
    center: str = "the fusion center"  # what messages call it

    def __str__(self) -> str:
        if numbers := read_numbers(self.numbers):
            return f"{'the process of ' if len(numbers) > 1 else ''}{name_nodes(numbers)}"
        return self.center if self.role == CENTER else f"the {self.role}"


class LogToParent(logging.Handler):
    """Sends each log record up the pipe that the supervisor and all its roles share."""

    def __init__(self, parent: Parent, role: str) -> None:
        super().__init__()
        self._parent, self._role = parent, role

    def emit(self, record: logging.LogRecord) -> None:
        extra = {name: value for name, value in vars(record).items() if name in _MARKS}
        extra["role"] = self._role
        text = record.getMessage()[:_LONGEST_TEXT]
        self._parent.send({"level": record.levelno, "text": text, "extra": extra})

    def install(self) -> None:
        logger = logging.getLogger("fcdlms")
        logger.handlers = [self]
        logger.setLevel(logging.ERROR if self._role == NODE else logging.INFO)
        logger.propagate = False


def run_role(spec: RoleSpec, parent: Parent) -> int:
    """Be the role in this process, and return the status to exit with."""
    parent.when_gone(lambda: os._exit(ON_PURPOSE + 1))
    LogToParent(parent, spec.role).install()
    try:
        _serve(spec)
        return 0
    except KeyboardInterrupt:
        return ON_PURPOSE + INTERRUPTED
    except FcdlmsError as error:
        text, status = str(error), error.exit_status
    except MemoryError:
        text, status = f"{spec} ran out of memory. Use fewer trials, taps or nodes.", 1
    except Exception:
        text, status = f"{spec} met an internal error:\n{traceback.format_exc(-8)}", 1
    log.error("%s", text, extra={"exit": status})
    return ON_PURPOSE + status


def _serve(spec: RoleSpec) -> None:
    key = spec.security["key"]
    security = Security(**{**spec.security, "key": key and Key(**key)})
    address = Address.parse(spec.address)
    plugins = Plugins([*spec.plugins, *received(spec.objects)])
    path = Path(spec.path) if spec.path else None
    if spec.role == NODE:
        files = DataFiles(listed={file: file for file in spec.recordings})
        numbers = read_numbers(spec.numbers)
        node_loop.serve(address, security, spec.wait, numbers, files, plugins, path)
    elif spec.role == CENTER:
        assert path is not None
        scenario = Scenario.from_dict(json.loads(path.read_bytes()), name=spec.name)
        with contextlib.closing(Center(scenario, address, security, plugins)) as center:
            news = OrdersFile(Path(spec.orders_file)).news if spec.orders_file else lambda: None
            is_stopped = partial(os.path.exists, spec.stop_file)
            center.serve(spec.wait, is_stopped, notice="", new_orders=news)
    else:
        from fcdlms.collector import loop, store  # only the collector needs theory and plots
        from fcdlms.reference import simulate_plan

        folder = store.FolderStore(path, pictures=spec.pictures)
        is_stuck = partial(_center_is_stuck, spec)
        loop.serve(address, security, spec.wait, folder, simulate_plan, is_stuck, notice="")


def _center_is_stuck(spec: RoleSpec) -> bool:
    """Whether the center was told to stop the run long ago, and so should have done it."""
    try:
        return time.time() - os.stat(spec.stop_file).st_mtime > _STUCK_CENTER_SECONDS
    except OSError:
        return False


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = Parent.connect()
    fields = parent.receive()
    sys.exit(run_role(RoleSpec(**fields), parent) if fields else ON_PURPOSE + 1)


if __name__ == "__main__":
    _main()
