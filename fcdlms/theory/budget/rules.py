"""The `[exchange]` tables that the model covers, and that spend as much of a budget as fits."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from fcdlms.plan import Plan
from fcdlms.plan.making import longest_stretch
from fcdlms.plan.payload import FLOAT_BITS, message_bits
from fcdlms.scenario.exchange import DEFAULT_RANGE, MOST_BITS, ExchangeRule, Quantization, TapRule
from fcdlms.scenario.experiment import combining

WIDTHS = (*range(3, MOST_BITS + 1), FLOAT_BITS)  # bits of a value; fewer clip their own noise
_LEAST_EXCHANGES = 4  # of each tap, while the network settles
_SHARES = 0.5, 0.25  # of the taps, that are tried together with `every`

Family = Callable[[int], ExchangeRule | None]  # from the bits of a value; None if nothing fits


class Rules:
    """Those of a `plan` that should settle within `patience` rounds."""

    def __init__(self, plan: Plan, patience: int) -> None:
        self._taps, self._is_complex = plan.taps, plan.scenario.complex
        self._longest = max(patience // _LEAST_EXCHANGES, 1)  # between two exchanges of a tap
        if not plan.graph:
            self._longest = min(self._longest, longest_stretch(plan.scenario, plan.trials))
        self.has_draws = not (plan.graph and combining(plan.scenario).missing == "renormalize")
        self.full_bits = self.bits(ExchangeRule())
        self.least_bits = rounded_up(self.full_bits * 8 / FLOAT_BITS / self._longest)

    def bits(self, rule: ExchangeRule) -> float:
        """For each node and iteration, in a long run. No run's `payload_bits` is more."""
        return message_bits(rule, self._taps, is_complex=self._is_complex) / rule.every

    def families(self, budget: float) -> Iterator[Family]:
        """All taps less often; fewer taps in every round; and some of both."""
        yield partial(self._less_often, budget, None)
        for kind in ("sequential", "random")[: 1 + self.has_draws]:
            yield partial(self._fewer_taps, budget, kind)
            for share in _SHARES:
                if share * self._taps >= 1:
                    yield partial(self._less_often, budget, self._tap_rule(kind, share))

    def _less_often(self, budget: float, taps: TapRule | None, width: int) -> ExchangeRule | None:
        each = self.bits(ExchangeRule(1, taps, _quantizer(width)))
        return self._fitting(budget, math.ceil(each / budget), taps, width)

    def _fewer_taps(self, budget: float, kind: str, width: int) -> ExchangeRule | None:
        share = budget / self.bits(ExchangeRule(1, None, _quantizer(width)))
        return None if share >= 1 else self._fitting(budget, 1, self._tap_rule(kind, share), width)

    def _tap_rule(self, kind: str, share: float) -> TapRule:
        """With at most this share."""
        steps = self._taps if kind == "sequential" else 10_000
        return TapRule(kind, math.floor(share * steps) / steps)

    def _fitting(
        self, budget: float, every: int, taps: TapRule | None, width: int
    ) -> ExchangeRule | None:
        rule = ExchangeRule(every, taps, _quantizer(width))
        is_often_enough = every <= self._longest * (taps.share if taps else 1)
        return rule if is_often_enough and self.bits(rule) <= budget else None


def _quantizer(width: int) -> Quantization | None:
    return None if width == FLOAT_BITS else Quantization("uniform", width, DEFAULT_RANGE)


def rounded_up(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")
