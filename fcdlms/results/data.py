"""The numbers of a result. Files and figures are made from these; `Result` adds the methods."""

# ruff: noqa: RUF009, since a `LazyCurve` is a descriptor and no shared default

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.errors import InputError
from fcdlms.results import wording
from fcdlms.results.lazy_curves import LazyCurve
from fcdlms.scenario import Scenario

AGAINST = ("iterations", "bits")  # what a learning curve can be drawn against


def is_against_bits(against: str) -> bool:
    if against not in AGAINST:
        raise InputError(f'against: {against!r} is neither "iterations" nor "bits".')
    return against == "bits"


@dataclass(eq=False, repr=False, kw_only=True)
class ResultData:
    """What a result folder holds. `Result` describes the fields."""

    scenario: Scenario
    summary: dict[str, Any]
    msd: LazyCurve = LazyCurve()
    msd_stderr: LazyCurve = LazyCurve()
    theory: LazyCurve = LazyCurve()
    paper: LazyCurve = LazyCurve()
    mean_error: LazyCurve = LazyCurve()
    mean_theory: LazyCurve = LazyCurve()
    emse: LazyCurve = LazyCurve(optional=True)
    emse_stderr: LazyCurve = LazyCurve(optional=True)
    emse_theory: LazyCurve = LazyCurve(optional=True)
    node_emse: Array | None = None
    node_emse_stderr: Array | None = None
    node_emse_theory: Array | None = None
    node_msd: Array | None = None
    node_theory: Array | None = None
    curves: Mapping[str, Array] = field(default_factory=dict)
    errors: Array
    error_iteration: NDArray[np.int64]
    estimate: Signal | None = None
    node_estimates: Signal | None = None
    edges: Array | None = None
    heard: Mask | None = None
    response: Signal | None = None
    least_squares: Signal | None = None
    outputs: Signal | None = None
    residuals: Signal | None = None
    sound_rates: tuple[int | None, ...] = ()
    participation: Mask | None = None
    timing: Array | None = None
    processes: tuple[Mapping[str, Any], ...] = ()
    folder: Path | None = None

    @property
    def iteration(self) -> NDArray[np.int64]:
        """0..iterations, to plot the curves against."""
        return np.arange(len(self.msd))

    @property
    def status(self) -> str:
        """One of finished, diverged, interrupted and failed."""
        return str(self.summary["status"])

    @property
    def verdict(self) -> str:
        """One of agrees, disagrees, inconclusive and no-model."""
        return str(self.summary["verdict"])

    @property
    def reason(self) -> str:
        """The verdict's reason, in plain words."""
        return str(self.summary["reason"])

    def describe(self) -> str:
        """Say in a few lines what was run, what was measured, and the verdict.

        Returns
        -------
        str
            The lines that the commands print.

        Examples
        --------
        >>> import fcdlms
        >>> print(fcdlms.predict("fig3a").describe())
        fig3a: LMS, ATC, 10 nodes, 32 taps, 100 trials, 3,072 iterations
        Steady-state MSD: predicted -49.36 dB.
        """
        lines = [f"{self.summary['name']}: {wording.setup(self.scenario)}"]
        lines += wording.findings(self.summary, self.scenario)
        lines += self._of_outputs()
        if self.summary["mode"] != "predict" or self.verdict == "no-model":
            lines.append(f"Verdict: {self.verdict}. {wording.sentence(self.reason)}")
        else:
            lines += self.summary["limits"]
        return "\n".join(lines)

    def _of_outputs(self) -> list[str]:
        """A line on outputs that were asked for, unless they are all here."""
        rounds = self.summary["rounds"]
        if not (self.scenario.outputs and rounds) or self.status in ("diverged", "failed"):
            return []
        if self.residuals is None:
            return ["The outputs and residuals are not here: each node writes them where it runs."]
        if gaps := int(np.isnan(self.residuals[:, 0, :rounds]).any(axis=0).sum()):
            return [f"In {wording.counted(gaps, 'iteration')}, some node's outputs are missing."]
        return []
