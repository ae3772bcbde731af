"""The measures that a learning curve can show, and a result's curves of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.results.data import ResultData
from fcdlms.results.lazy_curves import first_rows
from fcdlms.results.report.figures import COLOURS, decibels

# By their names in a result. What a filter has recorded is a measure too.
TITLES = {
    "msd": "MSD (dB)",
    "emse": "EMSE (dB)",
    "errors": "Error power (dB)",
    "mean_error": "Share of the initial error",
    "node_msd": "MSD (dB)",
    "node_emse": "EMSE (dB)",
}
# The members of a result that hold the measurement, its standard error, theory and the paper's.
_OF_THE_NETWORK = {
    "msd": ("msd", "msd_stderr", "theory", "paper"),
    "emse": ("emse", "emse_stderr", "emse_theory", None),
    "mean_error": ("mean_error", None, "mean_theory", None),
}
_OF_EACH_NODE = {
    "errors": ("errors", None),
    "node_msd": ("node_msd", "node_theory"),
    "node_emse": ("node_emse", "node_emse_theory"),
}
_NODE_POINTS = 400  # a node's power is noisy, so it is averaged in this many blocks
_LARGEST_POWER = 1e300  # sums of larger ones would overflow
_LARGEST_MEAN_ERROR = 1e6  # times the initial one; from there on its sign would only flicker
_NAMED_NODES = len(COLOURS)
_SPANNED_NODES = 200


@dataclass(frozen=True)
class Trace:
    """A measured curve and its models, in the unit of the axis. NaN stands for no value.

    `reach` is two standard errors. `spread` has the ends of a band over nodes, and its name.
    """

    times: Array
    measured: Array
    reach: Array
    theory: Array
    paper: Array
    name: str = ""
    spread: tuple[Array, Array, str] | None = None

    @property
    def is_empty(self) -> bool:
        return not any(np.isfinite(own).any() for own in (self.measured, self.theory, self.paper))


def has_msd(result: ResultData) -> bool:
    return not _of_the_network(result, "msd").is_empty


def usual_measure(results: Sequence[ResultData]) -> str:
    """The MSD; or the error power, if a result has no true system to give an MSD."""
    return "msd" if all(map(has_msd, results)) else "errors"


def is_in_decibels(measure: str) -> bool:
    return TITLES.get(measure, "").endswith("(dB)")


def confidence_db(power: Array, stderr: Array) -> Array:
    """Two standard errors of a power, in dB."""
    reach: Array = 20 / np.log(10) * stderr / np.where(power > 0, power, np.nan)
    return reach


def last_iteration(result: ResultData) -> int:
    """The last that was measured, or for a prediction the last of all."""
    return int(result.summary["rounds"]) or len(result.msd) - 1


def check_measure(result: ResultData, measure: str, node: int | None) -> None:
    """Refuse a measure or a node that the result lacks, and say what it has."""
    name, count = result.summary["name"], len(result.scenario.nodes)
    if node is not None and (not isinstance(node, int | np.integer) or not 1 <= node <= count):
        raise InputError(f"node: {name} has nodes 1 to {count:,}, and no node {node!r}.")
    known = [*TITLES, *result.curves]
    if measure in known and not traces(result, measure, node)[0].is_empty:
        return
    held = [own for own in known if not traces(result, own, node)[0].is_empty]
    whose = name if node is None else f"node {node} of {name}"
    choice = f"Choose from {', '.join(held)}." if held else "It has none at all."
    raise InputError(f"measure: {whose} has no curve of {measure!r}. {choice}")


def traces(
    result: ResultData, measure: str, node: int | None = None, *, each_node: bool = False
) -> list[Trace]:
    """The curve of the network, or of a node from 1.

    A measure that nodes have by themselves is averaged over them. With `each_node`, a few nodes
    get a curve each, and many a band around their mean.
    """
    if measure in _OF_THE_NETWORK and node is None:
        return [_of_the_network(result, measure)]
    measure = f"node_{measure}" if f"node_{measure}" in _OF_EACH_NODE else measure
    times, measured, theory = _node_tables(result, measure)
    unit = decibels if is_in_decibels(measure) else np.asarray
    nothing = np.full(len(times), np.nan)

    def mean_of(columns: slice, name: str) -> Trace:
        own, model = (unit(_means(table[:, columns].T, [0])[0]) for table in (measured, theory))
        return Trace(times, own, nothing, model, nothing, name)

    if node is not None:
        return [mean_of(slice(node - 1, node), f"Node {node}")]
    mean, count = mean_of(slice(None), "Mean of the nodes"), len(result.scenario.nodes)
    if not each_node or mean.is_empty:
        return [mean]
    if count <= _NAMED_NODES:
        return [mean_of(slice(j, j + 1), f"Node {j + 1}") for j in range(count)]
    spanned = measured if np.isfinite(measured).any() else theory
    return [replace(mean, spread=_spread(unit(spanned.T)))]


def _of_the_network(result: ResultData, measure: str) -> Trace:
    rows = last_iteration(result) + 1
    measured, stderr, theory, paper = (
        first_rows(result, name, rows) if name else np.full(rows, np.nan)
        for name in _OF_THE_NETWORK[measure]
    )
    times = np.arange(rows, dtype=float)
    if not is_in_decibels(measure):
        has_run_away = np.maximum.accumulate(np.abs(measured) > _LARGEST_MEAN_ERROR)
        return Trace(times, np.where(has_run_away, np.nan, measured), stderr, theory, paper)
    reach = confidence_db(measured, stderr)
    return Trace(times, decibels(measured), reach, decibels(theory), decibels(paper))


def _node_tables(result: ResultData, measure: str) -> tuple[Array, Array, Array]:
    """The first iteration of each block; and measurement and theory, as blocks x nodes."""
    if measure in _OF_EACH_NODE:
        tables = [getattr(result, name) if name else None for name in _OF_EACH_NODE[measure]]
    else:
        tables = [result.curves.get(measure), None]
    stored = result.error_iteration
    length = result.summary.get("block_length") or (stored[1] if len(stored) > 1 else 1)
    longest = max((len(table) for table in tables if table is not None), default=0)
    rows = max(1, min(longest, last_iteration(result) // length + 1))
    starts = np.arange(0, rows, math.ceil(rows / _NODE_POINTS))
    measured, theory = np.full((2, len(starts), len(result.scenario.nodes)), np.nan)
    for means, table in zip((measured, theory), tables, strict=True):
        if table is not None and len(held := starts[starts < len(table)]):
            means[: len(held)] = _means(table[:rows], held.tolist())
    return length * starts.astype(float), measured, theory


def _means(table: Array, starts: Sequence[int]) -> Array:
    """Over the blocks of rows that begin at `starts`, of the values that there are."""
    known = np.abs(table) < _LARGEST_POWER
    totals = np.add.reduceat(np.where(known, table, 0.0), starts)
    counts = np.add.reduceat(known, starts, dtype=float)
    means: Array = totals / np.where(counts > 0, counts, np.nan)
    return means


def _spread(levels: Array) -> tuple[Array, Array, str]:
    """The ends of a band over nodes x times, and its label. The extremes of many are only luck."""
    if len(levels) <= _SPANNED_NODES:
        return np.fmin.reduce(levels), np.fmax.reduce(levels), "Lowest to highest node"
    ranked, last = np.sort(levels, axis=0), np.maximum(np.isfinite(levels).sum(axis=0) - 1, 0)
    low, high = ranked[[last // 20, last - last // 20], np.arange(len(last))]  # NaN sorts last
    return low, high, "Middle 90% of the nodes"
