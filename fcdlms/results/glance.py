"""A glance at a run: its learning curve and each node's level, in dB, and small enough to send.

It only reads what has been measured, so it changes no result.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fcdlms.arithmetic import Array

_POINTS = 1024  # of a curve
_WHOLE_RUN = 2**15  # iterations; of a longer run only the part so far is shown, and some more
_LEAST_HORIZON = 2**12
_FOLLOWED_NODES = 3
_RECENT_ROUNDS = 32  # over which a node's present level is averaged

NodeTable = Callable[[slice, slice], Array]  # the powers of some blocks of rounds x some nodes


class Readings(NamedTuple):
    """What a run has measured in `rounds` rounds. Without a true system there is no `msd`."""

    rounds: int
    iterations: int
    block_length: int
    msd: Array | None
    theory: Array | None
    node_measure: str  # what `nodes` holds: "MSD", "EMSE" or "error power"
    nodes: NodeTable


class _Thinned:
    """A growing curve as the means of equal stretches. A whole stretch is worked out only once."""

    def __init__(self) -> None:
        self._step = 0
        self._levels: list[float | None] = []

    def levels(self, read: Callable[[slice], Array], rows: int, step: int) -> list[float | None]:
        if step != self._step:
            self._step, self._levels = step, []
        values = read(slice(len(self._levels) * step, rows))
        padded = np.append(values, np.full(-len(values) % step, np.nan))
        levels = self._levels + _decibels(_means(padded.reshape(-1, step), axis=1))
        self._levels = levels[:-1]  # the last may still grow
        return levels


class Glances:
    """Call `take` as often as needed, while the rounds only go forward."""

    def __init__(self) -> None:
        self._curves: dict[str | int, _Thinned] = defaultdict(_Thinned)

    def take(self, readings: Readings, cuts: Sequence[Mapping[str, int]] = ()) -> dict[str, Any]:
        """As JSON. The nodes of the latest `cuts` each get a curve of their own.

        A curve has a level in `db` for each `step` iterations, and ends at iteration `last`.
        """
        rounds, length, nodes = readings.rounds, readings.block_length, readings.nodes
        horizon, blocks = _horizon(rounds, readings.iterations), math.ceil(rounds / length)

        def curve(key: str | int, read: Callable[[slice], Array], last: int, unit: int = 1) -> Any:
            step = math.ceil(horizon / unit / _POINTS)
            levels = self._curves[key].levels(read, last // unit + 1, step)
            return {"step": step * unit, "last": last, "db": levels}

        def of_nodes(key: str | int, columns: slice) -> Any:
            return curve(key, lambda rows: _means(nodes(rows, columns), axis=1), rounds - 1, length)

        msd, theory = readings.msd, readings.theory
        followed = [*dict.fromkeys(cut["node"] for cut in reversed(cuts))][:_FOLLOWED_NODES]
        recent = slice(max(0, blocks - 1 - _RECENT_ROUNDS // length), blocks)
        return {
            "round": rounds,
            "iterations": readings.iterations,
            "horizon": horizon,
            "measure": readings.node_measure if msd is None else "MSD",
            "measured": of_nodes("mean", slice(None))
            if msd is None
            else curve("msd", msd.__getitem__, rounds),
            "theory": None if theory is None else curve("theory", theory.__getitem__, horizon),
            "node_measure": readings.node_measure,
            "node_db": _decibels(_means(nodes(recent, slice(None)), axis=0)),
            "cuts": list(cuts),
            "node_curves": {str(k): of_nodes(k, slice(k - 1, k)) for k in followed},
        }


def _horizon(rounds: int, iterations: int) -> int:
    """The last iteration on the axis. In a long run it doubles whenever the curve comes near."""
    if iterations <= _WHOLE_RUN:
        return iterations
    return min(iterations, max(_LEAST_HORIZON, 1 << (rounds + rounds // 8).bit_length()))


def _means(table: Array, axis: int) -> Array:
    """Of the values that are not NaN."""
    is_known = ~np.isnan(table)
    with np.errstate(all="ignore"):
        means: Array = np.where(is_known, table, 0.0).sum(axis=axis) / is_known.sum(axis=axis)
    return means


def _decibels(powers: Array) -> list[float | None]:
    with np.errstate(all="ignore"):
        levels = np.round(10 * np.log10(powers), 2)
    return [level if math.isfinite(level) else None for level in levels.tolist()]
