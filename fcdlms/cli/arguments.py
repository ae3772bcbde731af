"""What a shell does to arguments on other systems, and Windows leaves to each program."""

import glob
import os
from collections.abc import Iterator, Sequence

# Their values are no paths: --bind * means every interface, and not every file.
_TEXT_OPTIONS = ("--bind", "--connect", "--scheduler", "--set", "--vary", "--label", "--image")


def expanded(arguments: Sequence[str]) -> Iterator[str]:
    """The arguments with ~, variables and wildcards worked out, where they may be paths."""
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if before in _TEXT_OPTIONS or argument.partition("=")[0] in _TEXT_OPTIONS:
            yield argument
        else:
            path = os.path.expandvars(os.path.expanduser(argument))
            yield from sorted(glob.glob(path, recursive=True)) or [path]
