"""Doing work once for what many nodes share.

Equal nodes of a group are one object, and unequal ones share the objects of their common settings.
"""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")


def once_each(function: Callable[[T], R]) -> Callable[[T], R]:
    """`function`, called only once for each object. That need not be hashable, or quick to hash."""
    known: dict[int, tuple[Any, R]] = {}  # holding an object keeps its id from being used again

    def remembered(value: T) -> R:
        if (found := known.get(id(value))) is None:
            found = known[id(value)] = value, function(value)
        return found[1]

    return remembered
