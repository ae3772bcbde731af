import numpy as np
import pytest

from fcdlms import Scenario, simulate
from fcdlms.results.folder import write_result


def stored(folder, alter=lambda result: result, **changes):
    result = simulate(Scenario.load("fig3a", {"iterations": 60, "trials": 4, **changes}))
    folder.mkdir()
    write_result(alter(result), folder, pictures=False)
    return folder


def test_predict_gives_theory_alone(command_line, tmp_path):
    done = command_line("predict", "fig3a")
    assert done.exit_code == 0
    assert "predicted -49.36 dB" in done.stdout
    (folder,) = (tmp_path / "results").iterdir()
    rows = (folder / "msd.csv").read_text("utf-8").splitlines()
    assert rows[0] == "iteration,msd,msd_stderr,theory,paper"
    assert len(rows) == 3074
    assert all(row.split(",")[1:3] == ["", ""] for row in rows[1:])
    assert command_line("predict", "fig3a", "--out", folder).exit_code == 2


def test_compare_finds_equal_runs_identical_though_their_strategies_differ(command_line, tmp_path):
    done = command_line("compare", stored(tmp_path / "a"), stored(tmp_path / "b", strategy="cta"))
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
def test_compare_sees_the_last_bit_and_says_where(command_line, tmp_path, name, index, place):
    def nudge(result):
        values = getattr(result, name)
        values[index] = np.nextafter(values[index], 2)
        return result

    folders = stored(tmp_path / "a"), stored(tmp_path / "b", nudge)
    done = command_line("compare", *folders)
    assert done.exit_code == 4
    assert f"{name}: first at {place}," in done.stdout
    assert command_line("compare", *folders, "--tolerance", "1e-12").exit_code == 0
    assert command_line("compare", *folders, "--tolerance", "nan").exit_code == 2


@pytest.mark.parametrize("changes", [{"seed": 1}, {"iterations": 61}, {"trials": 1}, {"taps": 3}])
def test_compare_tells_other_experiments_apart(command_line, tmp_path, changes):
    folders = stored(tmp_path / "a"), stored(tmp_path / "b", **changes)
    done = command_line("compare", *folders, "--tolerance", "1e-3")
    assert done.exit_code == 4
    assert f"differ in: {next(iter(changes))}" in done.stdout


@pytest.mark.parametrize(
    ("name", "head"), [("f.PNG", b"\x89PNG"), ("f.pdf", b"%PDF"), ("a/f.svg", b"<?xml")]
)
def test_plot_writes_the_format_of_its_name_and_never_overwrites_unasked(
    command_line, tmp_path, name, head
):
    command = ["plot", stored(tmp_path / "a"), stored(tmp_path / "b", seed=1), "--out", name]
    assert command_line(*command).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(head)
    assert command_line(*command).exit_code == 2
    assert command_line(*command, "--force", "--label", "$", "--label", "_b").exit_code == 0


def test_plot_refuses_what_it_cannot_do(command_line, tmp_path):
    folder = stored(tmp_path / "a")
    for words, why in (
        ([folder, "--out", "f.gif"], ".png, .pdf or .svg"),
        ([folder, "--out", "f.png", "--label", "a", "--label", "b"], "2 labels for 1 result"),
        (["nothing", "--out", "f.png"], "no such folder"),
    ):
        done = command_line("plot", *words)
        assert done.exit_code == 2
        assert why in done.stderr
    assert list(tmp_path.iterdir()) == [folder]
