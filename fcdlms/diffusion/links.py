"""The emulated faults between nodes and center. Cluster and reference use this one object.

Trials lose updates independently, so a loss is a mask over a message that did arrive.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.diffusion.failures import FailingNode, gaussian_like
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.values import Link, Node
from fcdlms.signals.streams import BLOCK, Purpose, stream

DIVERGENCE = 1e100  # a weight beyond this has diverged


class Links:
    """The faults of all links. Call `starts` and then `deliver` for each exchange, in order."""

    def __init__(
        self, nodes: Sequence[Node], rule: ExchangeRule, initial: Signal, seed: int
    ) -> None:
        """`initial` is W(0), as trials x taps."""
        links, trials = [node.link for node in nodes], len(initial)
        self._every, self._lags = rule.every, [rule.exchanges_in(link.lag) for link in links]
        self._failing = {
            j: FailingNode(node.failure, seed, j + 1)
            for j, node in enumerate(nodes)
            if node.failure
        }
        self._dtype = complex if initial.dtype.kind == "c" else float
        self._links, self._trials, self._seed = links, trials, seed
        self._loss = np.array([[link.loss] for link in links])
        self._after_loss, self._after_arrival = np.array([chain(k) for k in links]).T[..., None]
        self._downlink_loss = np.array([[link.downlink_loss] for link in links])
        self._noisy = [j for j, link in enumerate(links) if link.noise_variance]
        self._lagging = [j for j, link in enumerate(links) if link.lag]
        self._on_their_own = [j for j, k in enumerate(links) if k.can_cut_off]
        self._draws: dict[Purpose, tuple[int, Array]] = {}
        # What a checkpoint holds:
        self._lost = np.zeros((len(links), trials), dtype=bool)
        self._own = np.repeat(initial[None], len(self._on_their_own), axis=0)
        self._earlier: deque[Signal] = deque(maxlen=max(self._lags))

    def starts(self, n: int, estimate: Signal) -> Signal:
        """The vectors to adapt from in round n: `estimate` itself, or one for each node."""
        if not self._lagging and not self._on_their_own:
            return estimate
        starts = np.repeat(estimate[None], len(self._links), axis=0)
        for j in self._lagging if self._earlier else ():
            starts[j] = self._earlier[-min(self._lags[j], len(self._earlier))]
        cut = self._uniform(Purpose.DOWNLINK_LOSS, self._downlink_loss, n) < self._downlink_loss
        for own, j in zip(self._own, self._on_their_own, strict=True):
            np.copyto(starts[j], own, where=cut[j, :, None] | self._links[j].is_out(n))
        return starts

    def deliver(
        self, n: int, estimate: Signal, updates: Signal, exact: Signal, present: Mask | None
    ) -> Mask:
        """Which of the `present` nodes' updates arrive, as nodes x trials.

        Failures and noise change `updates` in place. `exact` is what they were before compression.
        """
        self._earlier.append(estimate)
        chained = np.where(self._lost, self._after_loss, self._after_arrival)
        chance = chained if n >= self._every else self._loss
        self._lost = self._uniform(Purpose.LOSS, self._loss, n) < chance
        arrived = ~self._lost
        for own, j in zip(self._own, self._on_their_own, strict=True):
            if present is None or present[j]:
                own[...] = exact[j]
            if self._links[j].is_out(n):
                arrived[j] = False
        for j, node in self._failing.items():
            if present is None or present[j]:
                updates[j] = node.spoil(n, updates[j])
        for j in self._noisy:
            updates[j] += link_noise(self._links[j], self._seed, j + 1, n, estimate)
        return arrived if present is None else arrived & present[:, None]

    def runaways(self) -> list[int]:
        """The nodes whose own last vector has diverged, as it can while they are cut off."""
        pairs = zip(self._on_their_own, self._own, strict=True)
        return [j for j, own in pairs if not np.abs(own).max() <= DIVERGENCE]

    def state(self) -> State:
        earlier: Signal = np.array(self._earlier, self._dtype)
        state = {"lost": self._lost.astype(float), "own": self._own.copy(), "earlier": earlier}
        return state | {f"stuck{j + 1}": node.stuck for j, node in self._failing.items()}

    def restore(self, state: State) -> None:
        self._lost = state["lost"].reshape(self._lost.shape) > 0
        self._own[...] = state["own"]
        self._earlier.clear()
        self._earlier.extend(state["earlier"].copy())
        for j, node in self._failing.items():
            node.stuck = state[f"stuck{j + 1}"]

    def _uniform(self, purpose: Purpose, rates: Array, n: int) -> Array:
        """Round n's draws, as nodes x trials. Nodes whose rate is zero need none."""
        block, offset = divmod(n, BLOCK)
        if purpose not in self._draws or self._draws[purpose][0] != block:
            draws = np.zeros((len(rates), BLOCK, self._trials))
            for j in np.flatnonzero(rates).tolist():
                stream(self._seed, purpose, j + 1, block).random(out=draws[j])
            self._draws[purpose] = block, draws
        return self._draws[purpose][1][:, offset]


def chain(link: Link) -> tuple[float, float]:
    """The chance of a loss after a loss, and after an arrival: Gilbert's two-state model."""
    if link.burst is None or link.loss in (0, 1):
        return link.loss, link.loss
    return 1 - 1 / link.burst, link.loss / (link.burst * (1 - link.loss))


def link_noise(link: Link, seed: int, number: int, n: int, vector: Signal) -> Signal:
    """What the link adds to the `vector` that node `number` sends in round n."""
    return gaussian_like(vector, link.noise_variance, seed, Purpose.LINK_NOISE, number, n)


def delay_seconds(link: Link, seed: int, number: int, n: int) -> float:
    """How long the update of round n is held: the delay, plus or minus up to the jitter."""
    swing = stream(seed, Purpose.JITTER, number, n).uniform(-1, 1) if link.jitter_ms else 0.0
    return max(0.0, link.delay_ms + swing * link.jitter_ms) / 1000
