"""From the center's estimates to the curves and sums of a result.

No number depends on how the rounds are split into calls. To that end every sum either runs along
one row of one round, or adds round after round in order; none goes through BLAS.
"""

import bisect
import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.diffusion.links import DIVERGENCE
from fcdlms.plan import Plan
from fcdlms.results.curves import Beginning
from fcdlms.results.ending import Ending
from fcdlms.results.evidence import Evidence
from fcdlms.results.result import Result
from fcdlms.results.summary import curve_rows, least_squares, summarize
from fcdlms.results.windows import Windows
from fcdlms.theory.forecast import Forecast, forecast

GROUPS = 256  # more trials than this are judged in groups, which keeps a checkpoint small
_PENDING_ROUNDS = 256
_PENDING_VALUES = 2**14
_ERROR_ROWS = 2**16
_ERROR_VALUES = 2**19
_ROW_TAPS = 4096  # NumPy cuts longer rows at places that depend on the rows around them


class Measurement:
    """Takes the estimates of a run, round by round, and gives its result at any point."""

    def __init__(self, plan: Plan, known: Forecast | None = None) -> None:
        """`known` is the plan's forecast, if it is at hand: all seeds have the same."""
        self._plan = plan
        self._forecast = known or forecast(plan)
        self._system = plan.system()
        self._windows = Windows.of(plan, self._forecast)
        self._estimate = np.zeros((plan.trials, plan.taps))
        response = np.array(plan.response or [0.0])
        energy = math.fsum(response * response)
        self._direction = response / energy if energy > 1e-300 else None

        # Columns: MSD, its standard error, the mean weight error, the worst trial.
        self._curves = np.empty((plan.iterations + 1 if self._system else 0, 4))
        groups = min(plan.trials, GROUPS)
        self._group_starts = np.arange(groups) * plan.trials // groups
        self._group_sizes = np.diff(self._group_starts, append=plan.trials).astype(float)
        cells = len(self._windows.edges) - 1 if self._windows else 0
        self._cell_sums = np.zeros((2, cells, groups))

        nodes = len(plan.nodes)
        self._block = -(-plan.iterations // min(_ERROR_ROWS, max(1024, _ERROR_VALUES // nodes)))
        # For each block and node: the sum of the error powers, and how many there were.
        self._errors = np.zeros((plan.iterations // self._block + 1, 2, nodes))

        # Rounds wait here, reduced over taps, until there are enough to be worth NumPy's calls.
        capacity = max(1, min(_PENDING_ROUNDS, _PENDING_VALUES // plan.trials))
        self._deviations, self._biases = np.zeros((2, capacity, plan.trials))
        self._powers = np.zeros((capacity, nodes))
        self._entered = self.rounds = 0
        if self._system:
            self._reduce(self._estimate[None], 0, slice(0, 1))
            self._enter_curves(0, 1)

    def add(self, estimates: Array, errors: Array) -> None:
        """Take the next k rounds: W as k x trials x taps, and error powers as k x nodes."""
        stretch = self._system.stretch if self._system else len(estimates)
        done = 0
        while done < len(estimates):
            waiting = self.rounds - self._entered
            count = min(len(estimates) - done, len(self._powers) - waiting, stretch)
            rows = slice(waiting, waiting + count)
            self._powers[rows] = errors[done : done + count]
            self._reduce(estimates[done : done + count], self.rounds + 1, rows)
            self.rounds += count
            done += count
            if rows.stop == len(self._powers):
                self._enter()
        if done:
            self._estimate[:] = estimates[-1]

    @property
    def latest(self) -> float | None:
        """The last MSD, if there is a true system."""
        if not self._system:
            return None
        if waiting := self.rounds - self._entered:
            return float(self._deviations[waiting - 1].sum()) / self._plan.trials
        return float(self._curves[self.rounds, 0])

    def state(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Copies of the running sums, and views of the rows that will not change any more."""
        self._enter()
        closed = self.rounds // self._block
        sums = {"estimate": self._estimate, "cells": self._cell_sums, "open": self._errors[closed]}
        logs = {"curves": self._curves[: self.rounds + 1], "errors": self._errors[:closed]}
        return {name: values.copy() for name, values in sums.items()}, logs

    def restore(self, rounds: int, sums: dict[str, Array], logs: dict[str, Array]) -> None:
        """Take back, into a fresh measurement, what `state` gave after `rounds` rounds."""
        self._entered = self.rounds = rounds
        closed = rounds // self._block
        for target, values in (
            (self._estimate, sums["estimate"]),
            (self._cell_sums, sums["cells"]),
            (self._errors[closed], sums["open"]),
            (self._curves[: rounds + 1], logs["curves"]),
            (self._errors[:closed], logs["errors"]),
        ):
            target[...] = np.reshape(values, target.shape)

    def result(self, ending: Ending) -> Result:
        """The result of the rounds so far."""
        self._enter()
        plan, rounds = self._plan, self.rounds
        curves = self._curves[: rounds + 1]
        evidence = Evidence(
            plan=plan,
            forecast=self._forecast,
            windows=self._windows,
            rounds=rounds,
            msd=curves[:, 0],
            worst_trial=curves[:, 3],
            ratio_sums=self._cell_sums[0],
            bias_sums=self._cell_sums[1],
            group_sizes=self._group_sizes,
        )

        starts = np.arange(0, rounds, self._block)
        totals, counts = self._errors[: len(starts)].transpose(1, 0, 2)
        usable = (counts > 0) & np.isfinite(totals)
        runaways = np.flatnonzero((totals > DIVERGENCE).any(axis=0)).tolist()
        errors = np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=usable)
        solution = least_squares(ending)
        truth = self._system.between(rounds, rounds + 1)[0].mean(axis=0) if self._system else None
        summary = summarize(evidence, ending, self._estimate, errors, solution, runaways)
        rows = curve_rows(summary, plan.iterations)

        def column(values: Array | None) -> Beginning:
            kept = np.empty(0) if values is None else values[:rows]
            return Beginning(np.where(np.isfinite(kept), kept, np.nan), plan.iterations)

        return Result(
            scenario=plan.scenario,
            summary=summary,
            msd=column(curves[:, 0]),
            msd_stderr=column(curves[:, 1]),
            theory=column(self._forecast.theory),
            paper=column(self._forecast.paper),
            mean_error=column(curves[:, 2]),
            mean_theory=column(self._forecast.mean),
            errors=errors,
            error_iteration=starts,
            estimate=None if ending.mode == "predict" else self._estimate.copy(),
            response=truth,
            least_squares=solution.taps if solution else None,
            participation=ending.participation,
            timing=ending.timing,
            processes=tuple(dict(process) for process in ending.processes),
        )

    def _reduce(self, estimates: Array, first: int, rows: slice) -> None:
        """Each trial's ‖H − W‖², and the part of H − W that lies along H(0)."""
        if not self._system:
            return
        misses = np.subtract(
            self._system.between(first, first + len(estimates)), estimates, order="C"
        )
        self._deviations[rows] = _dot(misses, misses)
        if self._direction is not None:
            self._biases[rows] = _dot(misses, self._direction)

    def _enter(self) -> None:
        """Move the waiting rounds into the curves and sums."""
        first, count = self._entered, self.rounds - self._entered
        if not count:
            return
        with np.errstate(all="ignore"):
            self._enter_errors(first, self._powers[:count])
            if self._system:
                self._enter_curves(first + 1, count)
            if self._windows:
                self._enter_cells(self._windows, first + 1, count)
        self._entered = self.rounds

    def _enter_errors(self, first: int, powers: Array) -> None:
        present = ~np.isnan(powers)
        terms = np.hstack([np.where(present, powers, 0.0), present])
        blocks = np.arange(first, first + len(powers)) // self._block
        places = blocks[:, None] * terms.shape[1] + np.arange(terms.shape[1])
        np.add.at(self._errors.reshape(-1), places.reshape(-1), terms.reshape(-1))

    def _enter_curves(self, first: int, count: int) -> None:
        trials, deviations = self._plan.trials, self._deviations[:count]
        msd = deviations.sum(axis=1) / trials
        # Relative to the mean, since the square of a diverging deviation would overflow.
        spread = deviations / np.where(msd > 0, msd, 1.0)[:, None] - (msd > 0)[:, None]
        rows = self._curves[first : first + count]
        rows[:, 0] = msd
        rows[:, 1] = msd * np.sqrt(_dot(spread, spread) / (trials * (trials - 1) or np.nan))
        rows[:, 2] = np.nan if self._direction is None else self._biases[:count].mean(axis=1)
        rows[:, 3] = deviations.argmax(axis=1)

    def _enter_cells(self, windows: Windows, first: int, count: int) -> None:
        span, mean = slice(first, first + count), self._forecast.mean
        terms = np.empty((2, count, self._plan.trials))
        np.divide(self._deviations[:count], windows.expected[span, None], out=terms[0])
        np.subtract(self._biases[:count], np.nan if mean is None else mean[span, None], terms[1])
        if self._plan.trials > GROUPS:
            terms = np.add.reduceat(terms, self._group_starts, axis=2) / self._group_sizes
        edges = windows.edges
        for cell in range(bisect.bisect(edges, first) - 1, bisect.bisect_left(edges, span.stop)):
            part = terms[:, max(0, edges[cell] - first) : edges[cell + 1] - first]
            part[:, 0] += self._cell_sums[:, cell]
            self._cell_sums[:, cell] = part.cumsum(axis=1)[:, -1]


def _dot(left: Array, right: Array) -> Array:
    """The inner product along the last axis, rounded alike whatever the other axes hold."""
    total: Array = np.einsum("...i,...i->...", left[..., :_ROW_TAPS], right[..., :_ROW_TAPS])
    for start in range(_ROW_TAPS, left.shape[-1], _ROW_TAPS):
        piece = slice(start, start + _ROW_TAPS)
        total += np.einsum("...i,...i->...", left[..., piece], right[..., piece])
    return total
