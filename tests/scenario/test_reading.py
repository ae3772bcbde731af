import dataclasses
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FIXTURES
from support.scenarios import FAULTS, STATEFUL, small

from fcdlms import InputError, Scenario, simulate
from fcdlms.plan import make_plan
from fcdlms.scenario import builtin, limits
from fcdlms.scenario.overrides import parse_assignments
from fcdlms.scenario.values import Link, PowerTable

TEXT = """\
algorithm = "nlms"  # µ is fine in a comment
taps = 4
iterations = 10

[[nodes]]
count = 2
step_size = [0.1, 0.2]
"""


@pytest.fixture
def load(tmp_path):
    def load(content, *assignments):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Scenario.load(path, parse_assignments(assignments))

    return load


def test_defaults(load):
    scenario = load(TEXT)
    assert (scenario.strategy, scenario.trials, scenario.seed) == ("atc", 100, 0)
    assert (scenario.fusion.weights, scenario.fusion.missing) == ("uniform", "hold")
    assert (scenario.system.response.decay, scenario.system.drift_variance) == (0.5, 0)
    node = scenario.nodes[1]
    assert (node.step_size, node.noise_variance, node.power, node.link) == (0.2, 1e-3, 1, Link())


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("nlms", "NLMS"),
        TEXT.replace("= 10", "= 1e1"),
        TEXT.replace("[[nodes]]", "[nodes]"),
    ],
)
def test_files_as_people_save_them(load, saved):
    assert load(saved) == load(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("taps", "tap", 'tap: unknown key. Did you mean "taps"?'),
        ("step_size", "stepsize", 'Did you mean "step_size"?'),
        (
            "[0.1, 0.2]",
            "[0.1, 0.2, 0.3]",
            "nodes.step_size (group 1): has 3 values for a group of 2",
        ),
        ("0.2]", "nan]", "nodes.step_size (node 2): must be a finite number"),
        (
            "count = 2",
            "count = 2\nnoise_variance = -1",
            "noise_variance (node 1): must be 0 or more",
        ),
        (
            "count = 2",
            "count = 2\nlink.los = 0.1",
            'nodes.link.los (node 1): unknown key. Did you mean "loss"',
        ),
        ("count = 2", "count = 2\nlink = { loss = 0.9, burst = 2 }", "Make burst at least 9"),
        ("count = 2", "count = 2\nlink.outages = [5, 9]", "outages = [[100, 199]]"),
        ("count = 2", 'count = 2\ndistribution = "gauss"', 'Did you mean "gaussian"?'),
        ("count = 2", 'count = 2\ndata.file = "C:\\Users\\a.csv"', "forward slashes"),
        ("count = 2", 'count = 2\ndata.file = "data\\new.csv"', "forward slashes"),
        ('"nlms"', "nlms", "line 1"),
        ("taps = 4", "taps =\u00a04", "no-break space"),
        ("algorithm", "```toml\nalgorithm", "Remove the ```"),
        ('"nlms"', "“nlms”", "straight quotes"),
        ("taps = 4", 'taps = "4"', "taps: must be a number without quotes"),
        ("taps = 4", "taps = 4.5", "whole number"),
        ("taps = 4", "taps = true", "must be a number"),
        ("taps = 4", "", "taps: is missing"),
        ("taps = 4", "taps = 4\nformat = 2", "newer fcdlms"),
        ("taps = 4", "taps = 4\nsystem.response = [1, 2]", "has 2 values, but taps = 4"),
        ("taps = 4", "taps = 4\nfusion.weights = [1]", "has 1 values for 2 nodes"),
        ("taps = 4", "taps = 100000", "at most 65,536"),
        ("taps = 4", "taps = 4096\ntrials = 10000", "at most 8,192 trials"),
        ("= 10", "= 1" + "0" * 400, "at most 100,000,000"),
        ("count = 2", "count = 1000000000", "at most 100,000"),
        ("taps = 4", "taps = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_a_bad_scenario_names_file_key_and_remedy(load, old, new, told):
    with pytest.raises(InputError, match=r"mine\.toml: ") as refusal:
        load(TEXT.replace(old, new))
    assert told in str(refusal.value)


def test_a_huge_file_and_an_unknown_name_are_refused(load):
    with pytest.raises(InputError, match="larger than the limit"):
        load(b"#" * (limits.FILE_BYTES + 1))
    with pytest.raises(InputError, match='Did you mean "fig10"'):
        Scenario.load("fig100")


def test_lists_and_cycles_work_at_any_depth(load):
    scenario = load(
        TEXT
        + 'power = { kind = "table", values = [1, 2] }\nlink.outages = [[1, 2], [5, 6]]\n'
        + '[[nodes]]\ncount = 3\nalgorithm = "lms"\nstep_size.fraction = { cycle = [1, 2] }\n'
        + 'power = { kind = "table", values = [[1], [2], [3, 4]] }\n'
        + "link.outages = [[], [[1, 2]], []]\n"
    )
    assert [node.power for node in scenario.nodes] == [
        PowerTable(values) for values in [(1, 2), (1, 2), (1,), (2,), (3, 4)]
    ]
    assert [len(node.link.outages) for node in scenario.nodes] == [2, 2, 0, 1, 0]
    assert [node.step_size.fraction for node in scenario.nodes[2:]] == [1, 2, 1]
    assert [node.algorithm for node in scenario.nodes] == ["nlms"] * 2 + ["lms"] * 3


def test_set_reaches_every_node_or_one(load):
    scenario = load(
        TEXT + "[[nodes]]\nstep_size = 0.3\n",
        *("nodes.link.loss=0.1", "nodes.3.link.loss=0.5", "nodes.power=[1,2,3]", "strategy=cta"),
    )
    assert [(n.link.loss, n.power) for n in scenario.nodes] == [(0.1, 1), (0.1, 2), (0.5, 3)]
    assert scenario.strategy == "cta"
    for assignment, told in [
        ("nodes.count=5", "single"),
        ("nodes.4.power=1", "no such node"),
        ("trails=3", '"trials"'),
        ("trials", "key=value"),
    ]:
        with pytest.raises(InputError, match=told):
            load(TEXT + "[[nodes]]\nstep_size = 0.3\n", assignment)


def test_set_comes_before_step_sizes_are_worked_out():
    plan = make_plan(Scenario.load("fig3a", {"taps": 8, "nodes.count": 12}))
    assert plan.step_sizes == pytest.approx([1 / (8 + 1.8 - 1)] * 12)
    assert [node.power.period for node in plan.nodes[9:]] == [1024, 2, 4]


def test_an_override_keeps_a_replaced_field():
    replaced = dataclasses.replace(Scenario.load("fig4"), trials=7)
    assert replaced.override({"seed": 1}).trials == 7


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("fig3a", [0.0305] * 10),
        ("fig3b", [0.122] * 10),
        ("fig4", [0.0270] * 10),
        ("fig5", [0.00131] * 10),
        ("fig6a", [0.9756] * 10),
        ("fig6b", [3.9024] * 10),
        ("fig7", [0.8649] * 10),
        ("fig8", [0.0419] * 10),
        ("fig9", [0.0305] * 4 + [0.0270, 0.270, 0.270] + [0.0131] * 3),
        ("fig10", [0.976] * 4 + [0.864] * 3 + [0.0419] * 3),
    ],
)
def test_built_ins_have_the_step_sizes_of_the_papers_captions(name, steps):
    assert make_plan(Scenario.load(name)).step_sizes == pytest.approx(steps, rel=2e-3)


def test_step_size_forms():
    def step(form, algorithm):
        changes = {"nodes.step_size": form, "algorithm": algorithm, "nodes.power.mean": 4}
        return make_plan(Scenario.load("fig3a", changes)).step_sizes[0]

    network = 2 * 10 / (10 + 32 + 1.8 - 2)  # (53)
    assert step({"normalized": 0.02}, "lms") == pytest.approx(0.02 / 4)
    assert step({"normalized": 0.02}, "nlms") == pytest.approx(0.02 * 32)
    assert step({"fraction": 0.5, "of": "network"}, "lms") == pytest.approx(0.5 * network / 4)
    assert step({"fraction": 0.5, "of": "network"}, "nlms") == pytest.approx(0.5 * network * 32)


@pytest.mark.parametrize(
    "scenario",
    [
        *map(Scenario.load, builtin.NAMES),
        small({**FAULTS, **STATEFUL, "fusion.deadline_ms": 5}),
        small({"nodes.source": {"kind": "a:B", "taps": {"cycle": [[1]]}, "text": 'x"\n'}}),
    ],
)
def test_the_written_form_reads_as_the_same(scenario):
    assert Scenario.from_dict(tomllib.loads(scenario.to_toml())) == scenario


def test_a_stored_scenario_of_format_1_gives_its_stored_result():
    result = simulate(FIXTURES / "scenario-1.toml")
    stored = [1.0014533740152514, 0.6433374884962012, 0.3109895732751606]
    np.testing.assert_allclose(result.msd[[1, 70, 200]], stored, rtol=1e-9)


NODE_KEYS = ["count", "1", "2.power", "power.kind", "power.values", "step_size", "distribution"]
KEYS = st.sampled_from(
    [
        *("taps", "trials", "seed", "algorithm", "nodes", "system", "system.response"),
        *("system.response.file", "fusion", "fusion.weights", "fusion.combiner"),
        *(f"nodes.{key}" for key in [*NODE_KEYS, "link", "link.outages", "data", "source"]),
    ]
)
NAMES = st.sampled_from(
    ["kind", "cycle", "file", "values", "table", "a:B", "fraction", "input", ""]
)
VALUES = st.recursive(
    st.integers(-2, 5) | st.floats() | st.booleans() | NAMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=2),
    max_leaves=6,
)


@given(st.dictionaries(KEYS, VALUES, min_size=1, max_size=2))
def test_any_value_under_any_key_is_read_or_refused(changes):
    try:
        scenario = small(changes)
    except InputError:
        return
    assert Scenario.from_dict(tomllib.loads(scenario.to_toml())).to_toml() == scenario.to_toml()
