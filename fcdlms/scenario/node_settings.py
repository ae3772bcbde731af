"""One node's settings, as the fusion center hands them out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.exchange import ExchangeRule, read_exchange
from fcdlms.scenario.fields import Field
from fcdlms.scenario.sections import read_node
from fcdlms.scenario.system import System, read_system, system_length
from fcdlms.scenario.values import Node
from fcdlms.scenario.writing import as_document, node_document


@dataclass(frozen=True)
class NodeSettings:
    """All that node `number` needs, with every rule worked out.

    The responses of the `system`, if there is one, are lists of its full length.
    """

    number: int
    node: Node
    step_size: float
    regularization: float
    taps: int
    trials: int
    iterations: int
    seed: int
    system: System | None
    is_complex: bool = False
    regressors: str = "delay-line"
    exchange: ExchangeRule = ExchangeRule()  # noqa: RUF009, since it is frozen
    sends_exact: bool = False  # beside a compressed update, for the center to emulate a cut-off
    outputs: str = ""  # if they are wanted: the start of the digest, which names their files

    @property
    def dtype(self) -> type:
        return complex if self.is_complex else float

    @property
    def length(self) -> int:
        """How many samples of the input reach d(n): the taps of the system, or of the filter."""
        return system_length(self.system, self.taps)

    def to_dict(self) -> dict[str, Any]:
        """The `settings` of the `setup` message."""
        own = node_document(self.node)
        del own["link"]  # faults are the center's business, or part of a `Neighbourhood`
        own.pop("failure", None)
        system = as_document(self.system or System(), "system")
        later = {"complex": self.is_complex, "regressors": self.regressors}
        later |= {"exchange": as_document(self.exchange, "exchange"), "exact": self.sends_exact}
        later |= {"outputs": self.outputs}
        return {
            **own,
            "step_size": self.step_size,
            "regularization": self.regularization,
            **{name: getattr(self, name) for name in _SIZES},
            **system,
            "response": self.system and system["response"],
            **{key: value for key, value in later.items() if value != _LATER[key]},
        }

    @classmethod
    def from_dict(cls, number: int, settings: Mapping[str, Any]) -> "NodeSettings":
        top = Field(settings, "settings")
        own = {key: value for key, value in settings.items() if key not in _SHARED}
        if unknown := sorted(map(str, own.keys() - Node.__dataclass_fields__.keys())):
            raise InputError(
                f"this node doesn't know the setting `{unknown[0][:64]}`. Install the center's "
                "version of fcdlms on it."
            )
        taps = top.get("taps").integer(1, limits.TAPS)
        is_complex, system = top.get("complex", False).flag(), None
        if top.has("response"):
            table = {key: settings.get(key) for key in System.__dataclass_fields__}
            system = read_system(Field(table, "settings"), taps, is_complex)
            length = system.length or taps
            if not all(isinstance(one, tuple) and len(one) == length for one in system.responses):
                top.get("response").expected(f"a list of {length} taps, here and in each change")
        outputs = settings.get("outputs", "")
        if not (isinstance(outputs, str) and re.fullmatch("[0-9a-f]{0,64}", outputs)):
            top.get("outputs").expected("hexadecimal digits")
        return cls(
            number=number,
            node=read_node(Field(own, "settings")),
            step_size=top.get("step_size").positive(),
            regularization=top.get("regularization").number(),
            taps=taps,
            trials=top.get("trials").integer(1, limits.BLOCK_VALUES // system_length(system, taps)),
            iterations=top.get("iterations").integer(1, limits.ITERATIONS),
            seed=top.get("seed").integer(0, limits.SEED),
            system=system,
            is_complex=is_complex,
            regressors=top.get("regressors", "delay-line").choice("delay-line", "independent"),
            exchange=read_exchange(top.get("exchange", {})),
            sends_exact=top.get("exact", False).flag(),
            outputs=outputs,
        )


_SIZES = ("taps", "trials", "iterations", "seed")
# At these defaults they are not sent.
_LATER = {
    "complex": False,
    "regressors": "delay-line",
    "exchange": {},
    "exact": False,
    "outputs": "",
}
_SHARED = (*_SIZES, *_LATER, *System.__dataclass_fields__)
