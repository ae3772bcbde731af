"""Holding a run of real processes in a known round, so that no test races it to the end."""

from fcdlms.coordinator.epoch import CHECKPOINT_SECONDS
from support.processes import wait_for


class Gate:
    """A node with this `algorithm` is plain LMS, but stops whenever it plays round 64 or 128."""

    def __init__(self, folder):
        self._folder, self._sign = folder, folder / "held"
        folder.mkdir()

    def algorithm(self, *, after_checkpoint=False):
        """With `after_checkpoint`, round 40 lasts until a checkpoint is due."""
        pause = CHECKPOINT_SECONDS if after_checkpoint else 0
        return {"kind": "own_code:Waits", "sign": self._sign, "pause": pause}

    def holds(self, command):
        """Wait until the run of `command` stands at the gate, or `command` has ended."""
        wait_for(lambda: self._sign.exists() or command.poll() is not None)
        return command

    def let_through(self):
        """Once."""
        self._sign.unlink()

    def remove(self):
        """Let the run go on, and never hold it again."""
        self._folder.rename(self._folder.with_suffix(".removed"))
