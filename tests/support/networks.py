"""Small scenarios for the tests of the models and of the advice."""

import numpy as np

from fcdlms import Scenario, design
from fcdlms.plan import make_plan
from fcdlms.theory.forecast import forecast


def network(
    taps=16, iterations=600, trials=200, drift=0.0, weights="uniform", missing="hold", **node
):
    """One group of nodes; keys that aren't named above are the group's."""
    return Scenario.from_dict(
        {
            "taps": taps,
            "iterations": iterations,
            "trials": trials,
            "system": {"drift_variance": drift},
            "fusion": {"weights": weights, "missing": missing},
            "nodes": [{"step_size": 0.02, **node}],
        }
    )


def sinusoid(period, mean=1.0):
    return {"kind": "sinusoidal", "mean": mean, "period": period}


def pulses(period, low=0.1, duty=0.5):
    return {"kind": "pulsed", "high": 1.9, "low": low, "duty": duty, "period": period}


def table(values):
    return {"kind": "table", "values": [float(value) for value in values]}


def three_point(kurtosis):
    return {"kind": "three-point", "kurtosis": kurtosis}


def predicted(scenario):
    return forecast(make_plan(scenario))


def db(value):
    return 10 * np.log10(value)


def steady_db(curve):
    """The mean of the last third."""
    return db(curve[-(len(curve) // 3) :].mean())


def ar1(pole):
    return {"kind": "ar1", "pole": pole}


def quick_design(scenario, **options):
    """`design` without the search with delay lines, which takes seconds and has its own tests."""
    return design(scenario, delay_line=False, **options)
