"""What a filter gets by its line in the table, and what a name without such a line gets."""

from dataclasses import replace

import pytest
from support.scenarios import small

from fcdlms import InputError, simulate
from fcdlms.plan import make_plan


def test_a_forced_name_is_refused_and_runs_no_other_filter():
    scenario = small()
    forced = replace(scenario, nodes=tuple(replace(n, algorithm="unheard") for n in scenario.nodes))
    with pytest.raises(InputError, match='there is no "unheard"'):
        simulate(forced)


def test_no_model_judges_a_filter_that_it_does_not_claim(momentum):
    result = simulate(small({"nodes.2.algorithm": "momentum"}))
    assert (result.status, result.verdict) == ("finished", "no-model")
    assert "momentum" in result.reason
    assert "momentum" in result.describe()


@pytest.mark.parametrize(
    ("table", "message"),
    [({"beta": 2}, "algorithm.beta: must be at most 1"), ({"betta": 0.5}, "unknown key.*beta")],
)
def test_its_parameters_are_checked(momentum, table, message):
    with pytest.raises(InputError, match=message):
        small(algorithm={"kind": "momentum", **table})


def test_its_parameters_have_defaults_and_count_in_the_digest(momentum):
    def digest(algorithm):
        return make_plan(small(algorithm=algorithm)).digest

    assert digest("momentum") == digest({"kind": "momentum", "beta": 0.5})
    assert digest("momentum") != digest({"kind": "momentum", "beta": 0.4})


def test_each_node_may_have_its_own_parameter(momentum):
    def run(*betas):
        algorithms = [{"kind": "momentum", "beta": beta} for beta in betas]
        return simulate(small({"nodes.algorithm": algorithms, "fusion.weights": [0, 1, 0]})).msd

    assert (run(0.1, 0.2, 0.1) == run(0.2, 0.2, 0.2)).all()
    assert (run(0.1, 0.2, 0.1) != run(0.1, 0.1, 0.1)).any()
