"""What no model lists is refused by name, and a new model needs only its place in the table."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.networks import network, predicted

from fcdlms import InputError, design, theory
from fcdlms.algorithms.filters import FILTERS
from fcdlms.algorithms.filters.nlms import NLMS
from fcdlms.scenario.values import Fusion, Link, Node
from fcdlms.theory import models
from fcdlms.theory.coverage import WHITE_INPUT_STAR
from fcdlms.theory.models.base import Forecast, Model

FUNCTIONS = [getattr(theory, name) for name in theory.__all__ if name.islower()]


class RLS(NLMS):
    """It has every trait of NLMS, so only its name sets it apart."""


@dataclass(frozen=True)
class FadingLink(Link):
    fading: float = 0.0


@dataclass(frozen=True)
class LeakyNode(Node):
    leak: float = 0.0


@dataclass(frozen=True)
class SlowFusion(Fusion):
    every: int = 1


@pytest.fixture(autouse=True)
def _rls_is_a_filter(monkeypatch):
    monkeypatch.setitem(FILTERS, "rls", RLS)


def with_second_node(node):
    scenario = network(count=2)
    return replace(scenario, nodes=(scenario.nodes[0], node))


UNKNOWN = {
    'algorithm = "rls"': with_second_node(Node(0.02, algorithm="rls")),
    "Node 2 uses nodes.link.fading": with_second_node(Node(0.02, link=FadingLink(fading=0.5))),
    "Node 2 uses nodes.leak": with_second_node(LeakyNode(0.02, leak=0.1)),
    "The scenario uses fusion.every": replace(network(), fusion=SlowFusion(every=5)),
}


@pytest.mark.parametrize("words", UNKNOWN)
def test_a_feature_that_no_model_lists_has_no_curve_not_even_the_papers(words):
    forecast = predicted(UNKNOWN[words])
    assert words in forecast.no_model
    assert (forecast.theory, forecast.paper, forecast.mean) == (None, None, None)


@pytest.mark.parametrize("words", UNKNOWN)
def test_every_function_refuses_it_by_name(words):
    for function in (*FUNCTIONS, design):
        with pytest.raises(InputError, match=words):
            function(UNKNOWN[words])


def test_a_new_setting_at_its_default_changes_nothing():
    scenario = with_second_node(LeakyNode(0.02, link=FadingLink()))
    np.testing.assert_array_equal(predicted(scenario).theory, predicted(network(count=2)).theory)


@pytest.mark.parametrize("unheard", [{"nodes.2.link.loss": 1}, {"fusion.weights": [1, 0]}])
def test_a_fault_at_a_node_that_is_never_heard_does_not_count(unheard):
    scenario = network(count=2).override({"nodes.2.link": {"loss": 0.2, "burst": 3}})
    assert "Node 2's link has losses in bursts" in predicted(scenario).no_model
    assert not predicted(scenario.override(unheard)).no_model


def test_an_unknown_setting_counts_even_at_a_node_that_is_never_heard():
    scenario = with_second_node(Node(0.02, link=FadingLink(loss=1, fading=0.5)))
    assert "nodes.link.fading" in predicted(scenario).no_model


def test_a_plug_in_is_named_before_a_fault():
    changes = {"fusion.deadline_ms": 9, "nodes.1.link.lag": 1, "nodes.2.algorithm": "mine:Filter"}
    assert "mine:Filter" in predicted(network(count=2).override(changes)).no_model


class RLSModel(Model):
    features = WHITE_INPUT_STAR | {"nodes.algorithm=rls"}

    def forecast(self, plan):
        return Forecast(theory=np.ones(plan.iterations + 1), model="the RLS model")


def test_a_model_in_the_table_answers_for_what_it_lists_and_for_nothing_else(monkeypatch):
    monkeypatch.setattr(models, "MODELS", [*models.MODELS, RLSModel()])
    scenario = network(algorithm="rls")
    assert (predicted(scenario).model, predicted(scenario).paper) == ("the RLS model", None)
    assert (theory.msd(scenario) == 1).all()
    assert "LMS" in predicted(network()).model
    assert "lag" in predicted(scenario.override({"nodes.link.lag": 1})).no_model
    with pytest.raises(InputError, match="rls"):
        theory.paper_msd(scenario)
