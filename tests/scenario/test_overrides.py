"""The order of overrides, one value for each node, and scenarios that come back from results."""

import tomllib
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import FAULTS, STATEFUL, small

from fcdlms import InputError, Scenario, load_result, simulate
from fcdlms.results.folder import write_result
from fcdlms.scenario import builtin
from fcdlms.scenario.experiment import compact_text
from fcdlms.scenario.overrides import parse_assignments
from fcdlms.scenario.spelling import nearest

BRIEF = {"iterations": 5, "trials": 2}


def group(count, **keys):
    return Scenario.from_dict(
        {"taps": 2, **BRIEF, "nodes": {"count": count, "step_size": 0.1, **keys}}
    )


def test_the_later_override_wins():
    early = {"nodes.step_size": 0.5, "nodes.count": 7, "nodes.2.power": 9}
    whole = {"nodes": [{"count": 2, "step_size": 0.25}]}
    for scenario in (
        Scenario.load("fig3a", {**early, **whole}),
        Scenario.load("fig3a", early).override(whole),
    ):
        assert [(node.step_size, node.power) for node in scenario.nodes] == [(0.25, 1)] * 2
    nodes = Scenario.load("fig3a", {**whole, **early}).nodes
    assert [node.step_size for node in nodes] == [0.5] * 7


@pytest.mark.parametrize("name", ["fig3a", "fig9", "pulsed"])
@pytest.mark.parametrize("before", [1, 3, 12])
def test_a_results_scenario_takes_another_count(name, before, tmp_path):
    result = simulate(Scenario.load(name, {**BRIEF, "nodes.count": before}))
    write_result(result, tmp_path, pictures=False)
    for scenario in (result.scenario, load_result(tmp_path).scenario):
        for count in (2, 25):
            expected = Scenario.load(name, {**BRIEF, "nodes.count": count})
            assert scenario.override({"nodes.count": count}) == expected


def test_listed_values_give_no_rule_for_another_count():
    with pytest.raises(InputError, match=r"nodes\.count"):
        simulate(group(2, power=[1, 2])).scenario.override({"nodes.count": 3})


@pytest.mark.parametrize(
    "scenario",
    [
        *map(Scenario.load, builtin.NAMES),
        small({**FAULTS, **STATEFUL}),
        Scenario.load("fig9", {"nodes.3.link.burst": 2, "nodes.2.source": "a:B"}),
        replace(Scenario.load("fig9"), nodes=Scenario.load("fig4").nodes[::-1]),
        group(4, link={"outages": {"cycle": [[], [[1, 2]]]}, "burst": {"cycle": [2, 2, 3]}}),
        group(3, source={"kind": "a:B", "taps": {"cycle": [[1, 2, 3], [4]]}}),
        group(3, step_size=[1, 2, 3], power={"kind": "table", "values": [1, 2, 3]}),
    ],
)
def test_the_compact_form_reads_as_the_same_without_a_warning(scenario, caplog):
    assert Scenario.from_dict(tomllib.loads(compact_text(scenario))) == scenario
    assert not caplog.text


def test_each_gives_one_value_to_each_node_under_any_key(caplog):
    scenario = group(
        2,
        step_size={"each": [0.1, 0.2]},
        power={"kind": "table", "values": {"each": [[1, 2], [3]]}},
        source={"kind": "a:B", "taps": {"each": [[1, 2], [3, 4]]}},
    ).override({"nodes.link.loss": {"each": [0, 0.5]}})
    found = [(n.step_size, n.power.values, n.source.arguments, n.link.loss) for n in scenario.nodes]
    assert found == [(0.1, (1, 2), {"taps": [1, 2]}, 0), (0.2, (3,), {"taps": [3, 4]}, 0.5)]
    assert not caplog.text
    with pytest.raises(InputError, match="has 2 values for a group of 3"):
        scenario.override({"nodes.count": 3})


def test_a_plug_ins_list_is_warned_of_once_when_it_is_shared_out(caplog):
    whole = group(3, source={"kind": "a:B", "taps": [1, 2]})
    assert whole.nodes[0].source.arguments == {"taps": [1, 2]}
    assert not caplog.text
    shared_out = whole.override({"nodes.count": 2}).override({"seed": 1})
    assert [node.source.arguments["taps"] for node in shared_out.nodes] == [1, 2]
    (warning,) = caplog.messages
    assert warning.startswith("nodes.source.taps")
    assert "{ each = [...] }" in warning


def test_a_shared_power_table_is_held_and_written_once(tmp_path):
    power = {"kind": "table", "values": np.linspace(1, 2, 1000)}
    scenario = group(50, step_size=np.linspace(0.01, 0.02, 50), power=power)
    assert len({id(node.power) for node in scenario.nodes}) == 1
    scenario.save(tmp_path / "a.toml")
    assert (tmp_path / "a.toml").read_text().count("values") == 1
    assert Scenario.load(tmp_path / "a.toml") == scenario


@pytest.mark.parametrize("part", ["a", "1", '"a b"', " 'a' "])
def test_a_key_of_very_many_parts_is_refused_in_little_memory(part, tmp_path):
    key = ".".join([part] * 20_000)
    tracemalloc.start()
    for text in (f"{key} = 1", f"[{key}]", f"a = {{ {key} = 1 }}"):
        (tmp_path / "a.toml").write_text(text)
        with pytest.raises(InputError, match="limit of 64 parts"):
            Scenario.load(tmp_path / "a.toml")
    for assignment in (f"{key}=1", f"system={{{key}=1}}"):
        with pytest.raises(InputError, match="limit of 64 parts"):
            Scenario.load("fig3a", parse_assignments([assignment]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


KEYS = ["step_size", "noise_variance", "distribution", "power", "regularization"]
LINK = ["loss", "downlink_loss", "lag", "noise_variance", "delay_ms"]
LAWS = ["gaussian", "uniform", "laplace", "gaussian5"]


@pytest.mark.parametrize(
    ("options", "slips", "others"),
    [
        (
            ["lms", "nlms"],
            {"nmls": "nlms", "lsm": "lms", "N-LMS": "nlms"},
            ["rls", "lmf", "pnlms", "klms", "nlmf", "lm", "sign-lms"],
        ),
        (
            KEYS,
            {"stepsize": "step_size", "regularisation": "regularization", "step": "step_size"},
            ["noise_distribution", "noise_power", "input_variance", "variance", "power_db"],
        ),
        (LINK, {"los": "loss", "delay": "delay_ms"}, ["uplink_loss", "delay_s", "delay_us"]),
        (LAWS, {"gausian": "gaussian", "gauss": "gaussian"}, ["gaussian3", "complex-gaussian"]),
        (builtin.NAMES, {"fig_3a": "fig3a", "fgi4": "fig4"}, ["fig1", "fig2", "fig3", "fig3c"]),
    ],
)
def test_only_a_slip_of_the_keyboard_gets_a_suggestion(options, slips, others):
    for word, meant in slips.items():
        assert nearest(word, options) == f'Did you mean "{meant}"?'
    for word in others:
        assert nearest(word, options) == f"Use one of: {', '.join(options)}."
