"""How the steady state of a `ConstantRound` depends on the weights and step sizes.

The trace of P rises by ⟨Λ, X⟩ if each round adds X to P. This influence Λ is the steady state of
the adjoint recursion. So one more equation gives the derivatives for all edges and nodes at once.
"""

from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.arithmetic.lyapunov import Lyapunov
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.averaged import ConstantRound
from fcdlms.theory.recursion.arrivals import Arrivals

RESIDUAL = 1e-7


class Slopes(NamedTuple):
    """Derivatives in the logarithms of the step sizes, and in the mean weights Ā.

    `scattered` is what losses act on, if there are any: errors, their influence at each receiver,
    and the link noise.
    """

    log_steps: Array
    mean_weights: Array
    scattered: tuple[Array, Array, Array] | None = None


def steady_slopes(round_: ConstantRound, errors: Array, *, driven: bool) -> Slopes | None:
    """Of log tr(P), for the round's `state` if `driven`, and otherwise for its `response`."""
    graph, inputs, nodes = round_.graph, round_.inputs, round_.graph.nodes
    combining, strategy, steps = graph.combining, graph.strategy, nodes.steps
    weights, gains = combining.mean, steps * inputs.gain[:, 0]
    variances, kept = steps**2 * inputs.variance[:, 0], np.outer(1 - gains, 1 - gains)
    noises = driven * steps**2 * inputs.noise[:, 0] * (nodes.noise + inputs.tail)

    def before_combining(influence: Array, mean: Array = weights) -> Array:
        before: Array = mean @ influence @ mean.T
        if combining.covariance is not None:
            before += (combining.covariance.T @ influence.diagonal()).reshape(before.shape)
        return before

    def before_adapting(influence: Array) -> Array:
        return np.asarray(kept * influence + np.diag(variances * influence.diagonal()))

    def adjoint(influence: Array) -> Array:
        if strategy == "atc":
            return before_adapting(before_combining(influence))
        if strategy == "cta":
            return before_combining(before_adapting(influence))
        own = np.diag(variances * influence.diagonal())
        return np.asarray(before_combining(influence, round_.mean.T) + own)

    last = Lyapunov(adjoint, round_.mean.T).solve(np.eye(len(steps)) / errors.trace(), RESIDUAL)
    if last is None:
        return None
    # The errors that go into each phase, and the influence of those that come out of it.
    to_adapt, adapted, to_combine, combined = errors, last, errors, last
    if strategy == "atc":
        adapted, to_combine = before_combining(last), before_adapting(errors) + np.diag(noises)
    elif strategy == "cta":
        combined = before_adapting(last)
        to_adapt = weights.T @ errors @ weights
        to_adapt += np.diag(np.ravel(combining.scatter(errors[..., None]) + 0 * gains[:, None]))
        if driven and combining.noise is not None:
            to_adapt += combining.noise
    if strategy == "consensus":
        by_weights = 2 * errors @ round_.mean.T @ last
        by_gains = -by_weights.diagonal()
    else:
        by_weights = 2 * to_combine @ weights @ combined
        by_gains = -2 * (to_adapt * adapted) @ (1 - gains)
    by_steps = gains * by_gains + 2 * adapted.diagonal() * (
        variances * to_adapt.diagonal() + noises
    )
    link_noise, is_other = driven * nodes.link_noise, 1 - np.eye(len(steps))
    by_weights = by_weights + 2 * is_other * ((link_noise[:, None] * is_other * weights) @ combined)
    return Slopes(by_steps, by_weights, (to_combine, combined.diagonal(), link_noise))


def decay_slopes(mean: Array, rounds: int) -> tuple[float, Array]:
    """The nepers that so many rounds take off the squared mean error, and their slopes in `mean`.

    Every node starts with the same error. The rounds are rounded up to four binary digits.
    """
    doublings = max(rounds.bit_length() - 4, 0)
    powers, sizes, log_size = [mean], [], 0.0
    for _ in range(doublings):  # each power is scaled, lest it underflow
        square = powers[-1] @ powers[-1]
        sizes.append(float(np.abs(square).max()) or 1.0)
        powers.append(square / sizes[-1])
        log_size = 2 * log_size + np.log(sizes[-1])
    errors = [np.ones(len(mean))]
    for _ in range(max(-(-rounds >> doublings), 1)):
        errors.append(powers[-1] @ errors[-1])
    energy = errors[-1] @ errors[-1] + 1e-300
    nepers = float(-np.log(energy / len(errors[0])) - 2 * (len(errors) - 1) * log_size)

    influence, by_power = -2 * errors[-1] / energy, 0 * mean
    for error in errors[-2::-1]:
        by_power, influence = by_power + np.outer(influence, error), powers[-1].T @ influence
    for power, size in zip(powers[-2::-1], sizes[::-1], strict=True):
        by_power = (by_power @ power.T + power.T @ by_power) / size
    return nepers, by_power


def mean_error_slopes(round_: ConstantRound, rounds: int) -> tuple[float, Slopes]:
    """`decay_slopes` in the terms of the weights and step sizes."""
    graph, (nepers, by_power) = round_.graph, decay_slopes(round_.mean, rounds)
    weights, gains = graph.combining.mean, graph.nodes.steps * round_.inputs.gain[:, 0]
    if graph.strategy == "consensus":
        return nepers, Slopes(-gains * by_power.diagonal(), by_power.T)
    keep = 1 - gains[:, None] if graph.strategy == "atc" else 1 - gains
    by_gains = -(by_power.T * weights).sum(axis=1 if graph.strategy == "atc" else 0)
    return nepers, Slopes(gains * by_gains, by_power.T * keep)


def by_log_weights(graph: GraphNetwork, terms: list[tuple[float, Slopes]]) -> Array:
    """For each edge, the slope of a weighted sum of terms, while each column of A keeps its sum."""
    edges, nodes = graph.graph, graph.nodes
    by_mean = np.sum([share * slopes.mean_weights for share, slopes in terms], axis=0)
    by_mean -= by_mean.diagonal().copy()  # a node's own weight is what the others leave
    slopes = edges.weights * by_mean[edges.senders, edges.receivers]
    is_lossy = (nodes.delivery[edges.senders] < 1) & ~edges.own_edges
    for k in np.unique(edges.receivers[is_lossy]):
        own = slice(edges.starts[k], edges.starts[k + 1])
        heard = edges.senders[own]
        costs = sum(
            share * _scatter_costs(k, heard, *term.scattered)
            for share, term in terms
            if term.scattered
        ) + np.zeros((len(heard), len(heard)))
        chances = np.where(heard == k, 1.0, nodes.delivery[heard])
        arrivals = Arrivals(edges.weights[own], chances, nodes.renormalize)
        slopes[own] = arrivals.pull_back(
            by_mean[heard, k] - 2 * costs @ arrivals.mean,
            costs.diagonal(),
            2 * arrivals.pairs @ (costs - np.diag(costs.diagonal())),
        )
    return np.asarray(
        slopes - edges.weights * np.bincount(edges.receivers, slopes)[edges.receivers]
    )


def _scatter_costs(k: int, heard: Indices, errors: Array, influence: Array, noise: Array) -> Array:
    """The slopes in Cov[g_lk, g_mk], for the nodes l and m that node k hears."""
    with_own = errors[heard, k]
    apart = errors[np.ix_(heard, heard)] - with_own - with_own[:, None] + errors[k, k]
    return np.asarray(influence[k] * (apart + np.diag(noise[heard] * (heard != k))))
