"""The result of a sweep: its rows, as text and as a picture."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcdlms.studies.sweep_grid import shorten, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_PRINTED_ROWS = 40


@dataclass(frozen=True, repr=False)
class SweepResult:
    """What `sweep` returns. Each row has the `columns` of sweep.csv, and `cause`."""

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
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
        lines += ["..."] * (len(self.rows) > _PRINTED_ROWS)
        counts = Counter(row["status"] for row in self.rows)
        tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return "\n".join([*lines, f"{shorten(self.name)}: {tally}."])

    def __repr__(self) -> str:
        return self.describe()

    def plot(self) -> "Figure":
        """The steady state along the first key and, where there is a model, against the model's."""
        from fcdlms.studies.sweep_plot import draw

        level = "error_db" if "error_db" in self.columns else "measured_db"
        return draw(self.name, self.rows, self.keys[0], [] if self.zipped else self.keys[1:], level)

    def _cell(self, row: Row, column: str) -> str:
        if row[column] is None:
            return ""
        is_level = column not in self.keys and column.endswith("_db")
        return f"{row[column]:.2f}" if is_level else shorten(show(row[column]))
