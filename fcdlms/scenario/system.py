"""The `[system]` table: the true response and its changes. `initial_weights` takes its forms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field

Taps = tuple[complex, ...]  # a tap without an imaginary part is a float


@dataclass(frozen=True)
class Exponential:
    """The paper's H(0): decay^|i − N//2|, scaled to unit norm."""

    kind: ClassVar[str] = "exponential"
    decay: float = 0.5


@dataclass(frozen=True)
class RandomResponse:
    """Gaussian taps, scaled to unit norm. With `active`, all but so many are 0."""

    kind: ClassVar[str] = "random"
    seed: int = 0
    active: int | None = None


@dataclass(frozen=True)
class ResponseFile:
    """Taps in a file."""

    file: str


Response = Exponential | RandomResponse | ResponseFile | Taps


@dataclass(frozen=True)
class Change:
    """From iteration `at` on, `scale`·H(0) or the new `response` takes the place of H(0)."""

    at: int
    scale: complex | None = None
    response: Response | None = None


@dataclass(frozen=True)
class System:
    """The unknown system: H(0), σq² of the random walk (11), and its changes in their order.

    `length` is its number of taps, if that is more than the filter's.
    """

    response: Response = Exponential()
    drift_variance: float = 0.0
    length: int | None = None
    changes: tuple[Change, ...] = ()

    @property
    def responses(self) -> list[Response | None]:
        """H(0), and then each change's response: None for one that only scales."""
        return [self.response, *(change.response for change in self.changes)]

    def with_responses(self, convert: Callable[[Response, str], Response]) -> "System":
        """A copy with each response converted. `convert` is also given its dotted key."""
        changes = tuple(
            replace(c, response=c.response and convert(c.response, f"system.changes.{k}.response"))
            for k, c in enumerate(self.changes, 1)
        )
        return replace(self, response=convert(self.response, "system.response"), changes=changes)


def system_length(system: System | None, taps: int) -> int:
    """The taps of the true system, which may be more than the filter's `taps`."""
    return (system and system.length) or taps


def read_system(field: Field, taps: int, is_complex: bool) -> System:
    field.table(*System.__dataclass_fields__)
    system = System(
        read_response(field.get("response", {}), is_complex),
        field.get("drift_variance", 0.0).number(),
        field.get("length").integer(1, limits.TAPS) if field.has("length") else None,
        _changes(field.get("changes", []), is_complex),
    )
    return fit_length(system, taps)


def read_source_system(field: Field) -> System:
    """The `response` and `changes` that a plug-in source gives. It may name no file."""

    def check(response: Response, key: str) -> Response:
        if isinstance(response, ResponseFile):
            Field(None, key.removeprefix("system.")).refuse("must be taps, and not a file.")
        return response

    if not field.has("response"):
        field.get("changes").refuse("needs a `response` beside it.")
    taps = read_taps(field.get("response"), is_complex=True)
    system = System(taps, changes=_changes(field.get("changes", []), is_complex=True))
    responses = [change.response for change in system.changes]
    if sum(len(own) for own in responses if isinstance(own, tuple)) > limits.LISTED_VALUES:
        field.get("changes").refuse(f"exceed the limit of {limits.LISTED_VALUES:,} values.")
    return system.with_responses(check)


def _changes(listed: Field, is_complex: bool) -> tuple[Change, ...]:
    items = [listed] if listed.is_table else listed.items()
    if len(items) > limits.CHANGES:
        listed.refuse(f"there are more than the limit of {limits.CHANGES:,}.")
    changes = sorted((_change(item, is_complex) for item in items), key=lambda change: change.at)
    if len({change.at for change in changes}) < len(changes):
        listed.refuse("two of them have the same `at`. Keep one.")
    return tuple(changes)


def fit_length(system: System, taps: int) -> System:
    """The system with the length that its listed responses need. It is checked against `taps`."""
    responses = system.responses
    longest = max([taps, *(len(own) for own in responses if isinstance(own, tuple))])
    length = system.length or longest
    if length < longest:
        raise InputError(
            f"system.length: {length} is less than the {longest} taps of the filter or of a "
            "listed response. Raise it, or leave it out."
        )
    if length * len(system.changes) > limits.LISTED_VALUES:
        raise InputError(
            f"system.changes: {len(system.changes):,} changes of {length:,} taps exceed the limit "
            f"of {limits.LISTED_VALUES:,} values."
        )
    # A file that is not read yet may make the system longer.
    known = not any(isinstance(own, ResponseFile) for own in responses) or system.length
    system.with_responses(lambda own, key: check_size(own, key, taps, length if known else None))
    return replace(system, length=length if length > taps else None)


def check_size(response: Response, key: str, taps: int, length: int | None) -> Response:
    """Refuse a response that doesn't fill the filter's `taps`, or doesn't fit into `length`."""
    length = length or limits.TAPS
    if isinstance(response, tuple) and not taps <= len(response) <= length:
        raise InputError(
            f"{key}: has {len(response)} values, but taps = {taps}. Give one for each tap."
        )
    if isinstance(response, RandomResponse) and (response.active or 0) > length:
        raise InputError(f"{key}.active: must be at most the {length} taps, not {response.active}.")
    return response


def check_changes(system: System | None, iterations: int | None) -> None:
    if system and system.changes and iterations and system.changes[-1].at >= iterations:
        raise InputError(
            f"system.changes: the change at {system.changes[-1].at:,} lies past the end: the run "
            f"has iterations 0 to {iterations - 1:,}. Lower `at`, or raise `iterations`."
        )


def read_response(field: Field, is_complex: bool) -> Response:
    if isinstance(field.value, list):
        return read_taps(field, is_complex)
    if field.table("kind", "decay", "seed", "active", "file").has("file"):
        return ResponseFile(field.table("file").get("file").path())
    if field.get("kind", "exponential").choice("exponential", "random") == "exponential":
        field.table("kind", "decay")
        return Exponential(field.get("decay", Exponential.decay).number(0, 1))
    field.table("kind", "seed", "active")
    return RandomResponse(
        field.get("seed", RandomResponse.seed).integer(0, limits.SEED),
        field.get("active").integer(1, limits.TAPS) if field.has("active") else None,
    )


def read_taps(field: Field, is_complex: bool) -> Taps:
    if not isinstance(field.value, list) or not 0 < len(field.value) <= limits.TAPS:
        field.expected(f"a list of 1 to {limits.TAPS:,} taps")
    if set(map(type, field.value)) <= {int, float}:
        return field.numbers(-limits.MAGNITUDE)
    if is_complex and (taps := _sound_complex_taps(field.value)):
        return taps
    return tuple(_tap(item, is_complex) for item in field.items())


def _sound_complex_taps(values: list[Any]) -> Taps | None:
    """The usual forms at once, since a response may be long. None leaves it to `_tap`."""
    if not all(
        type(v) in (int, float, complex) or (type(v) is str and v[-1:] == "j") for v in values
    ):
        return None
    try:
        taps = list(map(complex, values))
        are_sound = all(abs(tap) <= limits.MAGNITUDE for tap in taps)
    except (ValueError, OverflowError):
        return None
    return tuple([tap if tap.imag else tap.real for tap in taps]) if are_sound else None


def _change(field: Field, is_complex: bool) -> Change:
    field.table(*Change.__dataclass_fields__)
    if field.has("scale") == field.has("response"):
        field.refuse("needs either `scale` or `response`, as in { at = 1500, scale = -1 }.")
    at = field.get("at").integer(1, limits.ITERATIONS)
    if field.has("scale"):
        return Change(at, scale=_tap(field.get("scale"), is_complex))
    return Change(at, response=read_response(field.get("response"), is_complex))


def _tap(field: Field, is_complex: bool) -> complex:
    """A number. A complex one is a text such as "1-0.5j", or a pair [real, imaginary]."""
    parts: Any = field.value
    if isinstance(parts, str) and parts.rstrip().endswith(("i", "j")):
        try:
            parts = complex(parts.replace(" ", "")[:-1] + "j")
        except ValueError:
            field.expected('a number, or a complex one as in "1-0.5j"')
    if isinstance(parts, complex):
        parts = [parts.real, parts.imag]
    if not isinstance(parts, list) or len(parts) != 2:
        parts = [parts, 0]
    real, imaginary = (replace(field, value=part).number(-limits.MAGNITUDE) for part in parts)
    if imaginary and not is_complex:
        field.refuse("is complex, but the scenario is real. Add `complex = true` at its top.")
    return complex(real, imaginary) if imaginary else real
