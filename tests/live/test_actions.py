"""What the page may ask of a run's controls, and what they refuse."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from support.scenarios import small

from fcdlms import InputError, Scenario
from fcdlms.coordinator.orders import Orders
from fcdlms.diffusion.cuts import NO_CUTS, Cuts, LinkChange
from fcdlms.launch.controls import RunControls
from fcdlms.launch.orders_file import OrdersFile
from fcdlms.live.actions import act
from fcdlms.live.view import RunView
from fcdlms.plan import make_plan

MANY = Scenario.from_dict({"taps": 2, "iterations": 9, "nodes": {"count": 20, "step_size": 0.1}})


class Steered:
    """Controls without a run. `orders` are those that a center would read."""

    def __init__(self, folder, scenario=MANY, cuts=NO_CUTS):
        self._view, self._path = RunView(folder), folder / "orders"
        self.controls = RunControls(
            make_plan(scenario), cuts, OrdersFile(self._path), folder / "stop"
        )

    def do(self, action, **details):
        self.ask(json.dumps({"action": action, **details}).encode())

    def ask(self, body):
        act(body, self.controls, self._view)

    @property
    def orders(self):
        return OrdersFile(self._path).news()


def test_orders_stand_until_they_are_changed_and_start_from_the_checkpoints_cuts(tmp_path):
    run = Steered(tmp_path, cuts=Cuts((LinkChange(2, 5, True), LinkChange(3, 6, True))))
    for _ in range(2):  # as from two pages
        run.do("pause")
        run.do("pace", pace=50)
        run.do("cut", node=20)
        run.do("restore", node=5)
    assert replace(run.orders, events=[]) == Orders(is_paused=True, pace=50, cut=[6, 20])
    assert [event["event"] for event in run.orders.events] == ["paused", "paced"]
    run.do("stop")
    assert (run.orders.is_stopped, (tmp_path / "stop").exists()) == (True, True)
    with pytest.raises(InputError, match="is stopping"):
        run.do("resume")


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\xff",
        b"[" * 1024,
        b'{"action": "pace", "pace": 0}',
        b'{"action": "pace", "pace": NaN}',
        b'{"action": "cut", "node": "1"}',
        b'{"action": "cut", "node": 0}',
        b'{"action": "kill", "node": 21}',
        b'{"action": "kill", "role": ["collector"]}',
        b'{"action": "kill", "pid": 1}',
    ],
    ids=lambda body: repr(body[:40]),
)
def test_a_bad_request_changes_nothing(tmp_path, body):
    run = Steered(tmp_path)
    with pytest.raises(InputError, match=r"nothing that the page can ask|There is no node"):
        run.ask(body)
    assert run.orders == Orders()


def test_too_many_cuts_and_one_that_cannot_work_are_refused(tmp_path):
    run = Steered(tmp_path)
    for node in range(1, 17):
        run.do("cut", node=node)
    with pytest.raises(InputError, match="At most 16 links"):
        run.do("cut", node=17)
    run = Steered(tmp_path, small({"exchange.taps": {"kind": "random", "share": 0.5}}))
    with pytest.raises(InputError, match=r"With exchange\.taps"):
        run.do("cut", node=1)


def test_a_kill_reaches_only_the_supervisors_descendants_whatever_the_folder_says(tmp_path):
    waits = [sys.executable, "-S", "-c", "import sys; sys.stdin.read()"]
    with (
        subprocess.Popen(waits, stdin=subprocess.PIPE) as listed,
        subprocess.Popen(waits, stdin=subprocess.PIPE) as other,
    ):
        place = {"role": "node", "id": 1, "pid": listed.pid, "host": "here"}
        (tmp_path / "processes.json").write_text(json.dumps([place]))
        run = Steered(tmp_path)
        for run.controls.supervisor in (None, other.pid):
            with pytest.raises(InputError, match="No process of node 1"):
                run.do("kill", node=1)
        assert (listed.poll(), run.orders.events) == (None, [])
        run.controls.supervisor = os.getpid()
        run.do("kill", node=1)
        assert (bool(listed.wait(60)), other.poll()) == (True, None)
