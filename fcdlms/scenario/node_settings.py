"""One node's settings, as the fusion center hands them out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.sections import read_node
from fcdlms.scenario.values import Node
from fcdlms.scenario.writing import node_document


@dataclass(frozen=True)
class NodeSettings:
    """All that node `number` needs, with every rule worked out. `response` is H(0), if any."""

    number: int
    node: Node
    step_size: float
    regularization: float
    taps: int
    trials: int
    iterations: int
    seed: int
    response: tuple[float, ...] | None
    drift_variance: float

    def to_dict(self) -> dict[str, Any]:
        """The `settings` of the `setup` message."""
        own = node_document(self.node)
        del own["link"]  # faults are the center's business
        return {
            **own,
            "step_size": self.step_size,
            "regularization": self.regularization,
            **{name: getattr(self, name) for name in _SHARED},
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
        response = None
        if top.has("response"):
            response = top.get("response").numbers(-limits.MAGNITUDE)
            if len(response) != taps:
                top.get("response").expected(f"a list of {taps} taps")
        return cls(
            number=number,
            node=read_node(Field(own, "settings")),
            step_size=top.get("step_size").positive(),
            regularization=top.get("regularization").number(),
            taps=taps,
            trials=top.get("trials").integer(1, limits.BLOCK_VALUES // taps),
            iterations=top.get("iterations").integer(1, limits.ITERATIONS),
            seed=top.get("seed").integer(0, limits.SEED),
            response=response,
            drift_variance=top.get("drift_variance").number(),
        )


_SHARED = ("taps", "trials", "iterations", "seed", "response", "drift_variance")
