"""A distributed emulator for diffusion LMS and NLMS with a fusion center or on a graph.

The names below load on first use, so that a node process never pays for SciPy or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from fcdlms import theory as theory
    from fcdlms.errors import InputError as InputError
    from fcdlms.errors import Interrupted as Interrupted
    from fcdlms.errors import RunError as RunError
    from fcdlms.launch.local import run as run
    from fcdlms.reference import simulate as simulate
    from fcdlms.results.overlay import plot as plot
    from fcdlms.results.prediction import predict as predict
    from fcdlms.results.result import Result as Result
    from fcdlms.results.result import load_result as load_result
    from fcdlms.scenario import Scenario as Scenario
    from fcdlms.studies.design.advice import design as design
    from fcdlms.studies.design.result import Design as Design
    from fcdlms.studies.fit.fitting import fit as fit
    from fcdlms.studies.fit.result import Fit as Fit
    from fcdlms.studies.sweep.running import sweep as sweep
else:
    _HOMES = {
        "Design": "fcdlms.studies.design.result",
        "Fit": "fcdlms.studies.fit.result",
        "InputError": "fcdlms.errors",
        "Interrupted": "fcdlms.errors",
        "Result": "fcdlms.results.result",
        "RunError": "fcdlms.errors",
        "Scenario": "fcdlms.scenario",
        "design": "fcdlms.studies.design.advice",
        "fit": "fcdlms.studies.fit.fitting",
        "load_result": "fcdlms.results.result",
        "plot": "fcdlms.results.overlay",
        "predict": "fcdlms.results.prediction",
        "run": "fcdlms.launch.local",
        "simulate": "fcdlms.reference",
        "sweep": "fcdlms.studies.sweep.running",
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "theory":
            return import_module("fcdlms.theory")
        if name not in _HOMES:
            raise AttributeError(f"module 'fcdlms' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
