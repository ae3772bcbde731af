"""The result of a sweep: its rows, as text and as a picture."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcdlms.results.wording import aligned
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

    Examples
    --------
    >>> import fcdlms
    >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
    >>> study.status, study.columns
    ('finished', ['taps', 'status', 'verdict', 'measured_db', 'theory_db'])
    """

    name: str
    keys: list[str]
    columns: list[str]
    rows: list[Row]
    zipped: bool
    folder: Path | None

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

    def _cell(self, row: Row, column: str) -> str:
        if row[column] is None:
            return ""
        is_level = column not in self.keys and column.endswith("_db")
        return f"{row[column]:.2f}" if is_level else shorten(show(row[column]))
