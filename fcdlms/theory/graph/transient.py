"""The transient of a graph: its rounds, one after another, through the changes of system."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.theory.graph.coloured import ColouredRound
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.round import ErrorRound
from fcdlms.theory.graph.white import WhiteRound
from fcdlms.theory.recursion.transient import REPEATS, Steps, Transient

_STEPS_AT_ONCE = 64


def round_of(network: GraphNetwork, is_averaged: bool = False) -> ErrorRound[Any]:
    """The round for this network's inputs. `WhiteRound` says what `is_averaged` means."""
    if network.nodes.is_coloured and not is_averaged:
        return ColouredRound(network)
    return WhiteRound(network, is_averaged)


class GraphTransient(Transient):
    """`mean` is [vertex, tap of the system], and `errors` are those of the `ErrorRound`."""

    def __init__(self, graph: GraphNetwork, iterations: int) -> None:
        super().__init__(graph.nodes, iterations, graph.exchange_period)
        self.graph, self._round = graph, round_of(graph)
        self._followed = self._round.followed
        self._estimates, self.column_of = graph.estimates, np.arange(graph.count)
        self.breaks = graph.outage_edges
        self.mean = np.tile(self.mean, (graph.vertices, 1))
        self.errors = self._round.outer(self.mean[:, : self._followed])

    def run(self, start: int, stop: int) -> Iterator[Steps]:
        inputs = self._inputs(start, stop)
        for first in range(start, stop, _STEPS_AT_ONCE):
            count = min(_STEPS_AT_ONCE, stop - first)
            rounds = list(itertools.islice(inputs, count))
            msd = np.full((count + 1, len(self.mean)), np.nan)
            emse = np.full((count, len(self.column_of)), np.nan)
            # A star outlives a node that overflows while it is cut off.
            if np.isfinite(self.errors[self._estimates, self._estimates]).all():
                msd[0] = self._round.node_msd(self.errors)
                for n, own in enumerate(rounds):
                    self.errors, emse[n] = self._round.step(self.errors, own, n=first + n)
                    msd[n + 1] = self._round.node_msd(self.errors)
                self.errors[np.abs(self.errors) < 1e-290] = 0  # denormal numbers are slow
            tail = self._tail_energy(np.arange(count + 1, dtype=float) + first)
            msd = msd[:, self._estimates] + tail[:, None]
            mean = np.einsum("ni,i->n", self._means(first, rounds), self.direction).real
            yield Steps(msd[1:].mean(axis=1), mean, emse, msd[:-1])

    def run_mean(self, start: int, stop: int) -> Signal:
        """The mean over the estimates."""
        inputs, firsts = self._inputs(start, stop), range(start, stop, _STEPS_AT_ONCE)
        pieces = [self._means(n, list(itertools.islice(inputs, _STEPS_AT_ONCE))) for n in firsts]
        return np.vstack([self.mean[:0], *pieces])

    def change(self, jump: Signal) -> None:
        followed, moved = self._followed, self.mean + jump
        variance = self.errors - self._round.outer(self.mean[:, :followed])
        self.mean, self.errors = moved, variance + self._round.outer(moved[:, :followed])
        if jump[followed:].any():
            self.network = replace(self.network, error=moved[0])
            self._round = round_of(replace(self.graph, nodes=self.network))

    @property
    def network_mean(self) -> Signal:
        return np.asarray(self.mean[self._estimates].mean(axis=0))

    def msd(self, n: int) -> float:
        return float(self.node_msd(n).mean())

    def node_msd(self, n: int) -> Array:
        return self._round.node_msd(self.errors)[self._estimates] + self._tail_energy(np.array(n))

    def has_errors(self, errors: Array) -> bool:
        """A pair of vertices is held to the size of their own errors."""
        taps, nodes, pair = self.network.taps, len(errors), np.array([errors, self.errors - errors])
        adapted = pair[..., :taps, :taps] if self.network.is_coloured else pair
        values, moves = np.abs(adapted).reshape(2, nodes, nodes, -1).max(axis=3)
        sizes = np.sqrt(np.diag(values))
        return bool((moves <= REPEATS * np.outer(sizes, sizes) + 1e-305).all())

    def _inputs(self, start: int, stop: int) -> Iterator[Any]:
        earlier = 0 if self.network.tail_drift else start - start % self.lap
        return self._round.inputs(start - earlier, stop - earlier)  # so that all laps round alike

    def _means(self, first: int, rounds: list[Any]) -> Signal:
        """The `network_mean` after each of these rounds. The mean moves on to their end."""
        means: Signal = np.tile(self.network_mean, (len(rounds), 1))
        mean, rest = np.hsplit(self.mean, [self._followed])
        if mean.any():
            for n, inputs in enumerate(rounds):
                mean = self._round.step_mean(mean, inputs, first + n)
                estimates = mean[self._estimates]
                means[n, : self._followed] = estimates.sum(axis=0) / len(estimates)
            self.mean = np.hstack([np.where(np.abs(mean) < 1e-150, 0, mean), rest])
        return means

    def _tail_energy(self, n: Array) -> Array:
        """Of the system's taps that the errors don't hold."""
        tail = np.abs(self.network.error[self._followed :]) ** 2
        return np.asarray(tail.sum() + len(tail) * self.network.tail_drift * n)
