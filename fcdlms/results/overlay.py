"""Results drawn over each other: `fcdlms.plot`, and the command of that name."""

import logging
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fcdlms.errors import InputError
from fcdlms.results.result import Result, load_result
from fcdlms.results.saving import new_file
from fcdlms.results.wording import counted
from fcdlms.scenario.words import differences_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

POINTS = "points"  # in a sweep's folder, the one with a result folder for each point, by number
_PRINT_DPI = 600  # what publishers ask of line art
_PIXELS = 6000  # along the longer side, at most

Plottable = Result | str | os.PathLike[str]


def plot(
    results: Plottable | Iterable[Plottable | None] | Mapping[Any, Plottable],
    labels: Iterable[object] | None = None,
    axes: "Axes | None" = None,
    *,
    measure: str | None = None,
    node: int | None = None,
    against: str = "iterations",
    size: str | tuple[float, float] | None = None,
    theory: bool = True,
    events: bool = True,
) -> "Figure":
    """Draw the learning curves of some results, with their theory. See docs/figures.md.

    Parameters
    ----------
    results : Result or folder, or a list or dictionary of them
        A sweep's `results` or its folder stand for its points. A dictionary's keys are labels.
    labels : list of str, optional
        A name in the legend for each result, as plain text. By default their names, or if those
        are alike, the settings in which they differ.
    axes : matplotlib.axes.Axes, optional
        Where to draw, beside any curves that are there. By default, in a new figure.
    measure : str, optional
        "msd", "emse", "errors", "mean_error", "node_msd", "node_emse", or the name of a curve that
        a filter recorded. By default the MSD, or without a true system the error power.
    node : int, optional
        From 1: draw this node's curve, and not the network's.
    against : {"iterations", "bits"}
        "bits" are those that a node has sent so far, by the mean of `payload_bits`.
    size : {"screen", "column", "page"} or (float, float), optional
        Of a new figure: for the screen, for one or both columns of a journal, or in inches.
    theory : bool
        Whether to draw the models over the measurements.
    events : bool
        Whether to mark changes of system, outages, failures of nodes and restarts.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it. Its `savefig` writes PDF and EPS without Type 3 fonts.

    Examples
    --------
    >>> import fcdlms
    >>> short = fcdlms.Scenario.load("fig3a", {"iterations": 100, "trials": 5})
    >>> runs = [fcdlms.simulate(short.override({"nodes.count": count})) for count in (2, 8)]
    >>> figure = fcdlms.plot(runs, size="column")
    >>> [text.get_text() for text in figure.axes[0].get_legend().texts][:3]
    ['2 nodes', '8 nodes', 'Theory']
    >>> figure.savefig("msd.pdf")
    """
    from fcdlms.results.report.learning_curve import overlay

    if isinstance(results, Mapping):
        results, labels = list(results.values()), list(results) if labels is None else labels
    is_one = isinstance(results, str) or not isinstance(results, Iterable)
    given: list[Any] = [results] if is_one else list(results)  # type: ignore[arg-type]
    named = [pair for item in given for pair in _named(item)]
    names = [name for _, name in named]
    if labels is not None:
        is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
        names = list(map(str, [labels] if is_one else labels))
        if len(names) != len(named):
            raise InputError(
                f"got {counted(len(names), 'label')} for {counted(len(named), 'result')}. "
                "Give one label for each, or none."
            )
    kept = [(own, name) for (own, _), name in zip(named, names, strict=True) if own is not None]
    if not kept:
        raise InputError("there is no result to draw.")
    drawn, names = [own for own, _ in kept], [name for _, name in kept]
    if labels is None:
        names = _told_apart(drawn, names) if len(named) > 1 else []
    what = {"measure": measure, "node": node, "theory": theory, "events": events}
    return overlay(drawn, names, axes, size=size, against=against, **what)


def _named(item: object) -> list[tuple[Result | None, str]]:
    """The results that an item stands for, and their names. None is a point that has not run."""
    if item is None:
        return [(None, "")]
    if isinstance(item, Result):
        return [(item, item.summary["name"])]
    if hasattr(item, "results"):  # a sweep
        return [pair for point in item.results for pair in _named(point)]
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"results: give results or their folders, not a {type(item).__name__}.")
    folder = Path(item)
    if not is_sweep(folder):
        result, place = load_result(folder), folder.resolve()
        return [(result, result.summary["name"] if place.parent.name == POINTS else place.name)]
    summaries = folder.glob(f"{POINTS}/*/summary.json")
    ended = sorted(int(path.parent.name) for path in summaries if path.parent.name.isdecimal())
    if not ended:
        raise InputError(
            f"{folder} holds a sweep without the results of its points. Run those that you want "
            "to draw with `fcdlms simulate`."
        )
    return [pair for number in ended for pair in _named(folder / POINTS / str(number))]


def is_sweep(folder: Path) -> bool:
    return (folder / "sweep.jsonl").is_file()


def _told_apart(results: Sequence[Result], names: Sequence[str]) -> list[str]:
    """The names; or if some are alike, what differs: settings, folders, or places in the list."""
    if len(set(names)) == len(names):
        return list(names)
    if words := differences_in_words([result.scenario for result in results]):
        return words
    if len({result.folder for result in results} - {None}) == len(results):
        return [str(result.folder) for result in results]
    return [f"{name} ({place})" for place, name in enumerate(names, 1)]


def plot_folders(
    folders: Sequence[Path],
    path: Path,
    labels: Sequence[str] = (),
    *,
    force: bool = False,
    **choices: Any,
) -> None:
    """Overlay stored results in a file. The `choices` are those of `plot`."""
    from fcdlms.results.report import figures

    figures.format_of(path)
    dpi = 200 if choices.get("size", "screen") == "screen" else _PRINT_DPI
    with new_file(path, "add --force", replace=force), warnings.catch_warnings(record=True) as said:
        figure = plot(folders, labels or None, **choices)
        figures.save_figure(figure, path, min(dpi, int(_PIXELS / max(figure.get_size_inches()))))
    if any("Glyph" in str(warning.message) for warning in said):
        log.warning("the font lacks a letter of a label. Name another in your matplotlibrc.")
