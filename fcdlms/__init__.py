"""A distributed emulator for diffusion LMS and NLMS with a fusion center.

The names below load on first use, so that a node process never pays for SciPy or Matplotlib.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "Design": "fcdlms.studies.design.result",
    "InputError": "fcdlms.errors",
    "Interrupted": "fcdlms.errors",
    "Result": "fcdlms.results.result",
    "RunError": "fcdlms.errors",
    "Scenario": "fcdlms.scenario",
    "design": "fcdlms.studies.design.advice",
    "load_result": "fcdlms.results.result",
    "predict": "fcdlms.results.prediction",
    "run": "fcdlms.launch.local",
    "simulate": "fcdlms.reference",
    "sweep": "fcdlms.studies.sweep.running",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("fcdlms.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'fcdlms' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
