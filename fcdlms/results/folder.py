"""The result folder, formats 1 and 2. docs/results.md describes its files."""

import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fcdlms.algorithms.recorded import is_curve_name
from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.host.files import replacing
from fcdlms.results import stored_outputs
from fcdlms.results.claims import CHECKPOINT
from fcdlms.results.data import ResultData
from fcdlms.results.lazy_curves import PartialCurve, first_rows
from fcdlms.results.tables import read_table, write_table, write_wide_table
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import compact_text, signal_type
from fcdlms.scenario.system import system_length
from fcdlms.signals.output_files import FOLDER

NEWEST_FORMAT = 2  # whose curves end at the last round; all other results have format 1
CURVE_FILES = {
    "msd.csv": ["msd", "msd_stderr", "theory", "paper"],
    "mean.csv": ["mean_error", "mean_theory"],
}
EMSE_COLUMNS = {"emse": "emse", "emse_stderr": "emse_stderr", "theory": "emse_theory"}  # attributes
NODE_TABLES = ("node_emse", "node_emse_stderr", "node_emse_theory", "node_msd", "node_theory")
EDGE_COLUMNS = ["sender", "receiver", "weight"]
RECORDED = "curve_"  # before the name of a recorded curve, in that of its file
TIMING_COLUMNS = ["iteration", "seconds"]
_FILES = (
    "scenario.toml", "msd.csv", "mean.csv", "errors.csv", "estimate.csv", "response.csv",
    "least_squares.csv", "estimate.npy", "participation.npy", "timing.csv", "processes.json",
    "msd.png", "report.html", "summary.json", "emse.csv", *(f"{n}.csv" for n in NODE_TABLES),
    "node_estimates.npy", "edges.csv", "heard.npy",
)  # fmt: skip

R = TypeVar("R", bound=ResultData)


def file_names(result: ResultData) -> list[str]:
    """All that `write_result` may write."""
    curves = (f"{RECORDED}{name}.csv" for name in result.curves)
    return [*_FILES, *curves, *stored_outputs.file_names(result)]


def curve_rows(summary: Mapping[str, Any], iterations: int) -> int:
    """How many rows the `CURVE_FILES` have."""
    return int(summary["rounds"] if summary["format"] == 2 else iterations) + 1


def write_result(result: ResultData, folder: Path, *, pictures: bool = True) -> None:
    """Write every file whole or not at all, and summary.json last."""
    stored = _stored_rows(result)
    _write_text(folder / "scenario.toml", compact_text(result.scenario.stored_in(folder)))
    for file_name, names in CURVE_FILES.items():
        curves = {name: getattr(stored, name) for name in names}
        if file_name == "msd.csv" or not all(np.isnan(curve).all() for curve in curves.values()):
            write_table(folder / file_name, {"iteration": stored.iteration, **curves})
    emse = {column: getattr(stored, name) for column, name in EMSE_COLUMNS.items()}
    if not all(np.isnan(curve).all() for curve in emse.values()):
        write_table(folder / "emse.csv", {"iteration": stored.iteration[:-1], **emse})
    _write_node_tables(result, folder)
    mean = None if result.estimate is None else result.estimate.mean(axis=0)
    filters = {"estimate": mean, "response": result.response, "least_squares": result.least_squares}
    for name, taps in filters.items():
        if taps is not None:
            _write_text(folder / f"{name}.csv", "".join(map(_tap_line, taps.tolist())))
    for name in ("estimate", "participation", "node_estimates", "heard"):
        if getattr(result, name) is not None:
            with replacing(folder / f"{name}.npy") as file:
                np.save(file, getattr(result, name))
    stored_outputs.write(result, folder)
    if result.edges is not None:
        columns = [*result.edges.T[:2].astype(int), result.edges[:, 2]]
        write_table(folder / "edges.csv", dict(zip(EDGE_COLUMNS, columns, strict=True)))
    if result.timing is not None:
        iteration, seconds = np.reshape(result.timing, (-1, 2)).T
        write_table(folder / "timing.csv", {"iteration": iteration.astype(int), "seconds": seconds})
    if result.processes or not (folder / "processes.json").exists():
        _write_json(folder / "processes.json", result.processes)
    try:
        if pictures:
            from fcdlms.results.report.page import write_pictures

            write_pictures(stored, folder)
    finally:  # the numbers are complete, whatever became of the pictures
        _write_json(folder / "summary.json", result.summary)
    result.folder = folder


def _write_node_tables(result: ResultData, folder: Path) -> None:
    """The tables with a row for each block of rounds, and a column for each node."""
    tables = {name: getattr(result, name) for name in ("errors", *NODE_TABLES)}
    tables |= {RECORDED + name: table for name, table in result.curves.items()}
    header = _by_node(result.scenario)
    for name, table in tables.items():
        if table is not None:
            starts = result.error_iteration
            if len(starts) != len(table):  # a model goes on, and an MSD has one more iteration
                starts = np.arange(len(table)) * result.summary["block_length"]
            write_wide_table(folder / f"{name}.csv", header, starts, table)


def _tap_line(tap: complex) -> str:
    return (
        f"{tap.real}{tap.imag:+}j\n" if isinstance(tap, complex) else f"{tap}\n".replace("nan", "")
    )


def _stored_rows(result: ResultData) -> ResultData:
    """The result with its curves as long as their files are."""
    rows = curve_rows(result.summary, result.scenario.iterations or 0)
    names = itertools.chain(*CURVE_FILES.values())
    curves: dict[str, Any] = {name: first_rows(result, name, rows) for name in names}
    curves |= {name: first_rows(result, name, rows - 1) for name in EMSE_COLUMNS.values()}
    return replace(result, **curves)


def read_result(folder: Path, kind: type[R]) -> R:
    """Read a folder into a `ResultData`, or the subclass `kind`. A damaged file is named."""
    summary = _read_summary(folder)
    with _reading(folder / "scenario.toml") as path:
        scenario = replace(Scenario.load(path), name=summary["name"])
    iterations = scenario.iterations or 0
    with _reading(folder / "summary.json"):
        rows = curve_rows(summary, iterations)
    fields: dict[str, Any] = {}
    for file_name, names in CURVE_FILES.items():
        curves = np.empty((len(names), 0))
        if file_name == "msd.csv" or (folder / file_name).exists():
            curves = _read_curves(folder / file_name, names, rows)
        for name, values in zip(names, curves, strict=True):
            fields[name] = PartialCurve(values, iterations)
    curves = np.empty((len(EMSE_COLUMNS), 0))
    if (folder / "emse.csv").exists():
        curves = _read_curves(folder / "emse.csv", list(EMSE_COLUMNS), rows - 1)
    for name, values in zip(EMSE_COLUMNS.values(), curves, strict=True):
        fields[name] = PartialCurve(values, iterations - 1)

    def read_node_table(file: Path) -> Array:
        with _reading(file):
            return read_table(file, _by_node(scenario))[:, 1:]

    with _reading(folder / "summary.json"):
        recorded = [name for name in summary.get("curves", ()) if is_curve_name(name)]
    fields["curves"] = {
        name: read_node_table(folder / f"{RECORDED}{name}.csv") for name in recorded
    }
    dtype = signal_type(scenario)
    with _reading(folder / "errors.csv") as path:
        errors = read_table(path, _by_node(scenario))
    fields.update(errors=errors[:, 1:], error_iteration=errors[:, 0].astype(np.int64))
    if summary["mode"] != "predict":
        with _reading(folder / "estimate.npy") as path:
            fields["estimate"] = np.load(path).astype(dtype).reshape(scenario.trials, scenario.taps)
    length = system_length(scenario.system, scenario.taps)
    readers: dict[str, Callable[[Path], Any]] = {
        **{f"{name}.csv": read_node_table for name in NODE_TABLES},
        "response.csv": lambda path: _read_taps(path, dtype).reshape(length),
        "least_squares.csv": lambda path: _read_taps(path, dtype).reshape(scenario.taps),
        "participation.npy": lambda path: np.load(path).reshape(-1, len(scenario.nodes)),
        "node_estimates.npy": lambda path: np.load(path).reshape(-1, *fields["estimate"].shape),
        "edges.csv": lambda path: read_table(path, EDGE_COLUMNS),
        "heard.npy": lambda path: np.load(path).reshape(-1, len(fields["edges"])),
        "timing.csv": lambda path: read_table(path, TIMING_COLUMNS),
        "processes.json": lambda path: tuple(json.loads(path.read_bytes())),
    }
    for name, read in readers.items():
        if (folder / name).exists():
            with _reading(folder / name) as path:
                fields[path.stem] = read(path)
    with _reading(folder / FOLDER):
        fields |= stored_outputs.read(folder, scenario)
    result = kind(scenario=scenario, summary=summary, folder=folder, **fields)
    with _reading(folder / "summary.json"):
        result.describe()  # which fails here, and not later, if the summary lacks something
    return result


def _read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / "summary.json").exists():
        if (folder / CHECKPOINT).is_dir() and (folder / "scenario.toml").exists():
            raise InputError(
                f"{folder} holds a run that has not ended. Wait for it, or if it was stopped, "
                f"continue it with `fcdlms run --resume --out {folder}`."
            )
        why = "it has no summary.json" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a result: {why}. Name a folder that a run has written.")
    with _reading(folder / "summary.json") as path:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        newer = summary["format"] > NEWEST_FORMAT
        if not newer and not all(isinstance(summary[key], str) for key in ("name", "mode")):
            raise ValueError("its name and mode should be text")
    if newer:
        raise InputError(
            f"{folder} has format {summary['format']}, from a newer fcdlms. Upgrade to read it."
        )
    return summary


def _read_taps(path: Path, dtype: type) -> Signal:
    with path.open(encoding="utf-8") as file:  # given a path, NumPy needs a working directory
        return np.loadtxt(file, dtype)


def _read_curves(path: Path, names: list[str], rows: int) -> Array:
    with _reading(path):
        table = read_table(path, ["iteration", *names])
        if len(table) != rows:
            raise ValueError(f"it has {len(table):,} rows in place of {rows:,}")
    return table.T[1:].copy()


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    """Turn any error in the block into a message that names `path` as damaged."""
    try:
        yield path
    except (OSError, ValueError, KeyError, TypeError, AttributeError, EOFError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path} is missing or damaged: {getattr(error, 'strerror', None) or why}. "
            "Copy the folder again, or repeat the run."
        ) from None


def _by_node(scenario: Scenario) -> list[str]:
    return ["iteration", *(f"node_{number}" for number in range(1, len(scenario.nodes) + 1))]


def _write_json(path: Path, value: Any) -> None:
    _write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
