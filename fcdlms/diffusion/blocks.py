"""Many rounds in one call of the kernel, for a network in which nothing else happens between them.

It gives the bits of the same rounds played one by one, on any number of threads.
"""

from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Mask, kernel
from fcdlms.arithmetic.products import dot, squared_norm
from fcdlms.diffusion.deviations import Gauge
from fcdlms.diffusion.links import DIVERGENCE
from fcdlms.diffusion.nodes import Nodes
from fcdlms.host.threads import THIS_THREAD, Threads
from fcdlms.plan import Plan
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.experiment import combining
from fcdlms.scenario.graph import AdaptiveWeights

_MOST_VALUES = 2**20  # of e(n), and of H(n), in one block; fewer wake the threads too often
_MOST_PRODUCTS = 2**26  # taps adapted in one block: a tenth of a second, so that Ctrl-C is prompt
_SHARED_PRODUCTS = 2**19  # fewer are done before another thread has woken


class Played(NamedTuple):
    """The estimates after round `stop` − 1, and what was measured; see `graph.reports`."""

    stop: int
    weights: Array  # estimates x trials x taps
    report: dict[str, Array]


class _Drawn(NamedTuple):
    """A part of a `Span`, with H(n) before each of its rounds and after the last."""

    first: int
    stop: int
    inputs: Array
    added: Array
    is_recorded: Mask
    responses: Array | None


def is_plain(plan: Plan) -> bool:
    """Whether all weights cross perfect links in every round, to be averaged with fixed shares."""
    scenario = plan.scenario
    return not (
        scenario.exchange != ExchangeRule()
        or scenario.regressors == "independent"
        or combining(scenario).combiner
        or (scenario.graph and isinstance(scenario.graph.weights, AdaptiveWeights))
        or any(node.link.alters_weights or node.failure for node in plan.nodes)
    )


class Blocks:
    """For a plan that `is_plain`, and `nodes` that have `rules` for the kernel."""

    def __init__(self, plan: Plan, nodes: Nodes, threads: Threads) -> None:
        assert nodes.rules is not None
        self._plan, self._nodes, self._rules = plan, nodes, nodes.rules
        self._spans, self._system = nodes.observations.spans, nodes.observations.system
        count, graph = len(plan.nodes), plan.graph
        # A center has one estimate, which hears all nodes. There CTA's rounds are those of ATC.
        self._strategy = plan.scenario.strategy if graph else "atc"
        starts, senders = (graph.starts, graph.senders) if graph else ([0, count], range(count))
        shares = np.array(graph.weights if graph else plan.weights, float)
        self._edges = np.array(starts, np.int64), np.array(senders, np.int64), shares
        self._direction = Gauge(plan.initial_error).direction
        values = plan.trials * plan.length
        by_time = _MOST_PRODUCTS // (max(count, len(shares) // 8) * values)
        by_size = _MOST_VALUES // max(count * plan.trials, values if plan.system else 0)
        self._most_rounds = max(1, min(by_time, by_size))
        is_large = count * values * min(self._most_rounds, plan.iterations) >= _SHARED_PRODUCTS
        # The twin's many short calls would only fight over Python's lock.
        self._threads = threads if is_large and kernel.NAME != "numpy" else THIS_THREAD
        # Drawing needs Python's lock and the kernel doesn't, so the two go well side by side.
        self._draws_early = self._threads.count > 1 and self._spans.may_draw_early
        self._early: _Drawn | None = None

    def play(self, first: int, weights: Array, multiple: int = 1) -> Played | None:
        """Some rounds from `first` on; or None if an estimate diverges in them.

        If they would pass a multiple of `multiple`, they end on one.
        """
        drawn, self._early = self._early, None
        if drawn is None or drawn.first != first:
            drawn = self._draw(first, multiple, self._threads)
        _, stop, inputs, added, is_recorded, responses = drawn
        w = weights.copy()
        errors, excess = np.empty((2, *added.shape))
        deviations, biases = np.empty((2, stop - first, *w.shape[:2]))

        def draw_next() -> None:
            self._early = self._draw(stop, multiple, THIS_THREAD)  # the others are playing

        def play(t: slice) -> bool:
            return kernel.play(
                self._strategy,
                self._rules,
                self._edges,
                (inputs[:, :, t], added[..., t], is_recorded),
                None if responses is None else (responses[:, t], self._direction),
                DIVERGENCE,
                w[:, t],
                (errors[..., t], excess[..., t], deviations[..., t], biases[..., t]),
            )

        meanwhile = draw_next if self._draws_early and stop < self._plan.iterations else None
        if not all(self._threads.share(play, self._plan.trials, meanwhile)):
            return None
        if self._nodes.outputs:
            made = added if responses is None else dot(inputs, responses[:-1, None]) + added
            self._nodes.keep_outputs(first, np.where(is_recorded[:, None], added, made), errors)
        report = {"errors": squared_norm(errors) / self._plan.trials}
        if self._system:
            report |= {"excess": excess, "deviations": deviations, "biases": biases}
        return Played(stop, w, report)

    def _draw(self, first: int, multiple: int, threads: Threads) -> _Drawn:
        span = self._spans.long(first, threads)
        stop = min(span.stop, first + self._most_rounds, self._plan.iterations)
        if stop - stop % multiple > first:
            stop -= stop % multiple
        rounds = slice(first - span.first, stop - span.first)
        responses = self._system.between(first, stop + 1) if self._system else None
        inputs, added = span.inputs[rounds], span.added[rounds]
        return _Drawn(first, stop, inputs, added, span.is_recorded, responses)
