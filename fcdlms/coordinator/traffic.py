"""Bytes and round-trip times of each node, in memory that doesn't grow with the run."""

from typing import Any

import numpy as np

from fcdlms.protocol.messages import Arrays

# Round trips are counted in bins 4.7% wide, from a microsecond to three hours.
_SHORTEST, _BINS_PER_DECADE, _BINS = 1e-6, 50, 500


class Traffic:
    def __init__(self, nodes: int, state: Arrays, *, is_graph: bool) -> None:
        self.sent: list[float] = state.get("traffic.sent", np.zeros(nodes)).tolist()
        self.received: list[float] = state.get("traffic.received", np.zeros(nodes)).tolist()
        # Nodes x 2: what each says that it sent to its neighbours, and received from them.
        self.with_neighbours = state.get(
            "traffic.neighbours", np.zeros((nodes * is_graph, 2))
        ).copy()
        self.round_trips: list[list[float]] = [[] for _ in range(nodes)]  # not yet counted
        self._counts = state.get("traffic.counts", np.zeros((nodes, _BINS))).copy()

    def state(self) -> Arrays:
        self._count()
        return {
            "traffic.sent": np.array(self.sent),
            "traffic.received": np.array(self.received),
            "traffic.counts": self._counts,
            **({"traffic.neighbours": self.with_neighbours} if len(self.with_neighbours) else {}),
        }

    def report(self) -> list[dict[str, Any]]:
        """One entry for each node, with bytes as that node sees them."""
        self._count()
        report = []
        for sent, received, counts in zip(self.sent, self.received, self._counts, strict=True):
            below = np.cumsum(counts)
            bins = {f"p{p}": int(np.searchsorted(below, below[-1] * p / 100)) for p in (50, 90, 99)}
            times = {
                name: 1000 * _SHORTEST * 10 ** ((place + 0.5) / _BINS_PER_DECADE)
                if below[-1]
                else None
                for name, place in bins.items()
            }
            report.append(
                {"bytes_sent": int(received), "bytes_received": int(sent), "round_trip_ms": times}
            )
        for own, (to, back) in zip(report, self.with_neighbours.tolist(), strict=False):
            own |= {"bytes_to_neighbours": int(to), "bytes_from_neighbours": int(back)}
        return report

    def _count(self) -> None:
        for counts, times in zip(self._counts, self.round_trips, strict=True):
            decades = np.log10(np.maximum(times, _SHORTEST) / _SHORTEST)
            bins = np.minimum(decades * _BINS_PER_DECADE, _BINS - 1).astype(int)
            counts += np.bincount(bins, minlength=_BINS)
            times.clear()
