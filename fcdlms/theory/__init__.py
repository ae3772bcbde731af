"""The models and design formulas. They share no update rule with a simulation.

Each function takes a scenario, its dictionary, its file or a built-in name. It gives an
`AssumptionWarning` for each assumption that the scenario breaks, and raises `InputError` where it
has no answer. docs/theory.md maps the paper's equations to these functions.
"""

from fcdlms.theory.assumptions import AssumptionWarning
from fcdlms.theory.best_model import (
    SteadyState,
    mean_deviation,
    msd,
    periodic_bound,
    safe_step_sizes,
    steady_state,
)
from fcdlms.theory.paper.general import paper_mean_deviation, paper_msd
from fcdlms.theory.paper.slow import slow_mean_deviation, slow_msd, slow_steady_state
from fcdlms.theory.paper.stationary import (
    best_network_bound,
    convergence_factor,
    least_steady_state,
    lone_node_bound,
    mean_bound,
    network_bound,
    small_step_steady_state,
    snr_weights,
    speed_weights,
    stationary_msd,
)

__all__ = [
    "AssumptionWarning",
    "SteadyState",
    "best_network_bound",
    "convergence_factor",
    "least_steady_state",
    "lone_node_bound",
    "mean_bound",
    "mean_deviation",
    "msd",
    "network_bound",
    "paper_mean_deviation",
    "paper_msd",
    "periodic_bound",
    "safe_step_sizes",
    "slow_mean_deviation",
    "slow_msd",
    "slow_steady_state",
    "small_step_steady_state",
    "snr_weights",
    "speed_weights",
    "stationary_msd",
    "steady_state",
]
