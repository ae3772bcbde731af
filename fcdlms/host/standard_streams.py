"""Standard streams that are closed, or that nobody reads any more."""

import os
import sys


def reopen_closed() -> None:
    """Put the null device in the place of each closed stream.

    Otherwise the next file to be opened would take its descriptor, and get what is printed.
    """
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(descriptor)
        except OSError:
            discard(descriptor)
        if getattr(sys, name) is None:
            mode = "w" if descriptor else "r"
            setattr(sys, name, open(os.devnull, mode, errors="replace"))  # noqa: SIM115


def discard(descriptor: int) -> None:
    """Point a descriptor at the null device."""
    null = os.open(os.devnull, os.O_RDWR)
    if null == descriptor:
        os.set_inheritable(null, True)
    else:
        os.dup2(null, descriptor)
        os.close(null)


def take_pipes() -> tuple[int, int]:
    """Move standard input and output to new descriptors, and return those.

    What a plug-in or a library prints then goes to standard error, and it reads nothing.
    """
    reopen_closed()
    pipes = os.dup(0), os.dup(1)
    discard(0)
    os.dup2(2, 1)
    return pipes
