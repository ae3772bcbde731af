"""The gradient that steers the search on a graph."""

import numpy as np
import pytest

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.graph_design.objective import Objective

FAULTY = {"nodes.link": {"loss": [0, 0.3, 0.7, 1, 0.5], "noise_variance": 1e-5}}
HEAVY_TAILS = {"nodes.distribution": "gaussian5", "nodes.step_size": 6e-4}


@pytest.mark.parametrize("strategy", ["atc", "cta", "consensus"])
@pytest.mark.parametrize(
    ("changes", "horizon", "fastest"),
    [
        (FAULTY, 300, False),
        (FAULTY | {"graph.missing": "renormalize", "system.drift_variance": 1e-6}, 0, False),
        (HEAVY_TAILS, 50, True),
        ({"nodes.step_size": 0.04, "nodes.link.loss": 0.5}, 0, False),  # near the safe limit
    ],
)
@np.errstate(all="ignore")
def test_the_gradient_is_that_of_finite_differences(strategy, changes, horizon, fastest):
    ring = {"nodes.count": 5, "graph.topology": "ring", "strategy": strategy}
    graph = GraphNetwork.of(make_plan(Scenario.load("graph20", ring | changes)))
    objective = Objective(graph, Cycle(graph), horizon, fastest=fastest)
    shift, direction = np.random.default_rng(0).standard_normal((2, len(objective.start)))
    point = objective.start + 0.2 * shift
    after, before = (objective.value(point + step * direction)[0] for step in (1e-4, -1e-4))
    assert objective.value(point)[1] @ direction == pytest.approx((after - before) / 2e-4, rel=1e-4)
