"""The result of a run, as Python sees it."""

# ruff: noqa: RUF009, since a `Curve` is a descriptor and no shared default

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array, Mask
from fcdlms.results import wording
from fcdlms.results.curves import Curve
from fcdlms.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """What `run`, `simulate`, `predict` and `load_result` return. docs/results.md has the details.

    The curves are linear, hold iterations 0..iterations, and are NaN where there is no value.
    """

    scenario: Scenario
    summary: dict[str, Any]
    msd: Curve = Curve()
    msd_stderr: Curve = Curve()
    theory: Curve = Curve()
    paper: Curve = Curve()
    mean_error: Curve = Curve()  # the share of the initial weight error that remains in the mean
    mean_theory: Curve = Curve()
    errors: Array  # error powers, blocks x nodes
    error_iteration: NDArray[np.int64]  # the first iteration of each block
    estimate: Array | None = None  # the last one, trials x taps; None for a prediction
    response: Array | None = None  # the true response at that time, averaged over trials
    least_squares: Array | None = None
    participation: Mask | None = None  # rounds x nodes, where there is a deadline
    timing: Array | None = None  # rows of (iteration, seconds), for a cluster
    processes: tuple[Mapping[str, Any], ...] = ()
    folder: Path | None = None

    @property
    def iteration(self) -> NDArray[np.int64]:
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
        """The lines that the commands print."""
        lines = [f"{self.summary['name']}: {wording.setup(self.scenario)}"]
        lines += wording.findings(self.summary)
        if self.summary["mode"] != "predict" or self.verdict == "no-model":
            lines.append(f"Verdict: {self.verdict}. {wording.sentence(self.reason)}")
        else:
            lines += self.summary["limits"]
        return "\n".join(lines)

    def plot(self, axes: "Axes | None" = None) -> "Figure":
        """Draw the MSD and its model, or without a true system the error powers.

        The figure is a new one, unless `axes` are given. A notebook shows it; `savefig` saves it.
        """
        from fcdlms.results.plots import overlay

        return overlay([self], axes=axes)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result into a new or empty folder, and return that."""
        from fcdlms.results.saving import save_result

        return save_result(self, folder)

    def __repr__(self) -> str:
        levels = self.summary["steady_state_db"].items()
        parts = [self.status, self.verdict]
        parts += [f"{name} {level:.2f} dB" for name, level in levels if level is not None]
        return f"<Result {self.summary['name']!r}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from fcdlms.results.report import notebook_view

        return notebook_view(self)
