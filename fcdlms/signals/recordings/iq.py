"""Complex signals in two columns: I, the real part, and Q, the imaginary part."""

import re
from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.scenario.values import IQ, MATRIX_KEYS, Data
from fcdlms.signals.recordings.table import shorten

_Q_WORDS = {"i": ["q"], "re": ["im"], "real": ["imag", "imaginary"], "inphase": ["quadrature"]}


def parts(signal: str | int | IQ | None) -> list[str | int]:
    """The columns that a scenario gives for a signal: none, one, or I and Q."""
    if isinstance(signal, IQ):
        return [signal.i, signal.q]
    return [] if signal is None else [signal]


def of_input(data: Data) -> list[str | int]:
    """The columns that a scenario gives for the input, or for all of several."""
    return [part for column in data.input_columns for part in parts(column)]


def asked_for(data: Data) -> list[str | int]:
    """All the columns that a scenario gives, those of the input first."""
    return of_input(data) + parts(data.desired)


def joined(i: Array, q: Array) -> Signal:
    signal: Signal = np.empty(np.shape(i), complex)
    signal.real, signal.imag = i, q  # in i + 1j·q, an infinite q would turn i into NaN
    return signal


def named_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of I and Q, where names such as `x_re` and `x_im` differ only in saying so."""
    places = {_words(name): place for place, name in enumerate(names) if name}
    return [
        (place, places[partner])
        for words, place in places.items()
        for n, word in enumerate(words)
        for q in _Q_WORDS.get(word, ())
        if (partner := (*words[:n], q, *words[n + 1 :])) in places
    ]


def as_setting(key: str, names: Sequence[str], pair: Sequence[int]) -> str:
    """What to write in a scenario, to take the columns `pair` as I and Q."""
    i, q = (f'"{names[n]}"' if names[n] and names[n] == shorten(names[n]) else n + 1 for n in pair)
    table = f"{{ i = {i}, q = {q} }}"
    return f"{key} = [{table}, ...]" if key in MATRIX_KEYS else f"{key} = {table}"


def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?i)in[-_ ]?phase", "Inphase", name[:200])
    )
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))
