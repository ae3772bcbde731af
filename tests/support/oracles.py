"""Filters that share no code with ours. Each maps samples x and d to final weights and errors."""

import numpy as np
import padasip
import pydaptivefiltering

TAPS = 5


def regressors(x):
    line = np.concatenate([np.zeros(TAPS - 1), x])
    return [line[n : n + TAPS][::-1] for n in range(len(x))]


def by_padasip(name, **arguments):
    """For real signals only."""

    def run(x, d):
        other = getattr(padasip.filters, name)(TAPS, w="zeros", **arguments)
        errors = other.run(d, np.array(regressors(x)))[1]
        return other.w, errors

    return run


def by_pydaptivefiltering(name, **arguments):
    """Its output is wᴴx, so its weights are the conjugates of ours."""

    def run(x, d):
        other = getattr(pydaptivefiltering, name)(filter_order=TAPS - 1, **arguments)
        errors = other.optimize(x, d).errors
        return other.w.conj(), errors

    return run


def by_loop(rule):
    """`rule(w, x, e, memory)` gives the next weights, as the filter's source states them."""

    def run(x, d):
        w, errors, memory = np.zeros(TAPS), [], {}
        for regressor, desired in zip(regressors(x), d, strict=True):
            errors.append(desired - w @ regressor)
            w = rule(w, regressor, errors[-1], memory)
        return w, np.array(errors)

    return run


def variable_step(w, x, e, memory):
    step = memory.get("step", 0.05)
    memory["step"] = min(max(0.9 * step + 0.001 * abs(e) ** 2, 0.015), 0.05)
    return w + step * e * x.conj()


def proportionate(w, x, e, memory):
    alpha, sizes = -0.5, np.abs(w)
    gains = np.diag((1 - alpha) / (2 * TAPS) + (1 + alpha) * sizes / (2 * sizes.sum() + 1e-300))
    divisor = (x @ gains @ x.conj()).real + 0.1 * (1 - alpha) / (2 * TAPS)
    return w + 0.5 * e * gains @ x.conj() / divisor


def momentum(w, x, e, memory):
    before, memory["w"] = memory.get("w", 0), w
    return w + 0.3 * (w - before) + 0.03 * e * x.conj()
