"""The quick safe limit, which a diverged run quotes, against that of the models."""

import pytest
from support.networks import ar1, network, pulses, sinusoid

from fcdlms.plan import make_plan
from fcdlms.theory import safe_limit

pytestmark = pytest.mark.filterwarnings("error")

RING = {"graph.topology": "ring"}
VARYING = {"nodes.power": [sinusoid(8), pulses(32, 0.01, 0.1), 0.3, sinusoid(32, 5)]}
LOSSES = {"nodes.link.loss": [0.8, 0.8, 0.5, 0]}


def plan_of(changes):
    return make_plan(network(taps=8, count=4).override(changes))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        VARYING,
        VARYING | {"algorithm": "nlms"},
        VARYING | LOSSES | {"fusion.missing": "renormalize", "fusion.weights": [4, 3, 2, 1]},
        LOSSES | {"nodes.algorithm": ["nlms", "lms"] * 2, "nodes.step_size": [0.5, 0.01] * 2},
        {"nodes.distribution": "gaussian5"},
        {"nodes.spectrum": ar1(0.9)},
        RING | VARYING | LOSSES,
        RING | {"nodes.spectrum": ar1(0.9)},
        RING | {"nodes.distribution": "gaussian5"},
        RING | VARYING | {"strategy": "consensus"},
    ],
)
def test_the_bound_for_large_networks_never_passes_the_safe_limit(changes, monkeypatch):
    plan = plan_of(changes)
    exact = safe_limit.quick_safe_factor(plan)
    assert exact == safe_limit.safe_factor(plan)
    monkeypatch.setattr(safe_limit, "_QUICK_EIGENVALUES", -1)  # now every plan is too large
    monkeypatch.delattr(safe_limit, "safe_factor")
    assert exact / 10 < safe_limit.quick_safe_factor(plan) <= exact * (1 + 1e-9)


def test_a_node_that_adapts_alone_gets_a_lone_nodes_limit():
    lone = safe_limit.safe_factor(plan_of({"nodes.count": 1}))
    assert safe_limit.quick_safe_factor(plan_of({}), alone=True) == pytest.approx(lone, rel=0.15)
