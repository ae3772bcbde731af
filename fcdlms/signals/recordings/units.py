"""Units as headers write them, and the names that programs and instruments give to time."""

import re

from fcdlms.signals.recordings.numbers import is_complex

_TIME_UNITS = {
    1e-12: "ps",
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us μs usec μsec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisecond milliseconds",
    1.0: "s sec secs second seconds sek sekunde sekunden",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "day days",
}
_SECONDS = {word: seconds for seconds, words in _TIME_UNITS.items() for word in words.split()}
_ALSO_SIGNAL_NAMES = ("s", "h", "hr", "min", "ps", "ns", "us")

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_UNIT = re.compile(
    r"""
    (?: [pnuµμmckMG]? (?:V|A|W|N|Pa|Hz|g|m|s|T|K|J|Ω|Ohm|bar|rad|l|L) | 1(?=/\D) )
        (?: pp | rms | \^?-?[23²³] )? (?: [/*·] \S+ )?
    | (?i: (?:milli)?volts? | amps? | amperes? | watts? | newtons? | deg\w? | degrees? | db\w{0,3}
        | counts? | lsb | adu | a\.?u\.? | rpm | bpm | mmhg | psi | ppm | nd | nu | unitless
        | samples? | ticks? | frames? | sequence | hh:mm:ss\S* )
    | ° \w? | % \w* | [-–—]+ | 1
    | TS | RN | Smp | Avg  # Campbell's loggers, which add a row for the kind of each value
    """,
    re.VERBOSE,
)
_DECIBELS = re.compile(
    r"(?<![A-Z])(?:dB(?:FS|SPL|[VWAuvmµμ]V?)?|[Dd]ecibels?)(?![A-Za-z])"
    r"|(?i:[_(\[]db(?:fs|spl|[vwaum])?[)\]]?$)"
)

_PLAIN_TIME = re.compile(
    r"(?:t|time|time ?stamp|date ?time|date|zeit|temps|tiempo|tempo|(?=sec|ms))"
    r"[ _/(\[]*(s|sec|seconds|ms|us|μs|ns)?[)\]]?"
)
_TIME_WORDS = {
    *("time", "times", "timestamp", "timestamps", "datetime", "elapsed", "uptime", "epoch", "utc"),
    *("tout", "zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid", "czas"),
    *("время", "时间", "時間"),
}
_AXIS_NAMES = ("t", "xvalue", "xaxis", "xtime")
_PLAIN_COUNTER = re.compile(r"|n|k|i|#|no\.?|nr\.?|id|idx|index|samples?|tap|step|row|unnamed: 0")
_COUNTER_WORDS = {
    *("sample", "samples", "index", "record", "scan", "counter", "count", "frame", "point"),
    *("sequence", "seq", "iteration", "tick", "ticks"),
}


def is_unit(cell: str) -> bool:
    """Whether a cell is a well-known unit, or stands in brackets as any unit may."""
    is_known = cell.casefold() in _SECONDS or _UNIT.fullmatch(cell)
    return bool(is_known or (_BRACKETED.fullmatch(cell) and not is_complex(cell)))


def mentions_decibels(text: str) -> bool:
    return _DECIBELS.search(text) is not None


def is_plain_time(name: str) -> bool:
    """Whether a name says time and nothing else, as `t`, `Time (s)` and `timestamp` do."""
    return _PLAIN_TIME.fullmatch(name.casefold()) is not None


def is_time_name(name: str) -> bool:
    """Also `X_Value`, `Elapsed time`, `Second`, `millis` and the like."""
    words = _words(_BRACKETED.sub(" ", name))
    if len(words) == 1 and words[0] in _SECONDS:
        return words[0] not in _ALSO_SIGNAL_NAMES or is_plain_time(name)
    stem = "".join(word for word in words if word not in _SECONDS and word != "in")
    return is_plain_time(name) or stem in _AXIS_NAMES or not _TIME_WORDS.isdisjoint(words)


def is_plain_counter(name: str) -> bool:
    return _PLAIN_COUNTER.fullmatch(name.casefold()) is not None


def is_counter_name(name: str) -> bool:
    return is_plain_counter(name) or not _COUNTER_WORDS.isdisjoint(_words(name))


def seconds_in(unit: str) -> float | None:
    """How many seconds a unit of time has. It may stand in brackets."""
    return _SECONDS.get(unit.strip("()[]{} ").casefold())


def unit_in(name: str) -> str:
    """The unit that ends a column's name, as in `x (V)`, `t / ms`, `time_us` and `millis`."""
    if plain := _PLAIN_TIME.fullmatch(name.casefold()):
        return plain[1] or ""
    if brackets := _BRACKETED.findall(name):
        return str(brackets[-1]).strip()
    words = _words(name)
    is_time_unit = words and words[-1] in _SECONDS and name.casefold() not in ("h", "hr", "min")
    return words[-1] if is_time_unit else ""


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return re.findall(r"[^\W\d_]+", spaced.casefold())
