"""Scenarios of many nodes: equal ones are read once, and unequal ones are saved as lists."""

import tomllib

import pytest

from fcdlms import InputError, Scenario
from fcdlms.scenario import limits

COUNT = 150
OWN = [0.001 * (1 + k / COUNT) for k in range(COUNT)]


def scenario_of(count=COUNT, **node):
    nodes = {"count": count, "step_size": 0.01, **node}
    return Scenario.from_dict({"taps": 2, "iterations": 9, "nodes": nodes})


def test_the_most_nodes_are_read_and_saved_as_one_group(tmp_path):
    scenario = scenario_of(limits.NODES, power={"cycle": [1, 2]}).override({"nodes.link.loss": 0.1})
    assert len(set(map(id, scenario.nodes))) == 2
    assert [(node.power, node.link.loss) for node in scenario.nodes[-2:]] == [(1, 0.1), (2, 0.1)]
    scenario.save(tmp_path / "a.toml")
    assert (tmp_path / "a.toml").stat().st_size < 1000


def test_cycles_of_different_lengths_inside_a_cycle_each_count_from_the_first_node():
    links = {"cycle": [{"lag": {"cycle": [1, 2, 3]}}, {"lag": {"cycle": [4, 5, 6, 7, 8]}}]}
    lags = [node.link.lag for node in scenario_of(70, link=links).nodes]
    assert lags == [4 + k % 5 if k % 2 else 1 + k % 3 for k in range(70)]


def test_a_bad_value_that_nodes_share_is_refused_at_the_first_of_them():
    with pytest.raises(InputError, match=r"nodes\.link\.loss \(node 3\)"):
        scenario_of(link={"loss": {"cycle": [0, 0.5, 2]}})


def test_an_override_of_one_node_leaves_its_equals_alone():
    scenario = scenario_of(3, link={"lag": 1}).override({"nodes.2.link.lag": 5})
    assert [node.link.lag for node in scenario.nodes] == [1, 5, 1]


@pytest.mark.parametrize(
    "node",
    [
        {},
        {"link": {"loss": OWN, "outages": [[[k, k + 1]] * (k % 3) for k in range(COUNT)]}},
        {"power": {"kind": "sinusoidal", "mean": OWN, "period": 8}},
        {"power": {"cycle": [1, {"kind": "pulsed", "high": 2, "low": 0, "period": 4}]}},
        {"algorithm": {"cycle": ["lms", "nlms", "vss"]}, "failure": {"cycle": ["none", "lying"]}},
        {"spectrum": {"cycle": ["white", {"b": [1, 0.5]}]}},
        {"spectrum": {"b": [[1, own] for own in OWN]}},
        {"algorithm": {"kind": "own:Filter", "all": {"cycle": [OWN]}, "one": {"each": OWN}}},
        {"data": {"file": [f"{k}.csv" for k in range(COUNT)], "input": 1}},
    ],
)
def test_many_unequal_nodes_are_saved_as_one_group_that_reads_the_same(node, tmp_path):
    scenario = scenario_of(step_size=OWN, **node).with_absolute_paths()
    scenario.save(tmp_path / "a.toml")
    assert len(tomllib.loads((tmp_path / "a.toml").read_text())["nodes"]) == 1
    assert Scenario.load(tmp_path / "a.toml") == scenario
