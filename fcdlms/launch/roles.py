"""A role as a child process: its job is plain data, and its log goes to the parent as JSON lines.

The child dies when its lifeline, a pipe that only the parent can write to, is closed. That holds
on every system, and even if the parent is killed outright.
"""

import contextlib
import json
import logging
import os
import signal
import sys
import threading
import time
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any

from fcdlms.errors import FcdlmsError
from fcdlms.fusion_center.loop import Center
from fcdlms.host.standard_streams import take_pipes
from fcdlms.node import loop as node_loop
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.keys import Key, Security
from fcdlms.protocol.messages import CENTER, NODE
from fcdlms.scenario import Scenario

# A child that ends on purpose exits with 0, or with this plus its command's exit status.
ON_PURPOSE = 100
INTERRUPTED = 30
# Any other status is a crash. On Windows that gives a large number, such as 0xC0000005.
GAVE_UP = (ON_PURPOSE + 1, ON_PURPOSE + 2, ON_PURPOSE + INTERRUPTED)
_STUCK_CENTER_SECONDS = 4.0  # after which the collector ends a stopped run by itself
_MARKS = ("progress", "last", "notable", "advice", "exit")  # what the parent sorts records by
_LONGEST_TEXT = 3000  # so that a line goes through the shared pipe in one piece


@dataclass(frozen=True)
class Job:
    role: str
    address: str
    wait: float
    security: dict[str, Any]  # the fields of a `Security`
    number: int | None = None
    plugins: list[str] = field(default_factory=list)
    path: str | None = None  # the center's scenario, a node's recording, the collector's folder
    desired_path: str | None = None  # a node's second file
    name: str = "scenario"
    stop_file: str = ""  # the center stops the run when this appears
    pictures: bool = True

    def __str__(self) -> str:
        return f"node {self.number}" if self.number else f"the {self.role.replace('-', ' ')}"

    def to_line(self) -> str:
        return json.dumps(asdict(self)) + "\n"


class LineLog(logging.Handler):
    """Writes each record to the parent, which passes it to `relay`."""

    def __init__(self, descriptor: int, role: str) -> None:
        super().__init__()
        self._descriptor, self._role = descriptor, role

    def emit(self, record: logging.LogRecord) -> None:
        extra = {name: value for name, value in vars(record).items() if name in _MARKS}
        text = record.getMessage()[:_LONGEST_TEXT]
        line = {"role": self._role, "level": record.levelno, "text": text, "extra": extra}
        with contextlib.suppress(OSError):
            os.write(self._descriptor, json.dumps(line).encode() + b"\n")

    @classmethod
    def install(cls, descriptor: int, role: str) -> None:
        logger = logging.getLogger("fcdlms")
        logger.handlers = [cls(descriptor, role)]
        logger.setLevel(logging.ERROR if role == NODE else logging.INFO)
        logger.propagate = False


def parse_line(line: bytes) -> tuple[int, str, dict[str, Any]]:
    """The level, text and extra attributes of a child's log record."""
    try:
        record = json.loads(line)
        return record["level"], record["text"], {**record["extra"], "role": record["role"]}
    except (ValueError, KeyError, TypeError):
        return logging.WARNING, line.decode(errors="replace").rstrip(), {}


def perform(job: Job, lifeline: int, log_pipe: int) -> int:
    """Do the job in this process, and return the status to exit with."""
    threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()
    LineLog.install(log_pipe, job.role)
    log = logging.getLogger(__name__)
    try:
        _serve(job)
    except FcdlmsError as error:
        log.error("%s", error, extra={"exit": error.exit_status})
        return ON_PURPOSE + error.exit_status
    except KeyboardInterrupt:
        return ON_PURPOSE + INTERRUPTED
    except MemoryError:
        log.error("%s ran out of memory. Use fewer trials, taps or nodes.", job, extra={"exit": 1})
        return ON_PURPOSE + 1
    except Exception:
        log.error("%s met an internal error:\n%s", job, traceback.format_exc(-8), extra={"exit": 1})
        return ON_PURPOSE + 1
    return 0


def _serve(job: Job) -> None:
    key = job.security["key"]
    security = Security(**{**job.security, "key": key and Key(**key)})
    address, path = Address.parse(job.address), job.path and Path(job.path)
    plugins = Plugins(job.plugins)
    if job.role == NODE:
        data_files = node_loop.DataFiles(
            Path(), path or None, Path(job.desired_path) if job.desired_path else None
        )
        node_loop.serve(address, security, job.wait, job.number, data_files, plugins)
    elif job.role == CENTER:
        document = json.loads(Path(path or "").read_bytes())
        scenario = Scenario.from_dict(document, name=job.name)
        with contextlib.closing(Center(scenario, address, security, plugins)) as center:
            center.serve(job.wait, lambda: os.path.exists(job.stop_file), notice="")
    else:
        from fcdlms.collector import loop, store  # only the collector needs theory and plots

        folder = store.FolderStore(path or None, pictures=job.pictures)
        loop.serve(
            address, security, job.wait, folder, lambda: _is_long_ago(job.stop_file), notice=""
        )


def _is_long_ago(stop_file: str) -> bool:
    try:
        return time.time() - os.stat(stop_file).st_mtime > _STUCK_CENTER_SECONDS
    except OSError:
        return False


def _die_with_parent(lifeline: int) -> None:
    while os.read(lifeline, 4096):
        pass
    os._exit(ON_PURPOSE + 1)


def read_line(source: IO[bytes]) -> Any:
    """One line of JSON from a pipe that then stays silent."""
    return json.loads(source.readline() or "null")


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    fields = read_line(sys.stdin.buffer)
    lifeline, log_pipe = take_pipes()
    sys.exit(perform(Job(**fields), lifeline, log_pipe) if fields else ON_PURPOSE + 1)


if __name__ == "__main__":
    _main()
