"""The `[exchange]` table: how seldom, how few taps and how few bits the nodes send."""

from dataclasses import dataclass, replace

from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field

TAP_RULES = ("random", "sequential", "largest")
QUANTIZERS = ("uniform", "differential")
MOST_BITS = 32
DEFAULT_RANGE = 2.0  # twice the largest tap that a response of unit norm can have


@dataclass(frozen=True)
class TapRule:
    """Which `share` of its taps a node sends in one exchange."""

    kind: str
    share: float

    def count(self, taps: int) -> int:
        """How many that is, where the number is fixed: the nearest, and at least one."""
        return max(1, int(self.share * taps + 0.5))


@dataclass(frozen=True)
class Quantization:
    """`bits` for each real value. A uniform quantizer covers −`range` to `range`."""

    kind: str
    bits: int
    range: float | None = None

    @property
    def is_differential(self) -> bool:
        return self.kind == "differential"


@dataclass(frozen=True)
class ExchangeRule:
    """By default, nodes send all taps in full in every round."""

    every: int = 1
    taps: TapRule | None = None
    quantizer: Quantization | None = None

    @property
    def compresses(self) -> bool:
        return self.taps is not None or self.quantizer is not None

    @property
    def is_differential(self) -> bool:
        return self.quantizer is not None and self.quantizer.is_differential

    @property
    def is_random(self) -> bool:
        """Whether trials draw their own taps or dither."""
        dithers = self.quantizer is not None and not self.is_differential
        return dithers or (self.taps is not None and self.taps.kind == "random")

    def is_due(self, n: int) -> bool:
        """Whether round n exchanges. In the others, nodes adapt alone."""
        return (n + 1) % self.every == 0

    def exchanges_in(self, lag: int) -> int:
        """A link's lag, which is rounded up to whole exchanges."""
        return -(-lag // self.every)


def read_exchange(field: Field) -> ExchangeRule:
    field.table(*ExchangeRule.__dataclass_fields__)
    every = field.get("every", 1).integer_in(1, limits.ITERATIONS)
    taps = _table(field.get("taps", "all"), "all", TAP_RULES, "share", 0.25)
    quantizer = _table(field.get("quantizer", "none"), "none", QUANTIZERS, "bits", 8)
    return ExchangeRule(
        every, _tap_rule(taps) if taps else None, _quantization(quantizer) if quantizer else None
    )


def _table(field: Field, off: str, kinds: tuple[str, ...], key: str, usual: float) -> Field | None:
    """The table with its kind filled in and checked; or None for the word that turns it `off`."""
    if not field.is_table:
        if not isinstance(field.value, str) or field.choice(off, *kinds) != off:
            kind = field.value if isinstance(field.value, str) else kinds[0]
            field.expected(f'a table, as in {{ kind = "{kind}", {key} = {usual} }}')
        return None
    return replace(field, value={**field.value, "kind": field.get("kind", kinds[0]).choice(*kinds)})


def _tap_rule(field: Field) -> TapRule:
    share = field.table("kind", "share").get("share")
    if type(share.value) not in (int, float) or not 0 < share.value <= 1:
        share.expected("above 0 and at most 1, such as 0.25 for a quarter of the taps")
    return TapRule(field.value["kind"], share.number())


def _quantization(field: Field) -> Quantization:
    kind, bits = field.value["kind"], field.get("bits").integer_in(1, MOST_BITS)
    if kind == "differential":
        if field.has("range"):
            field.get("range").refuse("a differential quantizer finds its own scale. Remove it.")
        field.table("kind", "bits")
        return Quantization(kind, bits)
    reach = field.table("kind", "bits", "range").get("range", DEFAULT_RANGE)
    if reach.number(-limits.MAGNITUDE) < 1 / limits.MAGNITUDE:
        reach.expected(f"from {1 / limits.MAGNITUDE:g} to {limits.MAGNITUDE:g}")
    return Quantization(kind, bits, reach.number())
