"""CSV files, with numbers at full precision and empty cells where there is no value."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array
from fcdlms.host.files import replacing

_CHUNK_VALUES = 2**16


def write_table(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Write equally long columns, a chunk at a time, so that a long run needs no more memory."""
    arrays = list(columns.values())
    step = max(1, _CHUNK_VALUES // len(arrays))
    with replacing(path) as file:
        file.write(f"{','.join(columns)}\n".encode())
        for start in range(0, len(arrays[0]), step):
            cells = [map(repr, array[start : start + step].tolist()) for array in arrays]
            text = "\n".join(map(",".join, zip(*cells, strict=True)))
            file.write(f"{text.replace('nan', '')}\n".encode())


def write_wide_table(path: Path, names: list[str], first: NDArray[Any], values: Array) -> None:
    """`write_table` for a `first` column and the many columns of `values`, row by row."""
    step = max(1, _CHUNK_VALUES // len(names))
    with replacing(path) as file:
        file.write(f"{','.join(names)}\n".encode())
        for start in range(0, len(values), step):
            rows = zip(
                first[start : start + step].tolist(),
                _cells(values[start : start + step]),
                strict=True,
            )
            file.write("".join([f"{own},{','.join(row)}\n" for own, row in rows]).encode())


def _cells(values: Array) -> list[list[str]]:
    """Formatting is the cost of a table, so a number that equal nodes share is formatted once."""
    bits = np.ascontiguousarray(values, float).view(np.int64)
    distinct, places = np.unique(bits, return_inverse=True)
    texts = np.array(list(map(repr, distinct.view(float).tolist())), object)
    texts[np.isnan(distinct.view(float))] = ""
    rows: list[list[str]] = texts[places.reshape(values.shape)].tolist()
    return rows


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write a short table that may hold text, which is quoted where it needs to be."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode(errors="replace"))


def read_table(path: Path, names: list[str]) -> Array:
    """The rows x columns of a table whose header starts with `names`. Raises ValueError."""
    chunks = [np.empty((0, len(names)))]
    with path.open(encoding="utf-8-sig") as file:
        if file.readline().strip().split(",")[: len(names)] != names:
            raise ValueError(f"its first line should be {','.join(names[:5])}")
        while lines := file.readlines(16 * _CHUNK_VALUES):
            text = "".join(lines)
            if not text.endswith("\n"):
                raise ValueError("it stops in the middle of a line")
            filled = text.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
            columns = range(len(names))
            chunks.append(np.loadtxt(filled.split("\n"), delimiter=",", usecols=columns, ndmin=2))
    return np.concatenate(chunks)
