"""Features are found without a list, and a later key leaves released scenarios as they are."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.scenarios import FAULTS, STATEFUL, small

from fcdlms import InputError, Scenario
from fcdlms.plan import make_plan
from fcdlms.scenario import builtin, features
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Link, Node


@dataclass(frozen=True)
class LaterNode(Node):
    """A node as a later release might have it, with one more key."""

    polarity: str = "plain"


@dataclass(frozen=True)
class LaterLink(Link):
    fading: float = 0.0


def later(scenario, polarity="plain", fading=0.0):
    nodes = [
        LaterNode(
            **{**vars(n), "link": LaterLink(**vars(n.link), fading=fading)}, polarity=polarity
        )
        for n in scenario.nodes
    ]
    return replace(scenario, nodes=tuple(nodes))


def used(scenario):
    own = (feature for node in scenario.nodes for feature in features.node_features(node))
    return {*features.shared_features(scenario), *own}


def test_a_node_has_the_features_that_it_sets_and_its_algorithm():
    node = Node(0.1, link=Link(loss=0.5))
    assert set(features.node_features(node)) == {
        *("nodes", "nodes.algorithm=lms", "nodes.step_size", "nodes.link", "nodes.link.loss")
    }


def test_released_scenarios_use_just_the_released_features():
    data = {"file": "a.mat", "input": "x", "desired": 2, "variable": "v", "desired_file": "b.mat"}
    changes = [
        {**FAULTS, **STATEFUL, "strategy": "cta", "fusion.missing": "renormalize"},
        {"nodes.link": {"delay_ms": 1, "jitter_ms": 1}, "fusion.deadline_ms": 5},
        {"nodes.1.data": data, "nodes.2.data": np.ones(9), "system.response": {"file": "h.csv"}},
        {"nodes.distribution": "binary", "fusion.weights": "snr", "system.response": [1] * 5},
        {"nodes.regularization": 1, "fusion.weights": "speed", "system.response.decay": 0.1},
        {"nodes.power": 2},
    ]
    scenarios = [*map(small, changes), *map(Scenario.load, builtin.PAPER_NAMES)]
    assert set().union(*map(used, scenarios)) == features.RELEASED - {"algorithm"}


def test_a_later_key_at_its_default_changes_no_document_and_no_digest():
    scenario = small(FAULTS)
    assert later(scenario).to_dict() == scenario.to_dict()
    assert make_plan(later(scenario)).digest == make_plan(scenario).digest
    assert used(later(scenario)) == used(scenario)


def test_a_later_key_in_use_is_a_feature_and_counts_in_the_digest():
    scenario = later(small(), polarity="flipped", fading=0.1)
    assert features.beyond_release(used(scenario), at_node=False) == {
        *("nodes.polarity=flipped", "nodes.link.fading")
    }
    assert features.beyond_release(used(scenario), at_node=True) == {"nodes.polarity=flipped"}
    assert make_plan(scenario).digest != make_plan(small()).digest


def test_the_digest_stays_when_the_scenario_format_moves_on(monkeypatch):
    before = make_plan(small()).digest
    monkeypatch.setattr("fcdlms.scenario.experiment.FORMAT", 2)
    assert small().to_dict()["format"] == 2
    assert make_plan(small()).digest == before


def test_a_node_refuses_a_setting_that_it_does_not_know():
    settings = make_plan(later(small(), polarity="flipped")).settings_of(1).to_dict()
    with pytest.raises(InputError, match="doesn't know the setting `polarity`"):
        NodeSettings.from_dict(1, settings)
