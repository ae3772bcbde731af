"""`fcdlms reproduce`, and its check of what the paper claims."""

import csv
from dataclasses import replace

import pytest

from fcdlms import load_result, simulate
from fcdlms.studies import reproduce


def test_reproduce_refuses_a_bad_override_before_it_writes(command_line, tmp_path):
    assert command_line("reproduce", "--set", "trails=3").exit_code == 2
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


def test_a_case_whose_center_was_stopped_ends_the_series_and_leaves_its_page(tmp_path, monkeypatch):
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
def test_reproduce_runs_all_fourteen_cases(command_line, tmp_path, words):
    assert command_line("reproduce", "--out", "all", *words).exit_code == 0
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
