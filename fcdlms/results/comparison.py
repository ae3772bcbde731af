"""Whether two results are the same, and where they are not."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.results.result import Result

MODEL_TOLERANCE = 1e-9  # the models' last bits depend on BLAS, which no measured number does


@dataclass(frozen=True)
class Comparison:
    """A sentence for each difference between two results, and `notes` on their scenarios."""

    differences: tuple[str, ...]
    notes: tuple[str, ...]
    tolerance: float

    def describe(self) -> str:
        same = f"the same to within {self.tolerance:g}" if self.tolerance else "identical"
        heading = "The results differ." if self.differences else f"The results are {same}."
        return "\n".join([heading, *self.differences, *self.notes])


def compare(one: Result, other: Result, tolerance: float = 0.0) -> Comparison:
    """Compare status, curves, error powers and estimate. Timing and traffic never count."""
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance {tolerance}: give a number from 0 up, such as 1e-9.")
    differences = tuple(filter(None, _differences(one, other, tolerance)))
    return Comparison(differences, tuple(_notes(one, other)), tolerance)


def _differences(one: Result, other: Result, tolerance: float) -> Iterator[str]:
    for key in ("status", "rounds"):
        if one.summary[key] != other.summary[key]:
            yield f"{key}: {one.summary[key]} against {other.summary[key]}."

    def iteration(row: int) -> str:
        return f"iteration {row:,}"

    def block(row: int, node: int) -> str:
        return f"iteration {row * one.summary['block_length']:,}, node {node + 1}"

    yield _differ("msd", one.msd, other.msd, tolerance, iteration)
    if len(one.msd) == len(other.msd):
        yield _differ("msd_stderr", one.msd_stderr, other.msd_stderr, tolerance, iteration, one.msd)
        for name in ("theory", "paper"):
            ours, theirs = getattr(one, name), getattr(other, name)
            # A deadline takes the model away from a run, but need not change what was measured.
            if not one.summary["rounds"] or (np.isfinite(ours[0]) and np.isfinite(theirs[0])):
                yield _differ(name, ours, theirs, max(tolerance, MODEL_TOLERANCE), iteration)
    yield _differ("errors", one.errors, other.errors, tolerance, block)
    # A result or a node of an earlier release has no EMSE, which is no difference.
    if one.emse.shape == other.emse.shape:
        ours = np.where(np.isnan(other.emse), np.nan, one.emse)
        yield _differ(
            "emse", ours, np.where(np.isnan(ours), np.nan, other.emse), tolerance, iteration
        )
    for name in sorted(one.curves.keys() & other.curves.keys()):
        yield _differ(f"curve {name}", one.curves[name], other.curves[name], tolerance, block)
    if one.node_msd is not None and other.node_msd is not None:
        yield _differ("node_msd", one.node_msd, other.node_msd, tolerance, block)
    if one.estimate is not None and other.estimate is not None:
        largest = np.abs(one.estimate).max()  # a tap near 0 has no relative precision of its own
        yield _differ("estimate", one.estimate, other.estimate, tolerance, _tap, largest)


def _tap(trial: int, tap: int) -> str:
    return f"trial {trial + 1}, tap {tap}"


def _differ(
    name: str,
    one: Signal,
    other: Signal,
    tolerance: float,
    place: Callable[..., str],
    least_scale: Array | float = 0.0,
) -> str:
    """Where two arrays first differ, or "". `place` turns an index into words."""
    if one.shape != other.shape:
        sizes = (" x ".join(f"{size:,}" for size in array.shape) for array in (one, other))
        return f"{name}: {' values against '.join(sizes)}."
    with np.errstate(all="ignore"):
        scale = np.fmax(np.fmax(np.abs(one), np.abs(other)), least_scale)
        relative = np.abs(one - other) / scale
    unequal = (one != other) & ~(np.isnan(one) & np.isnan(other))
    if tolerance:
        unequal &= ~(relative <= tolerance)
    if not unequal.any():
        return ""
    first = tuple(int(index) for index in np.unravel_index(unequal.argmax(), one.shape))
    values = ("no value" if np.isnan(a[first]) else repr(a[first].item()) for a in (one, other))
    largest = np.fmax.reduce(relative[unequal])
    return (
        f"{name}: first at {place(*first)}, {' against '.join(values)}; "
        f"{unequal.sum():,} of {one.size:,} values differ"
        + ("." if np.isnan(largest) else f", by up to {largest:.2g} relative.")
    )


def _notes(one: Result, other: Result) -> Iterator[str]:
    if one.summary["digest"] == other.summary["digest"]:
        return
    ours, theirs = one.scenario.to_dict(), other.scenario.to_dict()
    keys = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
    yield f"Their scenarios differ in: {', '.join(keys) or 'the recordings'}."
