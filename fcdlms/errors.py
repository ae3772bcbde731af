"""The errors that reach users. Each message names the cause and, where there is one, the remedy."""

from typing import Any


class FcdlmsError(Exception):
    """Something that the command line reports in one message, without a traceback."""

    exit_status = 1


class InputError(FcdlmsError, ValueError):
    """A scenario, file, key or argument that cannot be used."""

    exit_status = 2


class RunError(FcdlmsError, RuntimeError):
    """A run that could not start or could not go on."""

    status = "failed"  # of the result, where this error ends a run that has one


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, passed on once a run or a sweep has stopped. `result` has what it measured."""

    def __init__(self, result: Any) -> None:
        super().__init__("what was measured so far is in this exception's `result`")
        self.result = result
