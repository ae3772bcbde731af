"""What a node reports of its recording or source, to and from its form in a message."""

import dataclasses
import math
from typing import Any

from fcdlms.errors import InputError
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.messages import Json
from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.system import System, read_source_system
from fcdlms.scenario.values import Facts
from fcdlms.scenario.writing import as_document

_PLAIN = [name for name in Facts.__dataclass_fields__ if name not in ("system", "sound_rate")]


def facts_to_wire(facts: Facts | None) -> Json | None:
    if facts is None:
        return None
    system = as_document(facts.system, "system") or {}
    given = {key: system[key] for key in ("response", "changes") if key in system}
    names = [name for name in _PLAIN if name != "inputs" or facts.inputs > 1]
    return {**{name: getattr(facts, name) for name in names}, **given}


def facts_from_wire(wire: Any) -> Facts | None:
    if wire is None:
        return None
    if not isinstance(wire, dict):
        raise ProtocolError("`facts` is not a map")
    facts = Facts(**{name: wire[name] for name in _PLAIN if name in wire})
    numbers = (facts.rate or 0, facts.energy, facts.kurtosis, facts.active_power or 0)
    if not (
        (facts.length is None or (type(facts.length) is int and facts.length > 0))
        and (type(facts.inputs) is int and 1 <= facts.inputs <= limits.INPUTS)
        and all(type(number) in (int, float) and 0 <= number < math.inf for number in numbers)
        and all(type(flag) is bool for flag in (facts.desired, facts.live, facts.complex))
        and all(type(text) is str for text in (facts.digest, facts.columns))
    ):
        raise ProtocolError("`facts` holds a value of the wrong type or range")
    return dataclasses.replace(facts, columns=facts.columns[:500], system=_system(wire))


def _system(wire: Json) -> System | None:
    field = Field(wire, "facts")
    try:
        return read_source_system(field) if field.has("response") or field.has("changes") else None
    except InputError as error:
        raise ProtocolError(ascii(str(error)[:200].rstrip("."))[1:-1]) from None
