"""The runner of child processes."""

import os
import queue
import signal
import sys

import pytest
from support.processes import is_running, wait_for

from fcdlms.host.child_process import ChildProcess

ECHO = """
import sys
from fcdlms.host.child_process import Parent
print("from a start-up file", flush=True)
parent = Parent.connect()
print("from a plug-in", flush=True)
while message := parent.receive():
    parent.send({**message, "path": sys.path})
parent.output.write(b'{"cut": "sho')
parent.output.flush()
"""
DEAF = "import threading\nthreading.Event().wait()\n"
# Each generation starts the next, and the last tells its process id.
FAMILY = """
import os, threading
from fcdlms.host.child_process import ChildProcess, Parent
parent = Parent.connect()
descendants = parent.receive()["descendants"]
parent.when_gone(lambda: os._exit(0))
if descendants:
    child = ChildProcess("family", stdout=parent.output)
    child.send({"descendants": descendants - 1})
else:
    parent.send({"pid": os.getpid()})
threading.Event().wait()
"""


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Starts one of the modules above, and gives it with a queue of its messages."""
    for name, code in {"echo": ECHO, "deaf": DEAF, "family": FAMILY}.items():
        (tmp_path / f"{name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    started = []

    def launch(module, **options):
        messages = queue.SimpleQueue()
        started.append(ChildProcess(module, **options))
        started[-1].listen(messages.put)
        return started[-1], messages

    yield launch
    for child in started:
        child.end(grace=0)


def test_only_whole_messages_arrive_and_other_output_is_shown(launch, caplog, capfd):
    child, messages = launch("echo")
    child.send({"text": "μ\n"})
    assert messages.get()["text"] == "μ\n"
    assert child.end(grace=60) == 0
    assert messages.get() is None
    assert caplog.messages == ["from a start-up file"]
    assert "from a plug-in" in capfd.readouterr().err


@pytest.mark.parametrize("search_cwd", [True, False])
def test_the_working_directory_is_searched_only_if_asked(launch, tmp_path, monkeypatch, search_cwd):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    child, messages = launch("echo", search_cwd=search_cwd)
    child.send({"text": ""})
    assert (os.getcwd() in messages.get()["path"]) == search_cwd


def test_a_child_that_ignores_its_lifeline_is_killed(launch):
    child, messages = launch("deaf")
    assert child.end(grace=0.01) != 0
    assert messages.get() is None


def test_a_child_does_not_outlive_its_killed_parent(launch):
    child, messages = launch("family")
    child.send({"descendants": 1})
    grandchild = messages.get()["pid"]
    child.kill()
    wait_for(lambda: not is_running(grandchild))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ending_a_child_ends_its_stopped_children_too(launch):
    child, messages = launch("family", detach="session")
    child.send({"descendants": 1})
    grandchild = messages.get()["pid"]
    os.kill(grandchild, signal.SIGSTOP)
    child.end(grace=60)
    wait_for(lambda: not is_running(grandchild))
