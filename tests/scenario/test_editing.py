"""A changed scenario is saved as an edit of the user's own file."""

from dataclasses import replace

import numpy as np
import pytest

from fcdlms import InputError, Scenario
from fcdlms.scenario import builtin
from fcdlms.scenario.editing import save_edited

TEXT = """\
# Two rooms
taps = 4    # short
iterations = 200

[system]
response = { file = "h.txt" }  # measured

# The quiet room
[[nodes]]
count = 3
step_size = { fraction = 0.1, of = "node" }  # a guess
power.kind = "sinusoidal"
power.mean = 1.0
power.period = { cycle = [8, 16] }

# The loud room
[[nodes]]
step_size = 0.01
noise_variance = 1e-2
[nodes.link]
loss = 0.1 # Wi-Fi"""


def tuned(scenario):
    steps = (0.01 / number for number in range(3, 3 + len(scenario.nodes)))
    return replace(scenario, nodes=tuple(replace(n, step_size=next(steps)) for n in scenario.nodes))


def written(scenario, path):
    save_edited(scenario, path, "Tuned.")
    assert Scenario.load(path).with_absolute_paths() == scenario.with_absolute_paths()
    return path.read_text("utf-8")


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "rooms.toml").write_text(TEXT)
    return tmp_path / "rooms.toml"


def test_only_the_values_that_changed_are_touched(file):
    text = written(tuned(Scenario.load(file)), file.with_name("tuned.toml"))
    expected = TEXT.replace("step_size = 0.01", f"step_size = {0.01 / 6}")
    expected = expected.replace('{ fraction = 0.1, of = "node" }', f"[{0.01 / 3}, 0.0025, 0.002]")
    assert text == f"# Tuned. Changed: nodes.step_size.\n{expected}\n"
    with pytest.raises(InputError, match="exists already"):
        save_edited(Scenario.load(file), file, "")
    assert file.read_text() == TEXT


@pytest.mark.parametrize(
    "changes",
    [
        {"trials": 7, "algorithm": {"kind": "rls", "forgetting": 0.9}},
        {"fusion.weights": [1, 2, 3, 4], "exchange.quantizer.bits": 6},
        {"graph.topology": "ring", "strategy": "consensus"},
        {"nodes.2.link.outages": [[1, 5]], "nodes.4.link.loss": 0.5, "nodes.link.lag": 1},
        {"nodes.power": 2.0, "nodes.1.failure": "stuck", "nodes.3.algorithm": "nlms"},
        {"nodes.power.kind": "sinusoidal", "nodes.power.mean": 3, "nodes.power.period": 4},
        {"complex": True, "system.changes": [{"at": 9, "scale": 1j}]},
    ],
)
def test_overrides_go_into_the_file_and_its_comments_stay(file, changes):
    text = written(tuned(Scenario.load(file, changes)), file.parent / "elsewhere/tuned.toml")
    assert comments(text)[-len(comments(TEXT)) :] == comments(TEXT)
    assert "# The loud room\n[[nodes]]" in text
    assert len(text.splitlines()) <= len(TEXT.splitlines()) + 10


def test_nodes_that_no_longer_fit_their_groups_are_written_afresh(file):
    impulses = {"nodes.2.impulses": {"probability": 0.1, "variance": 2}}
    text = written(Scenario.load(file, impulses), file.with_name("tuned.toml"))
    assert "taps = 4    # short" in text
    assert text.count("[[nodes]]") == 4


def test_a_file_that_is_a_scenario_only_with_its_overrides(tmp_path):
    (tmp_path / "part.toml").write_text("taps = 4 # few\n[nodes]\ncount = 2\npower = [1, 2]\n")
    changes = {"iterations": 9, "nodes.step_size": 0.1}
    assert "# few" in written(Scenario.load(tmp_path / "part.toml", changes), tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("name", "changes"),
    [("fig5", {"nodes.count": 12, "exchange.every": 2}), ("graph20", {"graph": False})],
)
def test_a_built_in_scenario_keeps_its_rules(name, changes, tmp_path):
    text = written(tuned(Scenario.load(name, changes)), tmp_path / "tuned.toml")
    assert len(text.splitlines()) <= len(builtin.text(name).splitlines()) + 10
    assert text.count("cycle = [") == builtin.text(name).count("cycle = [")


def test_arrays_from_python_are_kept_beside_it(tmp_path):
    x = np.arange(40.0).reshape(2, 20)
    scenario = Scenario.from_dict({"taps": 2, "nodes": {"count": 2, "step_size": 1, "data": x}})
    save_edited(tuned(scenario), tmp_path / "own.toml", "Tuned.")
    assert Scenario.load(tmp_path / "own.toml") == tuned(scenario).stored_in(tmp_path, "own")
    assert len(list(tmp_path.glob("own-*.npz"))) == 2
