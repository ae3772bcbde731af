"""The result of a sweep: its rows, as text and as a picture."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcdlms.errors import InputError
from fcdlms.results.wording import aligned
from fcdlms.studies.sweep.curves import MOST_POINTS, Curves
from fcdlms.studies.sweep.grid import shorten, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_PRINTED_ROWS = 40


@dataclass(frozen=True, repr=False)
class SweepResult:
    """What `sweep` returns.

    Attributes
    ----------
    name : str
        The scenario's name.
    keys, columns : list of str
        The keys that were varied, and the columns of sweep.csv.
    rows : list of dict
        For each point, its `columns` and the `cause` of a failure or divergence.
    zipped : bool
        Whether the values were paired up, and not crossed.
    folder : Path or None
        Where the sweep is kept.
    curves : list of dict or None
        For each point its learning curves, as arrays under the names in curves.csv. None where
        there is no true system, the point has not ended, or the sweep has more than 12 points.

    Examples
    --------
    >>> import fcdlms
    >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
    >>> study.columns
    ['taps', 'status', 'verdict', 'measured_db', 'theory_db', 'emse_db', 'emse_theory_db']
    """

    name: str
    keys: list[str]
    columns: list[str]
    rows: list[Row]
    zipped: bool
    folder: Path | None
    curves: list[Curves | None] = field(default_factory=list, compare=False)

    @property
    def status(self) -> str:
        """Interrupted while a point is pending, else failed if a point failed, else finished."""
        statuses = {row["status"] for row in self.rows}
        if "pending" in statuses:
            return "interrupted"
        return "failed" if "failed" in statuses else "finished"

    def describe(self) -> str:
        """The table and the count that the command prints."""
        table = [self.columns]
        table += [[self._cell(row, c) for c in self.columns] for row in self.rows[:_PRINTED_ROWS]]
        lines = [aligned(table, left=range(len(self.columns)))]
        if len(self.rows) > _PRINTED_ROWS:
            lines.append("...")
        counts = Counter(row["status"] for row in self.rows)
        tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return "\n".join([*lines, f"{shorten(self.name)}: {tally}."])

    def __repr__(self) -> str:
        return self.describe()

    def plot(self) -> "Figure":
        """Draw the steady state along the first key and, with a model, against the model's.

        Returns
        -------
        matplotlib.figure.Figure
            The picture of sweep.png.

        Examples
        --------
        >>> import fcdlms
        >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
        >>> study.plot().axes[0].get_xlabel()
        'taps'
        """
        from fcdlms.studies.sweep.plot import draw

        level = "error_db" if "error_db" in self.columns else "measured_db"
        return draw(self.name, self.rows, self.keys[0], [] if self.zipped else self.keys[1:], level)

    def plot_curves(self) -> "Figure":
        """Draw the MSD and the EMSE of all points over the iterations, with their theory dashed.

        Returns
        -------
        matplotlib.figure.Figure
            The picture of curves.png.

        Examples
        --------
        >>> import fcdlms
        >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
        >>> [axes.get_ylabel() for axes in study.plot_curves().axes]
        ['MSD, dB', 'EMSE, dB']
        """
        from fcdlms.studies.sweep.curves_plot import draw_curves

        if not any(self.curves):
            raise InputError(
                f"this sweep has no learning curves. They are kept for up to {MOST_POINTS} points, "
                "of those that have ended and have a true system."
            )
        return draw_curves(self.name, self.keys, self.rows, self.curves)

    def _cell(self, row: Row, column: str) -> str:
        if row[column] is None:
            return ""
        is_level = column not in self.keys and column.endswith("_db")
        return f"{row[column]:.2f}" if is_level else shorten(show(row[column]))
