"""The population against the exact growth that binary inputs allow, and against closed forms."""

import numpy as np
import pytest
from support.markov import QPSK, Chain
from support.networks import ar1, network, table

from fcdlms.plan import make_plan
from fcdlms.theory.delay_lines.limits import BURSTS, MEAN_SQUARE, estimate, rate
from fcdlms.theory.delay_lines.parts import parts_of

pytestmark = pytest.mark.filterwarnings("error")

HALVES, UNEQUAL = np.full(2, 0.5), np.array([0.3, 0.7])
LOPSIDED = np.array([[0.8, 0.4], [0.2, 0.6]])
PAIR = {"graph.topology": "line", "graph.weights": {"matrix": LOPSIDED.tolist()}}
LOSSY = {"nodes.link.loss": 0.4}
CYCLE = (2.0, 1.0, 0.2, 0.6)
FIR = (1.0, 0.7)

# What is changed in two binary LMS nodes with three taps, and the same as a Markov chain.
CASES = {
    "unequal weights": ({"fusion.weights": UNEQUAL.tolist()}, Chain(3, UNEQUAL)),
    "cyclostationary": (
        {"nodes.power": table(CYCLE)},
        Chain(3, HALVES, powers=tuple((power,) for power in CYCLE)),
    ),
    "coloured": ({"nodes.spectrum": {"b": list(FIR)}}, Chain(3, HALVES, fir=FIR)),
    "NLMS": (
        {"algorithm": "nlms", "nodes.regularization": 2.0, "nodes.power": table(CYCLE)},
        Chain(3, HALVES, powers=tuple((power,) for power in CYCLE), regularization=2.0),
    ),
    "complex": ({"complex": True, "taps": 2}, Chain(2, HALVES, values=QPSK)),
    "hold": (LOSSY, Chain(3, HALVES, loss=0.4)),
    "renormalize": (
        LOSSY | {"fusion.missing": "renormalize"},
        Chain(3, HALVES, loss=0.4, renormalize=True),
    ),
    "a node that never gets through": (
        {"nodes.count": 3, "nodes.link.loss": [0, 0, 1], "fusion.missing": "renormalize"},
        Chain(3, HALVES),
    ),
    "ATC": (PAIR, Chain(3, LOPSIDED)),
    "CTA": (PAIR | {"strategy": "cta"}, Chain(3, LOPSIDED, "cta")),
    "consensus": (PAIR | {"strategy": "consensus"}, Chain(3, LOPSIDED, "consensus")),
    "a lossy graph": (PAIR | LOSSY, Chain(3, LOPSIDED, loss=0.4)),
}


def binary(taps, count, changes=()):
    """With step sizes of 1, so that a factor on them is a step size."""
    scenario = network(taps=taps, count=count, distribution="binary", step_size=1.0)
    return make_plan(scenario.override(dict(changes)))


def simulated_rate(plan, step):
    (part,) = parts_of(plan)
    return rate(part, MEAN_SQUARE, 1000, np.random.default_rng(0), step)


@pytest.mark.parametrize(("taps", "count", "bound"), [(4, 3, 1.0), (6, 2, 4 / 7)])
def test_the_limit_is_within_two_percent_of_the_exact_one(taps, count, bound):
    found = estimate(binary(taps, count), MEAN_SQUARE)
    chain, steps = Chain(taps, np.full(count, 1 / count)), np.full(count, found.factor)
    assert chain.rate(steps / 1.02, 2) < 0 < chain.rate(steps / 0.98, 2)
    assert not found.is_upper
    assert chain.rate(np.full(count, bound / 1.02), 2) > 0  # the paper's bound would fail


@pytest.mark.parametrize("name", CASES)
def test_the_growth_changes_sign_within_two_percent_of_the_exact_limit(name):
    changes, chain = CASES[name]
    plan, exact = binary(3, 2, changes), chain.limit(0.1, 6)
    assert simulated_rate(plan, 0.98 * exact) < 0 < simulated_rate(plan, 1.02 * exact)


@pytest.mark.system
@pytest.mark.parametrize("order", [MEAN_SQUARE, BURSTS])
@pytest.mark.parametrize("name", CASES)
def test_both_searches_end_within_two_percent_of_the_exact_limit(name, order):
    changes, chain = CASES[name]
    found = estimate(binary(3, 2, changes), order).factor
    assert chain.rate(np.full(2, found / 1.02), order) < 0
    assert chain.rate(np.full(2, found / 0.98), order) > 0


def test_a_lone_nlms_node_is_stable_up_to_two_whatever_its_input():
    colour = {"spectrum": ar1(0.999), "power": 1e-20}
    plan = make_plan(network(taps=4, algorithm="nlms", step_size=1.0, regularization=0, **colour))
    assert estimate(plan, BURSTS).factor == pytest.approx(2, rel=0.02)


@pytest.mark.system
def test_one_tap_has_no_delay_line_and_so_the_limits_of_its_moments():
    moments = {2: [9 / 5, -2], 4: [9, -4 * 27 / 7, 6 * 9 / 5, -4]}  # (E(1 − μ·x²)^q − 1)/μ
    plan = make_plan(network(taps=1, distribution="uniform", step_size=1.0))
    for order, coefficients in moments.items():
        (exact,) = (root.real for root in np.roots(coefficients) if not root.imag)
        assert estimate(plan, order).factor == pytest.approx(exact, rel=0.02)


def test_the_least_stable_part_of_a_graph_sets_its_limit():
    apart = {"graph.topology": "none", "nodes.power": [1, 4, 2], "nodes.step_size": [1, 0.5, 0.1]}
    found = estimate(binary(3, 3, apart), MEAN_SQUARE).factor
    assert found == pytest.approx(2 / 3 / (4 * 0.5), rel=0.02)  # μ·X'X = 2 at node 2
