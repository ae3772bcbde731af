"""Recordings with several inputs, and plain loops that say what a filter should make of them."""

import numpy as np

from fcdlms import Scenario


def noise(*shape, seed=0, dtype=float):
    values = np.random.default_rng(seed).standard_normal((2, *shape))
    return values[0] + 1j * values[1] if dtype is complex else values[0]


def regressors_of(inputs, taps, delay=0):
    """X(n) in each row: all inputs at n, then all at n − 1, and so on."""
    length, count = inputs.shape
    rows = np.zeros((length, taps), inputs.dtype)
    for n in range(length):
        for tap in range(taps):
            m = n - tap // count
            if m >= 0 and 0 <= m - delay < length:
                rows[n, tap] = inputs[m - delay, tap % count]
    return rows


def diffusion_by_loop(regressors, desired, step_size, regularization=None):
    """The last weights and all errors of ATC with uniform weights. With ε it is NLMS."""
    w, errors = np.zeros(regressors[0].shape[1], desired[0].dtype), []
    for n in range(len(desired[0])):
        updates = []
        for rows, d in zip(regressors, desired, strict=True):
            x, e = rows[n], d[n] - rows[n] @ w
            norm = 1 if regularization is None else regularization + np.vdot(x, x).real
            updates.append(w + step_size * e * x.conj() / norm)
            errors.append(e)
        w = np.mean(updates, axis=0)
    return w, np.reshape(errors, (-1, len(desired)))


def with_data(data, taps, count=1, step_size=0.02, **top):
    nodes = [{"count": count, "step_size": step_size, "data": data}]
    return Scenario.from_dict({"taps": taps, "nodes": nodes, **top})
