"""The kernel that this process uses: the compiled one if it is built, or else its NumPy twin.

Both give the same bits. `NAME` says which it is, and FCDLMS_KERNEL=numpy asks for the twin.
"""

import os
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from fcdlms.arithmetic import twin
from fcdlms.errors import InputError

__all__ = ["NAME", "adapt", "average", "dot", "play", "walk"]

INSTRUCTIONS = ("avx512", "avx2", "baseline")  # the fastest first
_INTERFACE = 1  # as in kernel.c; a build that is left from other sources has another


def _choose() -> tuple[ModuleType, str]:
    asked = os.environ.get("FCDLMS_KERNEL", "")
    if asked not in ("", "numpy"):
        raise InputError(f'FCDLMS_KERNEL is "{asked}". Set it to "numpy", or leave it unset.')
    try:
        compiled = None if asked else import_module("fcdlms.arithmetic._compiled")
    except ImportError:
        compiled = None
    if compiled is None or compiled.INTERFACE != _INTERFACE:
        return twin, "numpy"
    return compiled, "c-" + next(filter(compiled.use, INSTRUCTIONS))


_chosen, NAME = _choose()

if TYPE_CHECKING:
    from fcdlms.arithmetic.twin import adapt, average, dot, play, walk
else:
    adapt, average, dot = _chosen.adapt, _chosen.average, _chosen.dot
    play, walk = _chosen.play, _chosen.walk
