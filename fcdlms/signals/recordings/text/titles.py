"""What the lines above a text file's samples say of them: settings, the rate, the scale."""

import math
import re
from collections.abc import Iterable

from fcdlms.signals.recordings.units import mentions_decibels, seconds_in

_SIZE_WORDS = (
    r"(?:sampl\w*[ _]?)?(?:rate|freq|frequency|interval|period)|fs|dt|delta_?[xt]|increment"
    r"|n?points|n?samples|length|size|count|number|taps|rows|columns|channels|index"
)
_OTHER_WORDS = (
    r"gain|offset|scale|range|version|serial|model|firmware|probe|trigger|delay|resolution|bits"
    r"|duration|units?|date|peak|channel|position|attenuation|order|start time"
)
_SIZE = re.compile(rf"(?<![a-z])(?:{_SIZE_WORDS})(?![a-z])", re.IGNORECASE)
_SETTING = re.compile(rf"(?<![a-z])(?:{_SIZE_WORDS}|{_OTHER_WORDS})(?![a-z])|[:=]", re.IGNORECASE)
_AMOUNT = re.compile(
    r"\d+[\s,;]+(?:k?Hz|samples|points|channels?|taps|rows|values|bits)\b", re.IGNORECASE
)

_STATED = r"""
    \s* (?: [(\[] (?P<before>[^)\]]*) [)\]] )? [\s:=,;|"']+
    (?P<number> \+? \d+ (?:\.\d*)? (?:e[-+]?\d+)? ) (?![.,']?\d|[ ]\d{3})
    [\s,;|"']* (?P<after> [^\W\d_]* (?:/s)? )"""
_RATE = re.compile(
    rf"\b(?: sampl(?:e|ing)[ _]?(?:rate|frequency) | fs | ^\W*rate ) {_STATED}",
    re.IGNORECASE | re.VERBOSE,
)
_INTERVAL = re.compile(
    rf"\b(?: sampl(?:e|ing)[ _]?(?:interval|period) | ^increment | tinc ) {_STATED}",
    re.IGNORECASE | re.VERBOSE,
)
_HERTZ = re.compile(r"([kKMG]?)(?i:hz|sa/s|s/s|sps|samples/s)|")
_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PEEK = 300  # characters of a title


def names_a_size(text: str) -> bool:
    """Whether `text` speaks of a recording's length, rate or the like."""
    return _SIZE.search(text[:_PEEK]) is not None


def names_a_setting(text: str) -> bool:
    """Whether `text` is what an instrument writes before the value of a setting."""
    return _SETTING.search(text[:_PEEK]) is not None


def is_amount(line: str) -> bool:
    """Whether a line is a title that starts with a number, such as `8000 Hz`."""
    return _AMOUNT.match(line.strip()) is not None


def stated_rate(titles: Iterable[str]) -> float | None:
    """In Hz, from the first title that gives the sample rate or the sample interval."""
    for title in titles:
        if (rate := _rate(title[:_PEEK])) and rate < math.inf:
            return float(f"{rate:.6g}")
    return None


def _rate(title: str) -> float | None:
    if stated := _RATE.search(title):
        unit = _HERTZ.fullmatch(stated["before"] or stated["after"])
        return float(stated["number"]) * _PREFIXES.get(unit[1], 1) if unit else None
    if stated := _INTERVAL.search(title):
        interval = float(stated["number"])
        unnamed = "s" if interval < 1 else ""  # a bare 10 may as well be milliseconds
        seconds = interval * (seconds_in(stated["before"] or stated["after"] or unnamed) or 0)
        return 1 / seconds if seconds else None
    return None


def scale_is_decibels(titles: Iterable[str]) -> bool:
    """Whether a title says so of the values. `Peak: -3 dB` and `Gain (dB),20` do not."""
    sentences = (part for title in titles for part in re.split(r"\.\s", title[:_PEEK]))
    for sentence in filter(mentions_decibels, sentences):
        gives_a_level = re.search(r"(?:\d|inf\]?)\W{0,3}dB|dB\w*\W+\d", sentence)
        if not gives_a_level:
            return True
    return False


def channels_alternate(titles: Iterable[str]) -> bool:
    """Whether a title says that two channels share one column, as Audacity can write them."""
    return any("channels on alternate lines" in title for title in titles)
