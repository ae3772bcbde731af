"""The kernel in NumPy. It specifies kernel.c to the last bit, and runs where that isn't built.

All values are real. Every product is rounded before it is added, and every sum has a fixed order.
Vectors lie along the last axis, and an input's other axes may be missing or 1, to be broadcast.
"""

import itertools

import numpy as np

from fcdlms.arithmetic import Array, Indices, Mask

_PIECE = 4096  # NumPy may cut a longer sum where its buffer ends
_PRODUCTS_AT_ONCE = 2**16  # so that they stay in the processor's cache


def dot(left: Array, right: Array) -> Array:
    """Σ left·right, in the order of NumPy's `sum`: eight running sums, and past 128 by halves."""
    both = np.broadcast(left, right)
    if both.shape[-1] > _PIECE:
        half = both.shape[-1] // 16 * 8
        return dot(left[..., :half], right[..., :half]) + dot(left[..., half:], right[..., half:])
    if both.size <= _PRODUCTS_AT_ONCE:
        return np.asarray(np.add.reduce(np.multiply(left, right, order="C"), axis=-1))
    left, right = np.broadcast_arrays(left, right)
    rows = _PRODUCTS_AT_ONCE * len(left) // both.size
    parts = [slice(k, k + rows) for k in range(0, len(left), rows)] if rows else range(len(left))
    sums = [dot(left[part], right[part]) for part in parts]
    return np.concatenate(sums) if rows else np.array(sums)


def average(vectors: Array, shares: Array) -> Array:
    """Σ c_j·θ_j, added in order. `vectors` is senders x trials x taps."""
    total = np.zeros(vectors.shape[1:])
    for share, vector in zip(shares.tolist(), vectors, strict=True):
        total += share * vector
    return total


def walk(signs: Indices, origin: Array, slope: Array, rise: float, first: int, out: Array) -> None:
    """Fill `out`, rounds x trials x taps, with a random walk from step `first` on, up to step 63.

    Each step adds `slope`, and also `rise` if its bit of `signs` is set.
    """
    steps = np.arange(first, first + len(out), dtype=np.uint64)[:, None, None]
    ups = np.bitwise_count(signs.view(np.uint64) & ((np.uint64(1) << steps) - np.uint64(1)))
    np.multiply(ups, rise, out=out)
    out += steps.astype(float) * slope
    out += origin


def adapt(
    rules: Array, x: Array, d: Array, noise: Array | None, w: Array
) -> tuple[Array, Array, Array | None]:
    """One round of LMS or NLMS at each node: θ, the mean of e² over trials, and (e − noise)².

    `x` is nodes x trials x taps. A node's row of `rules` has its step size, its regularization,
    and 1 if it normalizes.
    """
    theta, e = _update(rules, x, d, w)
    return theta, dot(e, e) / e.shape[1], None if noise is None else np.square(e - noise)


def play(
    strategy: str,
    rules: Array,
    edges: tuple[Indices, Indices, Array],
    signals: tuple[Array, Array, Mask],
    system: tuple[Array, Array] | None,
    limit: float,
    w: Array,
    out: tuple[Array, Array, Array, Array],
) -> bool:
    """Play a block of rounds on `w`. If a weight passes `limit`, give up and return False.

    w        estimates x trials x taps: one estimate for each node, or a center's one under "atc"
    edges    starts, senders and shares: estimate k averages edges starts[k] to starts[k + 1] − 1
    signals  X, as rounds x nodes x trials x the system's length; the noise to add to X·H; and for
             each node, whether that is instead all of a recorded d
    system   H before each round and after the last, and the direction of the bias; see `Gauge`
    out      takes e and (e − noise)² of each round, node and trial, and the deviation and the bias
             of each round, estimate and trial. Without a system only e is written
    """
    (starts, senders, shares), (inputs, added, is_recorded) = edges, signals
    errors, excess, deviations, biases = out
    taps, spans = w.shape[-1], [slice(*ends) for ends in itertools.pairwise(starts)]

    def combine(sent: Array) -> Array:
        return np.array([average(sent[senders[span]], shares[span]) for span in spans])

    for n, x in enumerate(inputs):
        d = noise = added[n]
        if system:
            output = dot(x, system[0][n])
            d = np.where(is_recorded[:, None], added[n], output + added[n])
            noise = np.where(is_recorded[:, None], added[n] - output, added[n])
        theta, errors[n] = _update(rules, x[..., :taps], d, combine(w) if strategy == "cta" else w)
        if strategy == "consensus":
            w[...] = combine(w) + (theta - w)
        else:
            w[...] = theta if strategy == "cta" else combine(theta)
        if not np.all(np.abs(w) <= limit):
            return False
        if system:
            miss = np.array(np.broadcast_to(system[0][n + 1], (*w.shape[:2], x.shape[-1])))
            miss[..., :taps] -= w
            excess[n] = np.square(errors[n] - noise)
            deviations[n], biases[n] = dot(miss, miss), dot(miss, system[1])
    return True


def _update(rules: Array, x: Array, d: Array, w: Array) -> tuple[Array, Array]:
    """θ and e, as `LMS.update` and `NLMS.update` give them."""
    gain, regularization, normalizes = rules.T[..., None]
    e = d - dot(x, w)
    if normalizes.any():
        energy = regularization + dot(x, x)
        gain = np.where(normalizes, gain / np.where(energy > 0, energy, np.inf), gain)
    theta: Array = np.einsum("...,...i->...i", gain * e, x)  # faster than broadcasting
    theta += w
    return theta, e
