"""Looking at what nodes observe."""

import numpy as np

from fcdlms.plan import make_plan
from fcdlms.signals.generated import GeneratedFeed
from fcdlms.signals.observations import Observations


def observe(scenario, numbers):
    plan = make_plan(scenario)
    parts = [plan.settings_of(number) for number in numbers]
    return Observations(parts, [GeneratedFeed(part) for part in parts])


def off_by(samples, expected):
    """How many standard errors the mean of `samples` lies from `expected`."""
    return abs(samples.mean() - expected) / (samples.std() / np.sqrt(samples.size) + 1e-15)
