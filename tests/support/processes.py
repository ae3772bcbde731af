"""Real fcdlms processes for tests, and waiting on conditions."""

import json
import socket
import subprocess
import sys
import time

import psutil


def wait_for(condition, seconds=120, explain=str):
    """The first true value of `condition()`. If none comes, fail with the text of `explain()`."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, f"still waiting after {seconds} s\n{explain()}"
        time.sleep(0.02)
    return value


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def pids(folder):
    """The processes of a run, by role and number. Empty until it has started."""
    try:
        listed = json.loads((folder / "processes.json").read_text())
    except FileNotFoundError:
        return {}
    return {entry["id"] or entry["role"]: entry["pid"] for entry in listed}


class Command(subprocess.Popen):
    """A process whose output, of both kinds, goes to a file."""

    def __init__(self, arguments, log, **options):
        self._log = log
        with log.open("wb") as file:
            super().__init__(
                [sys.executable, *map(str, arguments)], stdout=file, stderr=file, **options
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def says(self, text):
        wait_for(
            lambda: text in self.output or self.poll() is not None, explain=lambda: self.output
        )
        assert text in self.output
        return self

    def ends(self, status=0, text=""):
        assert self.wait(180) == status, self.output
        assert text in self.output
        assert "Traceback" not in self.output
        return self
