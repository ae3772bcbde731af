"""Threads do every item once, and work beside what the caller does meanwhile."""

import threading
from contextlib import closing

import pytest

from fcdlms.host.threads import Threads


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("items", [1, 3, 100])
@pytest.mark.parametrize("is_busy", [False, True])
def test_every_item_is_done_once(count, items, is_busy):
    callers = []
    meanwhile = (lambda: callers.append(threading.current_thread())) if is_busy else None
    with closing(Threads(count)) as threads:
        parts = threads.share(lambda some: range(items)[some], items, meanwhile)
    assert sorted(item for part in parts for item in part) == list(range(items))
    assert callers == [threading.current_thread()] * is_busy


def test_even_one_item_is_done_while_the_caller_is_busy():
    done, seen = threading.Event(), []
    with closing(Threads(2)) as threads:
        threads.share(lambda some: done.set(), 1, lambda: seen.append(done.wait(30)))
    assert seen == [True]


def test_an_error_in_another_thread_reaches_the_caller():
    begun = threading.Event()

    def fail(some):
        begun.set()
        raise MemoryError

    with closing(Threads(2)) as threads, pytest.raises(MemoryError):
        threads.share(fail, 1, lambda: begun.wait(30))
