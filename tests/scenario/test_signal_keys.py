"""The keys for signals, systems and filters: what they accept, and how they refuse the rest."""

import numpy as np
import pytest
from support.scenarios import SIGNALS, small

from fcdlms import InputError, Scenario, simulate
from fcdlms.scenario import features
from fcdlms.scenario.spectrum import AR1, Rational

RECORDED = {"input": np.ones(200), "desired": np.ones(200)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes.spectrum.pole": 1}, r"nodes.spectrum.pole \(node 1\): the filter is unstable"),
        ({"nodes.spectrum.pole": -1.5}, "nodes.spectrum.pole.*unstable"),
        ({"nodes.spectrum.pole": 0.99999}, "nodes.spectrum.pole.*rings for more"),
        ({"nodes.spectrum.a": [1, -2.5, 1]}, "nodes.spectrum.a.*unstable.*size 2"),
        ({"nodes.spectrum.a": [1, -2, 1]}, "nodes.spectrum.a"),
        ({"nodes.spectrum.a": [0, 1]}, "nodes.spectrum.a.*first coefficient"),
        ({"nodes.spectrum.a": [1] * 200}, "nodes.spectrum.a.*limit of 129"),
        ({"nodes.spectrum.b": [0, 0]}, "nodes.spectrum.b.*not 0"),
        ({"nodes.spectrum": "ar1"}, "nodes.spectrum.*pole = 0.8"),
        ({"nodes.spectrum.pole": 0.5, "nodes.2.data": RECORDED}, r"spectrum \(node 2\).*generated"),
        ({"regressors": "independent", "nodes.2.data": RECORDED}, "regressors.*node 2 has `data`"),
        ({"nodes.impulses.variance": 1}, "nodes.impulses.probability.*missing"),
        ({"nodes.impulses": {"probability": 2, "variance": 1}}, "probability.*at most 1"),
        (
            {"nodes.impulses": {"probability": 0.1, "variance": 1}, "nodes.data": RECORDED},
            "nodes.impulses.*its own desired signal",
        ),
        ({"system.changes": [{"at": 150, "scale": 2}]}, "system.changes.*150 lies past the end"),
        ({"system.changes": [{"at": 5}]}, "system.changes.1: needs either"),
        ({"system.changes": [{"at": 5, "scale": 2}] * 2}, "system.changes.*same `at`"),
        ({"system.changes": [{"at": 5, "response": [1]}]}, "system.changes.1.response: has 1"),
        ({"system.changes": [{"at": 5, "scale": "1j"}]}, "changes.1.scale: is complex"),
        ({"system.response": [1j] * 5}, "system.response.1: is complex.*complex = true"),
        ({"system.response": ["1+xj"] * 5, "complex": True}, "system.response.1.*1-0.5j"),
        ({"system.response": {"kind": "random", "active": 6}}, "response.active.*5 taps"),
        ({"system.length": 4}, "system.length: 4 is less than the 5"),
        ({"initial_weights": [0] * 6}, "initial_weights: has 6 values"),
        ({"nodes.1.data": np.full(200, 1j)}, "nodes.data.*complex = true"),
        ({"complex": "yes"}, "complex: must be true or false"),
        ({"algorithm": {"kind": "rls", "forgetting": 0}}, "algorithm.forgetting: must be above 0"),
        ({"algorithm": {"kind": "apa", "order": 1.5}}, "algorithm.order: must be a whole"),
        ({"algorithm.width": 2, "algorithm.kind": "rls"}, "algorithm.width: unknown key"),
        ({"theory": [1, 0.5]}, "theory: has 2 values, but needs 151"),
        ({"theory": [-3.0] * 151}, "theory.*dB"),
    ],
)
def test_a_mistake_is_named_by_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(small(changes))


def test_a_change_past_the_end_of_a_recording_is_refused():
    system = {"changes": [{"at": 200, "scale": 2}]}
    with pytest.raises(InputError, match="200 lies past the end"):
        simulate({"taps": 2, "system": system, "nodes": {"step_size": 0.1, "data": np.ones(200)}})


@pytest.mark.parametrize("tap", [0.5 - 2j, "0.5-2j", "0.5 - 2i", [0.5, -2], np.complex64(0.5 - 2j)])
def test_a_complex_tap_may_be_written_in_any_usual_way(tap):
    assert small({"system.response": [tap] * 5}, complex=True).system.response[0] == 0.5 - 2j


def test_a_scenario_with_every_key_is_saved_and_read_back(tmp_path):
    scenario = small({**SIGNALS, "regressors": "independent", "theory": [1.0] * 151})
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario
    own = (feature for node in scenario.nodes for feature in features.node_features(node))
    used = features.beyond_release([*features.shared_features(scenario), *own], at_node=False)
    assert len(used) > 12
    assert used <= set(features.added_features())


def test_coefficients_belong_to_each_node_even_where_they_are_as_many_as_the_nodes():
    assert {n.spectrum for n in small({"nodes.spectrum.b": [1, 2, 3]}).nodes} == {
        Rational((1, 2, 3))
    }
    each = small({"nodes.spectrum.pole": {"each": [0.1, 0.2, 0.3]}})
    assert [node.spectrum for node in each.nodes] == [AR1(0.1), AR1(0.2), AR1(0.3)]


def test_overrides_reach_into_a_named_filter_and_a_list_of_changes():
    changes = {"algorithm": "rls", "algorithm.forgetting": 0.9, "nodes.2.algorithm.delta": 1}
    scenario = small({**SIGNALS, **changes, "system.changes.1.at": 7})
    assert scenario.nodes[1].algorithm.arguments == {"forgetting": 0.9, "delta": 1}
    assert [change.at for change in scenario.system.changes] == [7, 65]


def test_only_rls_needs_no_step_size():
    document = {"taps": 2, "iterations": 9, "nodes": [{}]}
    assert Scenario.from_dict({**document, "algorithm": "rls"}).nodes[0].step_size == 1
    with pytest.raises(InputError, match=r"step_size.*missing"):
        Scenario.from_dict({**document, "algorithm": "apa"})


def test_a_built_in_scenario_takes_a_random_response_key_by_key():
    scenario = Scenario.load(
        "fig3a", {"system.response.active": 4, "system.response.kind": "random"}
    )
    assert scenario.to_dict()["system"]["response"] == {"kind": "random", "active": 4}
