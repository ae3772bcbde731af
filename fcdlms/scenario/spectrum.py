"""A node's `spectrum`: the stable filter that colours its input."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field

NEGLIGIBLE_ENERGY = 1e-16  # the share of its energy that is cut off an impulse response


@dataclass(frozen=True)
class AR1:
    """s(n) = pole·s(n − 1) + white samples."""

    kind: ClassVar[str] = "ar1"
    b: ClassVar[tuple[float, ...]] = (1.0,)
    pole: float

    @property
    def a(self) -> tuple[float, ...]:
        return 1.0, -self.pole


@dataclass(frozen=True)
class Rational:
    """White samples through B(z)/A(z), with coefficients as MATLAB's `filter` takes them."""

    kind: ClassVar[str] = "filter"
    b: tuple[float, ...] = (1.0,)
    a: tuple[float, ...] = (1.0,)


Spectrum = AR1 | Rational


def read_spectrum(field: Field) -> Spectrum | None:
    """None is white."""
    if not field.is_table:
        if field.value != "white":
            field.expected('{ kind = "ar1", pole = 0.8 } or { kind = "filter", b = [], a = [] }')
        return None
    field.table("kind", "pole", "b", "a")
    spectrum: Spectrum
    if field.get("kind", "ar1" if field.has("pole") else "filter").choice("ar1", "filter") == "ar1":
        poles = field.table("kind", "pole").get("pole")
        spectrum = AR1(poles.number(-limits.MAGNITUDE))
    else:
        field.table("kind", "b", "a")
        b, poles = field.get("b", [1]), field.get("a", [1])
        spectrum = Rational(_coefficients(b, limits.MEMORY), _coefficients(poles, limits.POLES + 1))
        if abs(spectrum.a[0]) < 1 / limits.MAGNITUDE:
            poles.refuse("its first coefficient must not be 0.")
    radius = _largest_pole(spectrum.a)
    if radius >= 1:
        poles.refuse(
            f"the filter is unstable: it has a pole of size {radius:.6g}. Every pole must lie "
            "inside the unit circle."
        )
    if memory(spectrum) > limits.MEMORY:
        poles.refuse(
            f"with a pole of size {radius:.10g} the filter rings for more than the limit of "
            f"{limits.MEMORY:,} samples. Move the pole away from the unit circle."
        )
    return spectrum


def memory(spectrum: Spectrum) -> int:
    """About how many samples the impulse response takes to die away."""
    radius = _largest_pole(spectrum.a)
    ringing = math.log(NEGLIGIBLE_ENERGY) / (2 * math.log(radius)) if radius else 0
    return len(spectrum.b) + len(spectrum.a) - 1 + math.ceil(ringing)


def _coefficients(field: Field, most: int) -> tuple[float, ...]:
    if not isinstance(field.value, list):  # MATLAB users write b = 1
        field = Field([field.number(-limits.MAGNITUDE)], field.key, field.owner)
    if len(field.value) > most:
        field.refuse(f"has more than the limit of {most:,} coefficients.")
    values = field.numbers(-limits.MAGNITUDE)
    if max(map(abs, values), default=0) < 1 / limits.MAGNITUDE:
        field.refuse("needs a coefficient that is not 0.")
    return values


@lru_cache(maxsize=256)
def _largest_pole(a: tuple[float, ...]) -> float:
    import numpy as np

    return float(np.abs(np.roots(a)).max(initial=0))
