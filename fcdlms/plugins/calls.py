"""Calling a user's code: naming the line that failed, and checking what comes back."""

import os
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fcdlms.arithmetic import Signal, State
from fcdlms.errors import FcdlmsError, RunError
from fcdlms.host.interrupts import BrokenOff
from fcdlms.scenario import limits
from fcdlms.scenario.values import Plugin


@contextmanager
def blaming(plugin: Plugin, kind: type[FcdlmsError] = RunError, where: str = "") -> Iterator[None]:
    """Turn an exception in a user's code into an error that shows the user's line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        package = str(Path(__file__).parents[1]) + os.sep
        frames = traceback.extract_tb(error.__traceback__)[1:]
        theirs = [f for f in frames if not f.filename.startswith((package, "<frozen"))]
        own = [f for f in theirs if f.filename == theirs[0].filename]
        line = f"\n  {own[-1].filename}, line {own[-1].lineno}: {own[-1].line}" if own else ""
        if isinstance(error, BrokenOff):
            raise BrokenOff(f'{error} "{plugin.title}"{where} had not returned.{line}') from None
        raise kind(f'"{plugin.title}"{where}: {type(error).__name__}: {error}{line}') from None


def checked_pair(returned: Any, method: str, dtype: type) -> tuple[Any, State]:
    """Split what a user's method returned into its value and a state that can travel."""
    if not (
        isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping)
    ):
        raise TypeError(f"`{method}` must return a pair: its result, and the `state` dictionary")
    state = {
        name: checked_array(value, f"state[{name!r}]", dtype if np.iscomplexobj(value) else float)
        for name, value in returned[1].items()
    }
    if not all(isinstance(name, str) and 0 < len(name) <= 64 for name in state) or len(state) > 64:
        raise TypeError("`state` may have up to 64 keys, each a text of up to 64 characters")
    if sum(array.nbytes for array in state.values()) > limits.STATE_BYTES:
        raise ValueError(f"`state` exceeds the limit of {limits.STATE_BYTES // 2**20} MiB")
    return returned[0], state


def checked_array(value: Any, what: str, dtype: type, *shapes: tuple[int, ...]) -> Signal:
    """A float or complex copy of `value`, which must have one of `shapes` if any are given."""
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{what} must be real numbers, not {type(value).__name__} of {array.dtype}")
    if array.dtype.kind == "c" and dtype is float:
        raise TypeError(f"{what} must be real numbers, unless the scenario has `complex = true`")
    if shapes and array.shape not in shapes:
        raise ValueError(f"{what} must have the shape {shapes[0]}, not {array.shape}")
    return np.array(array, dtype=dtype, order="C")
