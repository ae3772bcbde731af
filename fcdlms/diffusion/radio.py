"""What a node puts on the air under `[exchange]`, and what a receiver makes of it.

A packet's `arrays` are all that crosses the wire. The reference goes through them too.

    weights   trials x taps, where nothing is compressed
    values    the taps that are sent, trial after trial, where they are not quantized
    codes     or else their codes, packed; a complex tap has two
    chosen    a bit for each tap, packed, where the receiver cannot work out which were sent
    scales    for each trial, the largest change, which a differential quantizer takes for its range
    clipped   how many values lay outside a uniform quantizer's range; NaN if any was not finite
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fcdlms.algorithms.compressors.quantizers import quantize, restore
from fcdlms.algorithms.compressors.taps import largest_taps, random_taps, sequential_taps
from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.arithmetic.packing import pack, unpack
from fcdlms.arithmetic.products import parts
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.streams import Purpose, stream


@dataclass(slots=True, eq=False)
class Packet:
    """`values` are trials x taps: the weights, or if `is_change` their change. See `Radio`."""

    arrays: State
    values: Signal
    taps: Mask | None = None  # which of them were sent, unless all were
    is_change: bool = False
    clipped: float = 0.0

    def onto(self, copy: Signal) -> Signal:
        """The receiver's `copy` of the sender's weights, brought up to date."""
        new = copy + self.values if self.is_change else self.values
        return new if self.taps is None else np.where(self.taps, new, copy)


class Radio:
    """Writes and reads the packets of node `sender`. `shared` is any node's settings."""

    def __init__(self, shared: NodeSettings, sender: int) -> None:
        self._rule, self._seed, self._sender = shared.exchange, shared.seed, sender
        self._shape, self._dtype = (shared.trials, shared.taps), np.dtype(shared.dtype)
        self._width = self._dtype.itemsize // 8  # real values in a tap
        self._is_plain = not shared.exchange.compresses
        self._drawn: dict[Purpose, tuple[int, Array]] = {}

    def write(self, n: int, weights: Signal, copy: Signal) -> Packet:
        """Round n's packet. Changes count from `copy`, which the receiver has."""
        if self._is_plain:
            return Packet({"weights": weights}, weights)
        rule, quantizer = self._rule, self._rule.quantizer
        arrays: State = {}
        if rule.taps and rule.taps.kind == "largest":
            chosen = largest_taps(weights - copy, rule.taps.count(self._shape[1]))
            arrays["chosen"] = pack(chosen.ravel(), 1)
        taps = self._taps(n, arrays)
        if quantizer is None:
            return self.read(n, arrays | {"values": weights[taps]})
        sent = np.repeat(taps, self._width, axis=1)
        values = np.where(sent, parts(weights - copy if rule.is_differential else weights), 0.0)
        if rule.is_differential:
            arrays["scales"] = np.abs(values).max(axis=1)
        codes, clipped = quantize(values, quantizer.bits, *self._grid(n, arrays))
        if not rule.is_differential:
            count = np.count_nonzero(clipped & sent) if np.isfinite(values).all() else np.nan
            arrays["clipped"] = np.array([count], float)
        return self.read(n, arrays | {"codes": pack(codes[sent], quantizer.bits)})

    def read(self, n: int, arrays: State) -> Packet:
        """Raises ValueError if the arrays are not those of a packet of round n."""
        if self._is_plain:
            return Packet(arrays, _array(arrays, "weights", self._shape, self._dtype))
        rule, quantizer = self._rule, self._rule.quantizer
        taps, values, clipped = self._taps(n, arrays), np.zeros(self._shape, self._dtype), 0.0
        count = int(np.count_nonzero(taps))
        if quantizer is None:
            values[taps] = _array(arrays, "values", (count,), self._dtype)
        else:
            codes, packed = parts(values), arrays.get("codes", values)
            sent = np.repeat(taps, self._width, axis=1)
            codes[sent] = unpack(packed, quantizer.bits, count * self._width)
            values = restore(codes, quantizer.bits, *self._grid(n, arrays)).view(self._dtype)
            if not rule.is_differential:
                clipped = _array(arrays, "clipped", (1,), np.dtype(float)).item()
            if not clipped >= 0:
                values[...], clipped = np.nan, 0.0
        return Packet(arrays, values, taps if rule.taps else None, rule.is_differential, clipped)

    def _taps(self, n: int, arrays: Mapping[str, Signal]) -> Mask:
        rule, (trials, taps) = self._rule.taps, self._shape
        if rule is None:
            return np.ones(self._shape, dtype=bool)
        if rule.kind == "random":
            return random_taps(self._uniform(Purpose.TAPS, n, taps), rule.share)
        if rule.kind == "sequential":
            return sequential_taps(self._shape, rule.count(taps), n // self._rule.every)
        return unpack(arrays.get("chosen", np.empty(0)), 1, trials * taps).reshape(self._shape) > 0

    def _grid(self, n: int, arrays: Mapping[str, Signal]) -> tuple[Array | float, Array | float]:
        """The quantizer's range and its dither."""
        quantizer, (trials, taps) = self._rule.quantizer, self._shape
        if quantizer is not None and quantizer.range is not None:
            return quantizer.range, self._uniform(Purpose.DITHER, n, taps * self._width)
        return _array(arrays, "scales", (trials,), np.dtype(float))[:, None], 0.5

    def _uniform(self, purpose: Purpose, n: int, columns: int) -> Array:
        """Round n's draws, which sender and receivers each make for themselves."""
        if purpose not in self._drawn or self._drawn[purpose][0] != n:
            generator = stream(self._seed, purpose, self._sender, n)
            self._drawn[purpose] = n, generator.random((self._shape[0], columns))
        return self._drawn[purpose][1]


def _array(
    arrays: Mapping[str, Signal], name: str, shape: tuple[int, ...], dtype: np.dtype
) -> Signal:
    array = arrays.get(name)
    if array is None or array.shape != shape or array.dtype != dtype:
        raise ValueError(f"`{name}` must be {dtype.name} of the shape {shape}")
    return array
