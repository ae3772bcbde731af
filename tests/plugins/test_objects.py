"""Classes and instances in the place of "module:Name", within one process."""

import copy
import dataclasses
import functools
import json
import os
import subprocess
import sys
import threading
import tomllib

import numpy as np
import pytest
from support import own_code
from support.scenarios import PLUGINS, STATEFUL, assert_same_numbers, small

import fcdlms
from fcdlms import InputError, Scenario, simulate
from fcdlms.launch.deploy.compose import write_compose
from fcdlms.launch.deploy.kubernetes import write_kubernetes
from fcdlms.plugins.loading import Plugins, objects_in
from fcdlms.plugins.packing import received
from fcdlms.scenario.values import Plugin

CELL = """
import dataclasses, enum, functools
import numpy as np

GAIN = 1.0

class Mode(enum.Enum):
    SOFT = 1

@functools.cache
def limit(level):
    return 2.0 * level

class Base:
    def change(self, step):
        return GAIN * step.step_size * step.error[:, None] * step.inputs

@dataclasses.dataclass
class Clipped(Base):
    level: float = 0.5
    mode: Mode = Mode.SOFT

    def __post_init__(self):
        self.tags, self.window = {"a", "b", "c", "d"}, np.ones(3)
        self.rng = np.random.default_rng(1)

    @functools.cached_property
    def bound(self):
        return limit(self.level)

    def adapt(self, step, state):
        return step.weights + np.clip(super().change(step), -self.bound, self.bound), state
"""


def cell(text=CELL, file="<cell 1>"):
    """The variables of a notebook that has run `text`."""
    variables = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), variables)
    return variables


class Counting(own_code.PlainLms):
    """It keeps its state on itself, where a shared instance would mix the nodes up."""

    def __init__(self):
        self.rounds = []

    def adapt(self, step, state):
        assert len(self.rounds) == step.n
        self.rounds.append(step.n)
        return super().adapt(step, state)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "nodes.1.algorithm": own_code.Momentum(0.5),
            "nodes.2.source": own_code.Coloured(),
            "fusion.combiner": own_code.Smoothed(),
        },
        {
            "nodes.algorithm": [{"kind": own_code.Momentum, "beta": 0.9}, "lms", "lms"],
            "nodes.1.algorithm.beta": 0.5,
            "nodes.2": {"step_size": {"fraction": 0.3, "of": "network"}, "noise_variance": 0.01},
            "nodes.2.distribution": "laplace",
            "nodes.2.power": {"kind": "pulsed", "high": 1.9, "low": 0.1, "period": 10},
            "nodes.2.source": own_code.Coloured,
            "fusion": {"weights": [1, 2, 3], "combiner": own_code.Smoothed},
        },
    ],
    ids=["instances", "classes"],
)
def test_objects_give_the_numbers_of_their_names(changes):
    assert_same_numbers(simulate(small(changes)), simulate(small(STATEFUL), plugins=PLUGINS))


@pytest.mark.parametrize(
    "listed",
    [
        [own_code.Momentum(0.1), own_code.Momentum(0.2)],
        np.array([own_code.Momentum(0.1), own_code.Momentum(0.2)]),
        {"cycle": (own_code.Momentum(0.1), own_code.Momentum(0.2))},
        {"kind": [own_code.Momentum] * 2, "beta": {"each": [0.1, 0.2]}},
    ],
)
def test_each_node_may_have_its_own(listed):
    nodes = {"count": 2, "step_size": 0.1, "algorithm": listed}
    scenario = Scenario.from_dict({"taps": 2, "iterations": 9, "nodes": nodes})
    for same in (scenario, Scenario.from_dict(scenario.to_dict()), copy.deepcopy(scenario)):
        made = [Plugins().make(node.algorithm, "adapt") for node in same.nodes]
        assert ([own.beta for own in made], same) == ([0.1, 0.2], scenario)


def test_each_node_gets_a_copy_of_the_instance_as_it_was_when_passed():
    mine = Counting()
    scenario = small(algorithm=mine)
    assert simulate(scenario).status == "finished"
    assert mine.rounds == []
    mine.rounds.append("later")
    assert simulate(scenario).status == "finished"
    assert small(algorithm=mine) != scenario == small(algorithm=Counting())


def test_predict_and_design_take_objects():
    scenario = small({"nodes.source": own_code.Coloured(), "algorithm": Counting}, iterations=30)
    assert "Coloured" in fcdlms.predict(scenario).reason + scenario.to_toml()
    advice = fcdlms.design(scenario, verify=True)
    assert {probe.holds for probe in advice.probes} == {True, False}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 1.0", "GAIN = 1.5"),
        ("2.0 * level", "3.0 * level"),
        ("GAIN * step", "GAIN / step"),
        ("level: float = 0.5", "level: float = 0.6"),
        ("np.ones(3)", "np.ones(3) * 2"),
        ("np.clip", "np.where"),
        ("limit(self.level)", "limit(-self.level)"),
        ("SOFT = 1", "SOFT = 2"),
    ],
)
def test_a_class_that_is_redefined_is_another(old, new):
    before, after = cell()["Clipped"], cell(CELL.replace(old, new))["Clipped"]
    assert small(algorithm=before) != small(algorithm=after)
    assert small(algorithm=before()) != small(algorithm=after())


def test_instances_differ_by_any_attribute_and_equal_ones_do_not():
    mine = cell()["Clipped"]
    other_window, drawn = mine(), mine()
    other_window.window[1] += 1e-15
    drawn.rng.random()
    scenarios = [small(algorithm=own) for own in (mine, mine(), mine(0.6), other_window, drawn)]
    assert len(set(scenarios)) == 5
    simulate(scenarios[1])
    moved = cell("\n\n# a remark" + CELL, "<cell 7>")["Clipped"]
    assert small(algorithm=moved()) == small(algorithm=mine()) == scenarios[1]


def test_another_process_gives_an_object_the_same_name():
    script = CELL + "from fcdlms.scenario.objects import ObjectName as N\nprint(N.of(Clipped()))"
    names = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}, text=True
        ).strip()
        for seed in "12"
    }
    assert names == {small(algorithm=cell()["Clipped"]()).algorithm.kind}


def test_a_result_names_the_class_and_holds_no_code(tmp_path, invoke):
    first = simulate(small(algorithm=own_code.Momentum(0.5)), tmp_path / "out")
    stored = tmp_path / "out/scenario.toml"
    document = tomllib.loads(stored.read_text())
    assert (document["format"], document["algorithm"]["kind"].split(":")[1]) == (1, "Momentum")
    assert json.dumps(first.summary)
    assert fcdlms.load_result(tmp_path / "out").scenario == first.scenario
    for command in ("simulate", "run"):
        assert "Momentum that was passed as a Python object" in invoke(command, stored, status=2)
    assert_same_numbers(simulate(stored, plugins=own_code.Momentum(0.5)), first)
    with pytest.raises(InputError, match="Momentum in `plugins` has other code or values"):
        simulate(stored, plugins=[own_code.Momentum(0.6)])


def test_what_cannot_be_pickled_works_in_this_process_only(tmp_path):
    mine = Counting()
    with (tmp_path / "log").open("w") as mine.log:
        mine.locks = {"all": [threading.Lock()]}
        scenario = small(algorithm=mine)
        assert_same_numbers(simulate(scenario), simulate(small(algorithm=Counting)))
        assert (mine.rounds, scenario) == ([], small(algorithm=mine))
        for start in (fcdlms.run, functools.partial(fcdlms.sweep, vary={"seed": [1]})):
            with pytest.raises(InputError, match=r"Counting\(.*cannot be pickled.*`simulate`"):
                start(scenario, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_fails_to_load_in_a_child_says_so(tmp_path):
    class Fragile(own_code.PlainLms):
        def __getstate__(self):
            return {"a": 1}

        def __setstate__(self, state):
            raise OSError("the device is taken")

    scenario = small(algorithm=Fragile())
    given = received(Plugins().pack(objects_in(scenario), tmp_path))
    with pytest.raises(
        InputError, match=r"(?s)loaded in another process.*taken.*line \d+: raise OS"
    ):
        Plugins(given).make(Plugin(str(scenario.algorithm.kind)), "adapt")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"algorithm": own_code.Smoothed}, "algorithm: Smoothed has no method `adapt`"),
        ({"nodes.source": Counting()}, "nodes.source: Counting has no method `samples`"),
        ({"fusion.combiner": np.mean}, "fusion.combiner: mean has no method `combine`"),
        ({"algorithm": Counting(), "algorithm.beta": 1}, "algorithm.beta: .* is an instance"),
        ({"algorithm": own_code.Momentum}, '"Momentum": TypeError: .*beta'),
        ({"algorithm": {"kind": own_code.Momentum, "beta": np.mean}}, "algorithm.beta: must be"),
    ],
)
def test_mistakes_are_named(changes, expected):
    with pytest.raises(InputError, match=expected):
        simulate(small(changes))


def test_an_error_shows_the_users_line():
    @dataclasses.dataclass(frozen=True, slots=True)
    class Divides:
        by: int

        def adapt(self, step, state):
            return step.weights * (1 / self.by), state

    cause = simulate(small(algorithm=Divides(0))).summary["cause"]
    assert cause.startswith('"Divides" at node 1, in round 0: ZeroDivisionError')
    assert cause.endswith("return step.weights * (1 / self.by), state")


def test_other_machines_refuse_objects(tmp_path):
    pytest.importorskip("distributed")
    scenario, out = small({"nodes.2.source": own_code.Coloured}), tmp_path / "out"
    attempts = {
        "Compose": lambda: write_compose(scenario, out, [], 1),
        "Kubernetes": lambda: write_kubernetes(scenario, out, [], 1, "image", None),
        "a Dask cluster": lambda: fcdlms.sweep(
            scenario, {"seed": [1]}, out, scheduler="127.0.0.1:1"
        ),
    }
    for where, attempt in attempts.items():
        with pytest.raises(InputError, match=f'"Coloured" is a Python object, which {where}.*file'):
            attempt()
    assert not out.exists()
