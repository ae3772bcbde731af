"""Classes and instances from Python in local clusters: from functions, scripts and notebooks."""

import importlib
import os
import signal
import sys

import pytest
from support import own_code
from support.processes import is_running, pids, wait_for
from support.scenarios import PLUGINS, STATEFUL, assert_same_numbers, small

from fcdlms import load_result, run, simulate
from fcdlms.launch.local import LaunchOptions, run_with

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SCRIPT = """
import sys
import numpy as np
import fcdlms

BETA = 0.5

class Momentum:
    def adapt(self, step, state):
        change = step.step_size * step.error[:, None] * step.inputs
        velocity = BETA * state.get("velocity", 0.0) + change
        return step.weights + velocity, {"velocity": velocity}

class Smoothed:
    def __init__(self, new, old):
        self.new, self.old = new, old

    def combine(self, round, state):
        mean = np.tensordot(round.weights, round.updates, 1)
        return self.new * mean + self.old * state.get("last", mean), {"last": mean}

def source():
    class Coloured:
        def samples(self, block, state):
            white = block.rng.standard_normal((block.trials, block.length))
            before = state.get("before", np.zeros((block.trials, 1)))
            return white + 0.5 * np.hstack([before, white[:, :-1]]), {"before": white[:, -1:]}
    return Coloured

print("once")
own = {"nodes.1.algorithm": Momentum, "nodes.2.source": source()}
own["fusion.combiner"] = Smoothed(0.9, 0.1)
scenario = fcdlms.Scenario.load("held.toml").override(own)
# afterwards
try:
    print(fcdlms.run(scenario, "out", plugins=sys.argv[1], resume="resume" in sys.argv).status)
except fcdlms.InputError as error:
    sys.exit(str(error))
"""


@pytest.fixture
def script(start, gate, tmp_path):
    """Runs a script without a main guard, whose node 3 holds the run after a checkpoint."""
    small({"nodes.3.algorithm": gate.algorithm(after_checkpoint=True)}).save(tmp_path / "held.toml")

    def script(*words, text=SCRIPT):
        (tmp_path / "script.py").write_text(text)
        return start(PLUGINS[0], *words, script="script.py")

    return script


@pytest.fixture(scope="module")
def reference():
    return simulate(small({**STATEFUL, "nodes.3.algorithm": "own_code:PlainLms"}), plugins=PLUGINS)


@pytest.mark.parametrize("fork", [True, pytest.param(False, marks=pytest.mark.system)])
def test_a_cluster_runs_the_code_that_was_imported(tmp_path, monkeypatch, fork):
    """The file has changed since, and a child could not even find it."""
    (tmp_path / "imported_once.py").write_text(
        "import functools\n@functools.cache\ndef gain():\n    return 0.5\n"
        "class Half:\n    @functools.cached_property\n    def gain(self):\n        return gain()\n"
        "    def combine(self, round, state):\n"
        "        return self.gain * (round.estimate + round.updates[0]), state\n"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        mine = importlib.import_module("imported_once")
    monkeypatch.setitem(sys.modules, "imported_once", sys.modules.pop("imported_once"))
    (tmp_path / "imported_once.py").write_text("")
    beta = 0.3

    class Local(own_code.Momentum):
        def __init__(self):
            super().__init__(beta)

    filters = [Local, own_code.Momentum(0.1), {"kind": own_code.Momentum, "beta": 0.2}]
    scenario = small({"nodes.algorithm": filters, "fusion.combiner": mine.Half()})
    result = run_with(LaunchOptions(fork=fork and LaunchOptions.fork), scenario)
    assert result.status == "finished"
    assert_same_numbers(result, simulate(result.scenario))


@posix
@pytest.mark.system
def test_a_script_runs_through_the_death_of_every_role(script, gate, tmp_path, reference):
    command, out = gate.holds(script()), tmp_path / "out"
    wait_for((out / "checkpoint/state.npz").exists)
    (tmp_path / "script.py").unlink()
    first = pids(out)
    for pid in first.values():
        os.kill(pid, signal.SIGKILL)
    gate.remove()
    assert command.ends(0, "finished").output.count("once") == 1
    assert not set(pids(out).values()) & set(first.values())
    assert_same_numbers(load_result(out), reference)
    assert not [path for path in out.rglob("*") if b"velocity" in path.read_bytes()]


@posix
@pytest.mark.system
def test_a_new_process_resumes_with_the_same_code_only(script, invoke, gate, tmp_path, reference):
    command, out = gate.holds(script()), tmp_path / "out"
    wait_for((out / "checkpoint/state.npz").exists)
    roles = pids(out)
    command.kill()
    command.wait()
    wait_for(lambda: not any(map(is_running, roles.values())))
    gate.remove()
    edits = {
        ("BETA * state", "0.4 * state"): '"Momentum" of node 1',
        ("# afterwards", "BETA = 0.4"): '"Momentum" of node 1',
        ("(0.9, 0.1)", "(0.8, 0.2)"): '"Smoothed" of the fusion center',
    }
    for edit, culprit in edits.items():
        script("resume", text=SCRIPT.replace(*edit)).ends(1, f"{culprit} has changed since")
    assert "passed as a Python object" in invoke("run", "--resume", "--out", out, status=2)
    script("resume", text="# All lines have moved.\n" + SCRIPT).ends(0, "finished")
    assert_same_numbers(load_result(out), reference)


def test_a_class_of_the_main_module_is_refused_by_name_with_the_way_out(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "Mine", own_code.PlainLms, raising=False)
    with pytest.raises(ValueError, match="Pass the class itself"):
        run(small(algorithm="__main__:Mine"))


NOTEBOOK = [
    """import fcdlms, numpy as np
base = fcdlms.Scenario.from_dict(
    {"taps": 4, "iterations": 200, "trials": 3, "nodes": {"count": 2, "step_size": 0.05}})""",
    "def shape(error, level):\n    return np.clip(error, -level, level)",
    """class Huber:
    def __init__(self, level=1.0):
        self.level = level
    def adapt(self, step, state):
        gain = step.step_size * shape(step.error, self.level)
        return step.weights + gain[:, None] * step.inputs, state
first = Huber
scenario = base.override({"algorithm": Huber(0.1)})
print(fcdlms.run(scenario).msd.tolist() == fcdlms.simulate(scenario).msd.tolist())""",
    """class Huber:
    def adapt(self, step, state):
        return step.weights / step.missing, state
print(fcdlms.run(base.override({"algorithm": Huber})).summary["cause"])""",
    """for cluster in (False, True):
    study = fcdlms.sweep(base, {"algorithm": [first(0.1), first, Huber]}, cluster=cluster)
    level = fcdlms.simulate(scenario).summary["steady_state_db"]["measured"]
    print(study.rows[0]["measured_db"] == level, study.rows[2]["cause"].splitlines()[-1])
print(study)
study.plot_curves()""",
]


@pytest.mark.system
def test_a_notebook(tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    from nbformat import v4

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = v4.new_notebook(cells=list(map(v4.new_code_cell, NOTEBOOK)))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    same, broken, swept = (
        "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
        for cell in notebook.cells[2:]
    )
    line = "line 3: return step.weights / step.missing, state"
    assert same == "True\n"
    assert line in broken
    locally, as_clusters, _, *rows, count = swept.splitlines()
    assert all(text.startswith("True") and text.endswith(line) for text in (locally, as_clusters))
    assert len({row.split("  ")[0] for row in rows}) == 3
    assert count == "scenario: 2 finished, 1 failed."
    assert "image/png" in notebook.cells[-1].outputs[-1].data
