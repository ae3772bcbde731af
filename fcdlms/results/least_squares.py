"""Where no true system is known, the final filter is compared with the least-squares solution."""

import math
from typing import Any

import numpy as np

from fcdlms.arithmetic import Signal


def compare_with_least_squares(
    estimate: Signal, gram: Signal | None, cross: Signal | None
) -> tuple[Signal, dict[str, Any]] | tuple[None, None]:
    """Solve X'X·w = X'd, given as `gram` and `cross`, and say how far `estimate` is from w.

    Where X'X is singular, w is the solution of least norm. The distance, in the taps and in the
    filter's output, is the `least_squares` of summary.json.
    """
    if gram is None or cross is None or not (np.isfinite(gram).all() and np.isfinite(cross).all()):
        return None, None
    values, vectors = np.linalg.eigh(gram)
    kept = values > max(0.0, values[-1]) * len(values) * math.ulp(1.0)
    w = vectors[:, kept] @ (cross @ vectors[:, kept].conj() / values[kept])
    with np.errstate(all="ignore"):
        error = estimate.mean(axis=0) - w
        return w, {
            "distance": np.linalg.norm(error),
            "relative_db": 10 * np.log10((error.conj() @ error).real / (w.conj() @ w).real),
            "output_db": 10
            * np.log10((error.conj() @ gram @ error).real / (w.conj() @ gram @ w).real),
            "rank": kept.sum(),
            "unique": kept.all(),
        }
