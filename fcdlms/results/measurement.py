"""Measuring a run: from each trial's deviation and bias to the curves and the verdict's sums.

On a star these come from the center's estimates, by a `Gauge`. On a graph each node has measured
its own, and their mean over the nodes counts. The reference and the collector share this class.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.diffusion.deviations import Gauge
from fcdlms.plan import Plan
from fcdlms.results.accumulators import BlockAverages, LearningCurves
from fcdlms.results.building import build_result
from fcdlms.results.ending import Ending
from fcdlms.results.glance import Readings
from fcdlms.results.node_measures import NodeMeasures
from fcdlms.results.result import Result
from fcdlms.results.verdict.evidence import Evidence, WindowSums
from fcdlms.theory.forecast import Forecast, forecast

_PENDING_ROUNDS = 256
_PENDING_VALUES = 2**14


class Measurement:
    """Takes the estimates of a run, round by round, and gives its result at any point."""

    def __init__(self, plan: Plan, known: Forecast | None = None) -> None:
        """`known` is the plan's forecast, if it is at hand: all seeds have the same."""
        self._plan, self._system = plan, plan.drifting_system()
        self.forecast = known or forecast(plan)
        self._estimate = np.tile(plan.initial_weights, (plan.trials, 1))
        self._gauge = Gauge(plan.initial_error)

        self._curves = LearningCurves(plan.iterations + 1 if self._system else 0)
        self._errors = BlockAverages(plan)
        self._at_nodes = NodeMeasures(plan)
        self._window_sums = WindowSums(plan, self.forecast)

        # Rounds wait here, reduced over taps, until there are enough to be worth NumPy's calls.
        capacity = max(1, min(_PENDING_ROUNDS, _PENDING_VALUES // plan.trials))
        self._deviations, self._biases = np.zeros((2, capacity, plan.trials))
        self._powers = np.zeros((capacity, len(plan.nodes)))
        self._pending = self.rounds = 0
        self._measure(self._estimate[None], 0, slice(0, 1))
        self._add_to_curves(0, self._deviations[:1], self._biases[:1])
        if plan.graph and self._system:
            self._add_deviations(0, np.tile(self._deviations[0], (1, len(plan.nodes), 1)))

    def add_batch(self, batch: Mapping[str, Signal]) -> None:
        """Take the next rounds, as `Batch.take` or on a graph `reports.as_batch` gives them."""
        first, errors = self.rounds, batch["errors"]
        if "present" in batch:
            errors = np.where(batch["present"] > 0, errors, np.nan)
        with np.errstate(all="ignore"):
            if self._plan.graph or "estimates" not in batch:
                self._add_measured(errors, batch)
            else:
                self.add(batch["estimates"], errors)
            self._at_nodes.add(first, batch)

    def add(self, estimates: Signal, errors: Array) -> None:
        """Take the next k rounds: W as k x trials x taps, and error powers as k x nodes."""
        self._at_nodes.emse[self.rounds : self.rounds + len(errors)] = np.nan
        stretch = self._system.stretch if self._system else len(estimates)
        done = 0
        while done < len(estimates):
            count = min(len(estimates) - done, len(self._powers) - self._pending, stretch)
            rows = slice(self._pending, self._pending + count)
            self._powers[rows] = errors[done : done + count]
            self._measure(estimates[done : done + count], self.rounds + 1, rows)
            self.rounds += count
            self._pending += count
            done += count
            if self._pending == len(self._powers):
                self._flush()
        if done:
            self._estimate[:] = estimates[-1]

    def _add_measured(self, errors: Array, batch: Mapping[str, Array]) -> None:
        """Take rounds whose deviations are known: a graph's, or those that the kernel played."""
        self._flush()
        first = self.rounds
        self.rounds += len(errors)
        self._errors.add(first, errors)
        if not self._plan.graph:
            self._estimate[:] = batch["estimate"]
        if self._system:
            by_node = batch["deviations"]
            deviations = by_node.sum(axis=1) / by_node.shape[1]
            self._add_to_curves(first + 1, deviations, batch["biases"])
            self._window_sums.add(first + 1, deviations, batch["biases"])
            if self._plan.graph:
                self._add_deviations(first + 1, by_node)

    def _add_deviations(self, first: int, by_node: Array) -> None:
        self._at_nodes.add_deviations(first, by_node)
        if self._window_sums.nodes:
            self._window_sums.nodes.add(first, by_node)

    @property
    def latest(self) -> float | None:
        """The last MSD, if there is a true system."""
        if not self._system:
            return None
        if self._pending:
            return float(self._deviations[self._pending - 1].sum()) / self._plan.trials
        return float(self._curves.msd[self.rounds])

    def readings(self) -> Readings:
        """Views of what has been measured so far, with the best measure that the nodes have."""
        self._flush()
        growing, plan = self._at_nodes.growing, self._plan
        tables = {"MSD": growing("node_msd"), "EMSE": growing("node_emse")}
        measured = ((name, table) for name, table in tables.items() if table)
        measure, table = next(measured, ("error power", self._errors))
        msd, theory = self._curves.msd if self._system else None, self.forecast.theory
        return Readings(
            self.rounds, plan.iterations, plan.block_length, msd, theory, measure, table.part
        )

    def state(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """For a checkpoint: copies of the running sums, and views of the rows that are final."""
        self._flush()
        sums, logs = self._checkpointed()
        more_sums, more_logs = self._at_nodes.checkpointed(self.rounds)
        copies = {name: values.copy() for name, values in (sums | more_sums).items()}
        return copies, logs | more_logs

    def restore(self, rounds: int, sums: dict[str, Array], logs: dict[str, Array]) -> None:
        """Take back, into a fresh measurement, what `state` gave after `rounds` rounds."""
        self.rounds = rounds
        self._at_nodes.restore(rounds, sums, logs)
        if self._window_sums.table.size and not sums["cells"].size:
            # The version that began the run had no model for it, and so kept nothing to judge by.
            self._window_sums = WindowSums(self._plan, Forecast())
        for targets, stored in zip(self._checkpointed(), (sums, logs), strict=True):
            for name, target in targets.items():
                target[...] = np.reshape(stored[name], target.shape)

    def result(self, ending: Ending) -> Result:
        """The result of the rounds so far."""
        self._flush()
        rounds, curves, system = self.rounds, self._curves, self._system
        msd, worst = curves.msd[: rounds + 1], curves.worst_trial[: rounds + 1]
        expected, sums = self.forecast, self._window_sums
        if ending.cuts and system:  # which no model has been told of
            expected = Forecast(paper=expected.paper, no_model=_why_unjudged(ending.cuts))
            sums = WindowSums(self._plan, expected)
        evidence = Evidence(self._plan, expected, rounds, msd, worst, sums)
        response = system.between(rounds, rounds + 1)[0].mean(axis=0) if system else None
        return build_result(
            evidence, ending, curves, self._errors, self._at_nodes, self._estimate, response
        )

    def _checkpointed(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Views of the arrays of a checkpoint. Their names and shapes are part of its format."""
        errors, block = self._errors.sums, self.rounds // self._errors.length
        sums = {"estimate": self._estimate, "cells": self._window_sums.table, "open": errors[block]}
        if self._window_sums.nodes:
            sums["node_cells"] = self._window_sums.nodes.table
        return sums, {"curves": self._curves.table[: self.rounds + 1], "errors": errors[:block]}

    def _measure(self, estimates: Signal, first: int, rows: slice) -> None:
        """Put the deviations and biases of iterations from `first` on into the pending `rows`."""
        if self._system:
            responses = self._system.between(first, first + len(estimates))
            self._deviations[rows], self._biases[rows] = self._gauge.measure(responses, estimates)

    def _flush(self) -> None:
        """Move the pending rounds into the curves and sums. Round n gives iteration n + 1."""
        if count := self._pending:
            first, self._pending = self.rounds - count, 0
            with np.errstate(all="ignore"):
                self._errors.add(first, self._powers[:count])
                deviations, biases = self._deviations[:count], self._biases[:count]
                self._add_to_curves(first + 1, deviations, biases)
                self._window_sums.add(first + 1, deviations, biases)

    def _add_to_curves(self, first: int, deviations: Array, biases: Array) -> None:
        if self._system:
            self._curves.add(first, deviations, biases if self._gauge.has_bias else None)


def _why_unjudged(cuts: Sequence[Mapping[str, int]]) -> str:
    cut = "Node {node} was cut off in rounds {first:,} to {last:,}".format_map(cuts[0])
    more = f", the first of {len(cuts):,} cuts" if len(cuts) > 1 else ""
    return (
        f"{cut}{more}. The models know only the scenario: to have a fault judged, write it there, "
        "as in link.outages."
    )
