"""The threads that share a simulation's work, and the settings that keep BLAS from adding more."""

import contextvars
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fcdlms.errors import InputError

# Set before NumPy loads, these keep its BLAS from starting a thread per core in every process.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
THREADS_VARIABLE = "FCDLMS_THREADS"
_MOST_THREADS = 256
_USUAL_THREADS = 8  # more would mostly wait for Python's lock, which seeding the streams holds

Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """As many as FCDLMS_THREADS says, or else one for each core up to eight."""
    if not (asked := os.environ.get(THREADS_VARIABLE, "").strip()):
        return min(usable_cores(), _USUAL_THREADS)
    if not (asked.isdecimal() and len(asked) < 9 and 1 <= int(asked) <= _MOST_THREADS):
        raise InputError(f'{THREADS_VARIABLE} is "{asked}", but must be from 1 to {_MOST_THREADS}.')
    return int(asked)


class Threads:
    """So many threads, the caller's among them. The others start when first needed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = ThreadPoolExecutor(count - 1, "fcdlms") if count > 1 else None

    def share(self, work: Callable[[slice], Outcome], items: int) -> list[Outcome]:
        """Give each thread a slice of so many items, and wait for all."""
        parts = min(self._count, items)
        if self._pool is None or parts < 2:
            return [work(slice(items))]
        ends = [items * part // parts for part in range(parts + 1)]
        own, *rest = itertools.starmap(slice, itertools.pairwise(ends))
        # The context carries NumPy's `errstate`.
        others = [self._pool.submit(contextvars.copy_context().run, work, some) for some in rest]
        return [work(own), *(other.result() for other in others)]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


THIS_THREAD = Threads(1)
