"""Bytes and round-trip times of each node, in memory that doesn't grow with the run."""

import itertools
from typing import Any

import numpy as np

from fcdlms.protocol.messages import Arrays

# Round trips are counted in bins 4.7% wide, from a microsecond to three hours.
_SHORTEST, _BINS_PER_DECADE, _BINS = 1e-6, 50, 500
_PERCENTILES = (50, 90, 99)


class Traffic:
    def __init__(self, nodes: int, state: Arrays, *, is_graph: bool) -> None:
        self.sent: list[float] = state.get("traffic.sent", np.zeros(nodes)).tolist()
        self.received: list[float] = state.get("traffic.received", np.zeros(nodes)).tolist()
        # Nodes x 2: what each says that it sent to its neighbours, and received from them.
        self.with_neighbours = state.get(
            "traffic.neighbours", np.zeros((nodes * is_graph, 2))
        ).copy()
        self.round_trips: list[list[float]] = [[] for _ in range(nodes)]  # not yet counted
        # Only the bins that are in use, in rising order: node j's bin b is j·_BINS + b.
        if (table := state.get("traffic.counts")) is not None:  # as release 0.1.0 stored them
            self._bins, self._counts = np.flatnonzero(table), table[table != 0]
        else:
            bins, self._counts = state.get("traffic.bins", np.zeros((2, 0)))
            self._bins = bins.astype(int)

    def state(self) -> Arrays:
        self._count()
        return {
            "traffic.sent": np.array(self.sent),
            "traffic.received": np.array(self.received),
            "traffic.bins": np.array([self._bins, self._counts], float),
            **({"traffic.neighbours": self.with_neighbours} if len(self.with_neighbours) else {}),
        }

    def report(self) -> list[dict[str, Any]]:
        """One entry for each node, with bytes as that node sees them."""
        self._count()
        names = [f"p{percent}" for percent in _PERCENTILES]
        report = [
            {
                "bytes_sent": int(received),
                "bytes_received": int(sent),
                "round_trip_ms": dict(zip(names, times, strict=True)),
            }
            for sent, received, times in zip(self.sent, self.received, self._times(), strict=True)
        ]
        for own, (to, back) in zip(report, self.with_neighbours.tolist(), strict=False):
            own |= {"bytes_to_neighbours": int(to), "bytes_from_neighbours": int(back)}
        return report

    def _times(self) -> list[list[float | None]]:
        """For each node the percentiles in milliseconds, or None if it has no round trip."""
        totals = np.bincount(self._bins // _BINS, self._counts, len(self.sent))
        timed = np.flatnonzero(totals)
        before = (np.cumsum(totals) - totals)[timed, None]  # the trips of all earlier nodes
        wanted = before + np.ceil(totals[timed, None] * _PERCENTILES / 100)
        places = self._bins[np.searchsorted(np.cumsum(self._counts), wanted)] % _BINS
        milliseconds = 1000 * _SHORTEST * 10 ** ((places + 0.5) / _BINS_PER_DECADE)
        known = dict(zip(timed.tolist(), milliseconds.tolist(), strict=True))
        return [known.get(j) or [None] * len(_PERCENTILES) for j in range(len(totals))]

    def _count(self) -> None:
        nodes = np.repeat(np.arange(len(self.sent)), list(map(len, self.round_trips)))
        times = np.fromiter(itertools.chain.from_iterable(self.round_trips), float)
        decades = np.log10(np.maximum(times, _SHORTEST) / _SHORTEST)
        new = nodes * _BINS + np.minimum(decades * _BINS_PER_DECADE, _BINS - 1).astype(int)
        self._bins, places = np.unique(np.concatenate([self._bins, new]), return_inverse=True)
        self._counts = np.bincount(places, np.concatenate([self._counts, np.ones(len(new))]))
        for own in self.round_trips:
            own.clear()
