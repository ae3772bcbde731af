"""The result of a sweep: its rows, as text and as a picture."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcdlms.errors import InputError
from fcdlms.results.data import is_against_bits
from fcdlms.results.wording import aligned, bits
from fcdlms.studies.sweep.curves import MOST_POINTS, Curves
from fcdlms.studies.sweep.grid import shorten, show
from fcdlms.studies.sweep.point_results import PointResults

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
    results : sequence of Result or None
        For each point its whole result, named after its values in words; `fcdlms.plot` overlays
        them. None for a point that is pending or has failed. Those of a very large sweep are not
        kept, and each is made again when it is first asked for.

    Examples
    --------
    >>> import fcdlms
    >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
    >>> study.columns[:5], study.rows[0]["payload_bits"]
    (['taps', 'status', 'verdict', 'measured_db', 'theory_db'], 256.0)
    """

    name: str
    keys: list[str]
    columns: list[str]
    rows: list[Row]
    zipped: bool
    folder: Path | None
    curves: list[Curves | None] = field(compare=False)
    results: PointResults = field(compare=False)

    @property
    def status(self) -> str:
        """Interrupted while a point is pending, else failed if a point failed, else finished."""
        statuses = {row["status"] for row in self.rows}
        if "pending" in statuses:
            return "interrupted"
        return "failed" if "failed" in statuses else "finished"

    def describe(self) -> str:
        """The table and the count that the command prints. It has the bits if they differ."""
        same_bits = len({row.get("payload_bits") for row in self.rows}) == 1
        columns = [c for c in self.columns if not (c == "payload_bits" and same_bits)]
        table = [columns]
        table += [[self._cell(row, c) for c in columns] for row in self.rows[:_PRINTED_ROWS]]
        lines = [aligned(table, left=range(len(columns)))]
        if len(self.rows) > _PRINTED_ROWS:
            lines.append("...")
        counts = Counter(row["status"] for row in self.rows)
        tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return "\n".join([*lines, f"{shorten(self.name)}: {tally}."])

    def __repr__(self) -> str:
        return self.describe()

    def plot(
        self, *, against: str | None = None, size: str | tuple[float, float] | None = None
    ) -> "Figure":
        """Draw the steady state along the first key and, with a model, against the model's.

        Parameters
        ----------
        against : {"bits"}, optional
            Draw it against the points' `payload_bits` instead.
        size : {"screen", "column", "page"} or (float, float), optional
            As for `fcdlms.plot`. The figure then has no title, and only its first panel.

        Returns
        -------
        matplotlib.figure.Figure
            The picture of sweep.png, or of bits.png.

        Examples
        --------
        >>> import fcdlms
        >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
        >>> study.plot().axes[0].get_xlabel()
        'Taps'
        """
        from fcdlms.studies.sweep.bits_plot import draw_bits
        from fcdlms.studies.sweep.plot import draw

        level = "error_db" if "error_db" in self.columns else "measured_db"
        if against == "bits":
            return draw_bits(self.name, self.rows, self.keys, level, size, zipped=self.zipped)
        if against is not None:
            raise InputError(f'against: a steady state is drawn against "bits", not {against!r}.')
        return draw(
            self.name, self.rows, self.keys[0], [] if self.zipped else self.keys[1:], level, size
        )

    def plot_curves(self, *, against: str = "iterations") -> "Figure":
        """Draw the MSD and the EMSE of all points over the iterations, with their theory dashed.

        Parameters
        ----------
        against : {"iterations", "bits"}
            "bits" are those that a node has sent so far, by each point's `payload_bits`.

        Returns
        -------
        matplotlib.figure.Figure
            The picture of curves.png.

        Examples
        --------
        >>> import fcdlms
        >>> study = fcdlms.sweep(fcdlms.Scenario.load("fig3a", {"iterations": 9}), {"taps": [4]})
        >>> [axes.get_ylabel() for axes in study.plot_curves().axes]
        ['MSD (dB)', 'EMSE (dB)']
        """
        from fcdlms.studies.sweep.curves_plot import draw_curves

        if not any(self.curves):
            raise InputError(
                f"this sweep has no learning curves. They are kept for up to {MOST_POINTS} points, "
                "of those that have ended and have a true system. fcdlms.plot(sweep.results) "
                "draws more points, and error powers."
            )
        by_bits = is_against_bits(against)
        scenarios = list(map(self.results.scenario_of, range(len(self.rows))))
        return draw_curves(self.name, self.keys, self.rows, self.curves, scenarios, by_bits=by_bits)

    def _cell(self, row: Row, column: str) -> str:
        if row[column] is None:
            return ""
        if column == "payload_bits":
            return bits(row[column])
        is_level = column not in self.keys and column.endswith("_db")
        return f"{row[column]:.2f}" if is_level else shorten(show(row[column]))
