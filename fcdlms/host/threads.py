"""The threads that share a simulation's work, and the settings that keep BLAS from adding more."""

import contextvars
import itertools
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from fcdlms.errors import InputError

# Set before NumPy loads, these keep its BLAS from starting a thread per core in every process.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
THREADS_VARIABLE = "FCDLMS_THREADS"
_MOST_THREADS = 256
_USUAL_THREADS = 8  # more would mostly wait for Python's lock, which seeding the streams holds
_SLICES_EACH = 2  # so that a thread that comes late still finds one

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
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1, "fcdlms") if count > 1 else None

    def share(
        self,
        work: Callable[[slice], Outcome],
        items: int,
        meanwhile: Callable[[], None] | None = None,
    ) -> list[Outcome]:
        """Work through so many items in slices, and give the outcomes in any order.

        The caller's thread does `meanwhile` first, and then takes the slices that are left.
        """
        parts = min(self.count * (_SLICES_EACH if meanwhile else 1), items) if self._pool else 1
        ends = [items * part // parts for part in range(parts + 1)]
        waiting = deque(itertools.starmap(slice, itertools.pairwise(ends)))

        def take_slices() -> list[Outcome]:
            outcomes: list[Outcome] = []
            while True:
                try:
                    some = waiting.popleft()
                except IndexError:
                    return outcomes
                outcomes.append(work(some))

        helpers = min(self.count - 1, parts if meanwhile else parts - 1)
        others = [self._start(take_slices) for _ in range(helpers)]
        if meanwhile:
            meanwhile()
        return [*take_slices(), *(outcome for other in others for outcome in other.result())]

    def _start(self, work: Callable[[], Outcome]) -> Future[Outcome]:
        assert self._pool is not None
        return self._pool.submit(contextvars.copy_context().run, work)  # with NumPy's `errstate`

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


THIS_THREAD = Threads(1)
