"""Whom the page's server answers, and what it reads from a folder."""

import json
import shutil
import socket
from contextlib import closing

import pytest
from support import FIXTURES
from support.live import Asker
from support.scenarios import small, small_graph

from fcdlms.collector.journal import Journal
from fcdlms.collector.progress_file import PROGRESS, ProgressWriter, ask_for_progress
from fcdlms.diffusion.cuts import NO_CUTS
from fcdlms.live import view
from fcdlms.live.network import drawing
from fcdlms.live.server import PageServer
from fcdlms.live.view import RunView, run_in
from fcdlms.plan import make_plan
from fcdlms.results.measurement import Measurement


@pytest.fixture(scope="module")
def page():
    with closing(PageServer(RunView(FIXTURES / "result-1"))) as server:
        server.start()
        assert server.server_address[0] == "127.0.0.1"
        yield Asker(server.address)


@pytest.fixture
def unfinished(tmp_path):
    return shutil.copytree(FIXTURES / "checkpoint-1", tmp_path / "results" / "run")


@pytest.mark.parametrize("path", ["/", "/state", "/main.js", "/%C3%A9/state", f"/{'a' * 32}/state"])
def test_nothing_is_served_without_the_token(page, path):
    answer = page.ask(path)
    assert (answer.status, answer.text) == (403, "Open the whole address that fcdlms has printed.")


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.org"},
        {"Host": "127.0.0.1.example.org"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_other_hosts_and_origins_are_refused_even_with_the_token(page, header):
    for answer in (page.ask("state", **header), page.ask("control", "POST", "{}", **header)):
        assert (answer.status, answer.text[:20]) == (403, "Only the page itself")


def test_a_page_that_only_watches_cannot_steer(page):
    assert page.do("stop") == "Only the page of `run --watch` steers its run."
    assert page.state()["controls"] is None


def test_localhost_is_this_machine_too(page):
    host = f"localhost:{page.url.port}"
    assert page.ask("state", Host=host, Origin=f"http://{host}").status == 200


@pytest.mark.parametrize("name", ["summary.json", "../server.py", "..%2Fserver.py", "page/main.js"])
def test_only_the_pages_own_files_are_served(page, name):
    assert page.ask(name).status == 404


def test_the_page_may_load_nothing_from_elsewhere(page):
    answer = page.ask()
    policy = answer.getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy
    assert "script-src 'self';" in policy
    assert "//" not in answer.text + policy
    assert "plotly.js v" in page.ask("plotly.min.js").text[:100]


def test_a_browser_that_stalls_keeps_no_other_waiting(page):
    with socket.create_connection((page.url.hostname, page.url.port)) as stalled:
        stalled.sendall(b"GET /")
        assert page.state()["phase"] == "ended"


@pytest.mark.parametrize("name", ["result-1", "result-2", "graph-1"])
def test_a_stored_result_is_shown_with_its_verdict(name):
    summary = json.loads((FIXTURES / name / "summary.json").read_text())
    shown = RunView(FIXTURES / name)
    state, outline = shown.state(), shown.outline()
    assert (state["status"], state["verdict"]) == (summary["status"], summary["verdict"])
    assert (state["progress"]["round"], outline["name"]) == (summary["rounds"], summary["name"])
    assert len(state["progress"]["node_db"]) == len(outline["places"]) == len(summary["weights"])


def test_the_collector_writes_its_progress_only_while_it_is_asked_to(unfinished):
    writer, measurement = ProgressWriter(Journal("run", str)), Measurement(make_plan(small()))
    writer.write(unfinished, measurement, NO_CUTS, "", now=0)
    assert not (unfinished / PROGRESS).exists()
    shown = RunView(unfinished)
    assert shown.state()["phase"] == "starting"
    writer.write(unfinished, measurement, NO_CUTS, "the fusion center waits for node 2", now=10)
    progress = shown.state()["progress"]
    assert (progress["round"], progress["waiting"]) == (0, "the fusion center waits for node 2")
    assert progress.keys() == json.loads((FIXTURES / "progress-1.json").read_text()).keys()
    writer.write(unfinished, measurement, NO_CUTS, "", now=11)
    (unfinished / PROGRESS).unlink()
    writer.write(unfinished, measurement, NO_CUTS, "", now=20)
    assert not (unfinished / PROGRESS).exists()


def test_stored_progress_opens_and_shows_when_no_more_comes(unfinished, monkeypatch):
    shutil.copy(FIXTURES / "progress-1.json", unfinished / PROGRESS)
    shown = RunView(unfinished)
    assert (shown.state()["phase"], shown.state()["progress"]["iterations"]) == ("running", 8)
    monkeypatch.setattr(view, "_SILENT_SECONDS", -1)
    assert shown.state()["phase"] == "silent"


@pytest.mark.parametrize(("text", "said"), [('{"format": 2}', "another version"), ("{", "damaged")])
def test_progress_that_cannot_be_read_is_named(unfinished, text, said):
    (unfinished / PROGRESS).write_text(text)
    assert said in RunView(unfinished).state()["problem"]


def test_asking_leaves_a_run_that_has_not_begun_as_it_is(tmp_path):
    (tmp_path / "checkpoint").mkdir()
    ask_for_progress(tmp_path)
    assert not any((tmp_path / "checkpoint").iterdir())


def test_the_folder_above_a_run_will_do(unfinished):
    assert run_in(unfinished) == run_in(unfinished.parent) == unfinished


def test_a_graph_is_drawn_with_each_edge_once_and_a_star_with_its_spokes():
    assert drawing(small_graph())["edges"] == [[1, 2], [2, 3]]
    assert drawing(small())["edges"] == [[0, 1], [0, 2], [0, 3]]


def test_mistakes_on_the_command_line_are_explained(invoke, page, tmp_path):
    assert "there is no folder absent" in invoke("watch", "absent", status=2)
    assert "holds no run" in invoke("watch", ".", status=2)
    assert "Add --watch" in invoke("run", "--port", 8000, status=2)
    assert "Choose another" in invoke("run", "--watch", "--port", page.url.port, status=2)
    assert "http" not in invoke("run", "--watch", "--processes", 11, status=2)
    assert not any((tmp_path / "results").iterdir())
