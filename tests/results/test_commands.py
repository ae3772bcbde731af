import csv
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from fcdlms import Scenario, load_result, simulate
from fcdlms.cli import cli, console
from fcdlms.results.folder import write_result
from fcdlms.studies import reproduce


@pytest.fixture
def fcdlms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(console, "install", lambda quiet: None)  # it would outlast the test
    return lambda *words: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)


def stored(folder, alter=lambda result: result, **changes):
    result = simulate(Scenario.load("fig3a", {"iterations": 60, "trials": 4, **changes}))
    folder.mkdir()
    write_result(alter(result), folder, pictures=False)
    return folder


def test_predict_gives_theory_alone(fcdlms, tmp_path):
    done = fcdlms("predict", "fig3a")
    assert done.exit_code == 0
    assert "predicted -49.36 dB" in done.stdout
    (folder,) = (tmp_path / "results").iterdir()
    rows = (folder / "msd.csv").read_text("utf-8").splitlines()
    assert rows[0] == "iteration,msd,msd_stderr,theory,paper"
    assert len(rows) == 3074
    assert all(row.split(",")[1:3] == ["", ""] for row in rows[1:])
    assert fcdlms("predict", "fig3a", "--out", folder).exit_code == 2


def test_compare_finds_equal_runs_identical_though_their_strategies_differ(fcdlms, tmp_path):
    done = fcdlms("compare", stored(tmp_path / "a"), stored(tmp_path / "b", strategy="cta"))
    assert done.exit_code == 0
    assert "identical" in done.stdout
    assert "differ in: strategy" in done.stdout


@pytest.mark.parametrize(
    ("name", "index", "place"),
    [
        ("msd", 17, "iteration 17"),
        ("errors", (5, 2), "iteration 5, node 3"),
        ("estimate", (3, 9), "trial 4, tap 9"),
    ],
)
def test_compare_sees_the_last_bit_and_says_where(fcdlms, tmp_path, name, index, place):
    def nudge(result):
        values = getattr(result, name)
        values[index] = np.nextafter(values[index], 2)
        return result

    folders = stored(tmp_path / "a"), stored(tmp_path / "b", nudge)
    done = fcdlms("compare", *folders)
    assert done.exit_code == 4
    assert f"{name}: first at {place}," in done.stdout
    assert fcdlms("compare", *folders, "--tolerance", "1e-12").exit_code == 0
    assert fcdlms("compare", *folders, "--tolerance", "nan").exit_code == 2


@pytest.mark.parametrize("changes", [{"seed": 1}, {"iterations": 61}, {"trials": 1}, {"taps": 3}])
def test_compare_tells_other_experiments_apart(fcdlms, tmp_path, changes):
    folders = stored(tmp_path / "a"), stored(tmp_path / "b", **changes)
    done = fcdlms("compare", *folders, "--tolerance", "1e-3")
    assert done.exit_code == 4
    assert f"differ in: {next(iter(changes))}" in done.stdout


@pytest.mark.parametrize(
    ("name", "head"), [("f.PNG", b"\x89PNG"), ("f.pdf", b"%PDF"), ("a/f.svg", b"<?xml")]
)
def test_plot_writes_the_format_of_its_name_and_never_overwrites_unasked(
    fcdlms, tmp_path, name, head
):
    command = ["plot", stored(tmp_path / "a"), stored(tmp_path / "b", seed=1), "--out", name]
    assert fcdlms(*command).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(head)
    assert fcdlms(*command).exit_code == 2
    assert fcdlms(*command, "--force", "--label", "$", "--label", "_b").exit_code == 0


def test_plot_refuses_what_it_cannot_do(fcdlms, tmp_path):
    folder = stored(tmp_path / "a")
    for words, why in (
        ([folder, "--out", "f.gif"], ".png, .pdf or .svg"),
        ([folder, "--out", "f.png", "--label", "a", "--label", "b"], "2 labels for 1 result"),
        (["nothing", "--out", "f.png"], "no such folder"),
    ):
        done = fcdlms("plot", *words)
        assert done.exit_code == 2
        assert why in done.stderr
    assert list(tmp_path.iterdir()) == [folder]


def test_reproduce_refuses_a_bad_override_before_it_writes(fcdlms, tmp_path):
    assert fcdlms("reproduce", "--set", "trails=3").exit_code == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "changes", "claim"),
    [
        ("fig6a", {}, "holds"),
        ("fig8", {"iterations": 2000}, "fails"),
        ("fig3a", {"trials": 1}, "untested"),
        ("fig4-4x", {}, "holds"),
        ("fig4-4x", {"nodes.step_size.fraction": 7.0}, "fails"),
    ],
)
def test_the_papers_claim_is_checked_against_the_measurement(name, changes, claim):
    overrides = list(({"iterations": 400} | changes).items())
    case = next(case for case in reproduce.cases(overrides) if case.name == name)
    assert reproduce.check_claim(case, simulate(case.scenario)).claim == claim


def test_an_interrupted_case_ends_the_series_and_leaves_its_page(tmp_path, monkeypatch):
    def interrupted(scenario, folder):
        result = simulate(scenario)
        return replace(result, summary=result.summary | {"status": "interrupted"})

    monkeypatch.setattr("fcdlms.studies.reproduce.reference.simulate", interrupted)
    done = reproduce.reproduce(tmp_path, [("iterations", 20)], simulate=True)
    assert (done.status, [found.claim for found in done.findings]) == ("interrupted", ["untested"])
    assert "1 of the 14" in (tmp_path / "index.html").read_text("utf-8")


@pytest.mark.system
@pytest.mark.parametrize(
    "words",
    [["--simulate"], ["--set", "iterations=60", "--set", "nodes.count=3"]],
    ids=["full", "clusters"],
)
def test_reproduce_runs_all_fourteen_cases(fcdlms, tmp_path, words):
    assert fcdlms("reproduce", "--out", "all", *words).exit_code == 0
    with (tmp_path / "all" / "reproduce.csv").open(encoding="utf-8") as file:
        rows = {row["case"]: row for row in csv.DictReader(file)}
    assert len(rows) == 14
    full = "--simulate" in words
    for name in rows:
        assert all((tmp_path / "all" / f"{name}.{form}").exists() for form in ("png", "pdf"))
        mode = load_result(tmp_path / "all" / name).summary["mode"]
        assert mode == ("simulate" if full else "cluster")
    if full:
        assert [name for name in rows if rows[name]["claim"] != "holds"] == ["fig8", "fig5-4x"]
        assert all(rows[name]["verdict"] == "agrees" for name in rows if name != "fig5-4x")
        assert "-14.7" in (tmp_path / "all" / "index.html").read_text("utf-8")
