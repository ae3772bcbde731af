"""A user's program, written from the release's manual. It must run unchanged on later versions.

It uses the public surface only. Add to it freely, but change nothing to follow the code.
"""

import csv
import json
import logging
import tomllib

import numpy as np
import pytest
from matplotlib.figure import Figure
from release import cases, pinned
from release.cases import PLUGINS, STEADY, echo, network, recorded

import fcdlms
from fcdlms import theory

SUMMARY = {
    *("format", "name", "mode", "status", "cause", "rounds", "advice", "verdict", "reason"),
    *("steady_state_db", "steady_state_iterations", "settled", "model", "limits", "gaps_db"),
    *("mean_gaps", "burst_count", "bursts", "weights", "step_sizes", "input_powers"),
    *("error_power_db", "delivery", "least_squares", "seconds", "rounds_per_second", "traffic"),
    *("events", "digest", "run", "versions"),
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_exports():
    offered = {*fcdlms.__all__, *theory.__all__}
    for name in pinned.stored("names")["exports"]:
        assert name in offered
        assert hasattr(fcdlms, name) or hasattr(theory, name)
    assert issubclass(fcdlms.InputError, ValueError)
    assert issubclass(fcdlms.RunError, RuntimeError)
    assert issubclass(fcdlms.Interrupted, KeyboardInterrupt)


def test_a_scenario_is_loaded_changed_and_saved(tmp_path):
    scenario = fcdlms.Scenario.load(path_or_name="fig3a", overrides={"nodes.count": 3})
    changed = scenario.override({"nodes.3.power": 2, "nodes.link.loss": [0, 0.1, 0.2], "seed": 5})
    assert [node.link.loss for node in changed.nodes] == [0, 0.1, 0.2]
    assert (changed.nodes[2].power, changed.seed, scenario.seed) == (2, 5, 0)
    assert tomllib.loads(changed.to_toml()) == changed.to_dict()
    changed.save(path="mine.toml")
    assert fcdlms.Scenario.load(tmp_path / "mine.toml") == changed
    with pytest.raises(fcdlms.InputError):
        changed.save("mine.toml")
    with pytest.raises(fcdlms.InputError, match="tap"):
        scenario.override({"tap": 3})
    with pytest.raises(AttributeError):
        scenario.taps = 3


def test_a_scenario_has_its_keys_as_attributes():
    link = {"loss": 0.2, "burst": 3, "noise_variance": 1e-5, "downlink_loss": 0.1, "lag": 2}
    link |= {"delay_ms": 2, "jitter_ms": 1}
    changes = {"nodes.link": link, "nodes.1.link.outages": [[5, 9]], "fusion.deadline_ms": 50}
    scenario = network({**changes, **cases.OWN_CODE})
    assert (scenario.algorithm, scenario.strategy, scenario.taps) == ("lms", "atc", 6)
    assert (scenario.iterations, scenario.trials, scenario.seed) == (150, 4, 7)
    assert (scenario.system.response.decay, scenario.system.drift_variance) == (0.6, 1e-6)
    fusion = scenario.fusion
    assert list(fusion.weights) == [1, 2, 3, 1, 2, 3]
    assert (fusion.missing, fusion.deadline_ms) == ("hold", 50)
    assert fusion.combiner.kind == "user_code:Smoothed"
    first, second, third, fourth, fifth, sixth = scenario.nodes
    assert {key: getattr(first.link, key) for key in link} == link
    assert list(map(list, first.link.outages)) == [[5, 9]]
    assert (first.step_size, first.noise_variance, first.power, first.data) == (
        0.02,
        1e-3,
        1.5,
        None,
    )
    assert (first.algorithm.kind, second.source.kind) == (
        "user_code:Momentum",
        "user_code:Coloured",
    )
    assert (second.step_size.normalized, second.power.mean, second.power.period) == (0.05, 2, 7.5)
    assert (third.step_size.fraction, third.step_size.of) == (0.3, "node")
    assert (third.power.high, third.power.low, third.power.duty) == (1.9, 0.1, 0.3)
    assert (fourth.power.kind, list(fourth.power.values)) == ("table", [1, 0.2, 0])
    assert (fifth.regularization, sixth.algorithm) == (0.01, "nlms")
    assert (sixth.distribution.kind, sixth.distribution.kurtosis) == ("three-point", 4)


def test_the_defaults_of_a_scenario():
    least = {"taps": 2, "iterations": 9, "nodes": [{"step_size": 0.1}]}
    scenario = fcdlms.Scenario.from_dict(least)
    (node,) = scenario.nodes
    assert (scenario.algorithm, scenario.strategy) == ("lms", "atc")
    assert (scenario.trials, scenario.seed) == (100, 0)
    assert (scenario.system.response.decay, scenario.system.drift_variance) == (0.5, 0)
    assert (scenario.fusion.weights, scenario.fusion.missing) == ("uniform", "hold")
    assert (node.noise_variance, node.regularization, node.power) == (1e-3, 0, 1)
    assert node.distribution.kind == "gaussian"


def test_a_list_goes_whole_to_a_plug_in():
    def estimate(tilt, count):
        algorithm = {"kind": "user_code:Momentum", "tilt": tilt}
        nodes = [{"count": count, "step_size": 0.1, "algorithm": algorithm}]
        document = {"taps": 2, "iterations": 9, "trials": 1, "nodes": nodes}
        return fcdlms.simulate(document, plugins=PLUGINS).estimate.tolist()

    assert estimate({"cycle": [[1, 2]]}, 2) == estimate([[1, 2], [1, 2]], 2)
    assert estimate({"cycle": [[1, 2]]}, 3) == estimate([1, 2], 3) != estimate([1, 1], 3)


def test_a_result_and_its_folder(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "fcdlms"):
        result = fcdlms.simulate(scenario=network(), out="first", plugins=(), replay=None)
    assert any(record.name.partition(".")[0] == "fcdlms" for record in caplog.records)
    assert isinstance(result, fcdlms.Result)
    assert (result.status, result.folder.resolve()) == ("finished", tmp_path / "first")
    assert result.verdict in ("agrees", "disagrees", "inconclusive")
    assert result.verdict in result.describe()
    assert result.scenario.taps == 6
    assert result.least_squares is result.participation is result.timing is None
    assert not result.processes

    summary = json.loads((result.folder / "summary.json").read_text(encoding="utf-8"))
    assert summary == result.summary
    assert set(summary) >= SUMMARY
    assert (summary["mode"], summary["rounds"]) == ("simulate", 150)
    assert summary["reason"] == result.reason
    first, last = summary["steady_state_iterations"]
    for name, curve in {"measured": "msd", "theory": "theory", "paper": "paper"}.items():
        level = 10 * np.log10(getattr(result, curve)[first : last + 1].mean())
        assert summary["steady_state_db"][name] == pytest.approx(level)
    for key in ("weights", "step_sizes", "input_powers", "error_power_db", "delivery"):
        assert len(summary[key]) == 6
    assert set(summary["versions"]) >= {"fcdlms", "python", "numpy", "platform"}

    columns = {
        "msd.csv": ["iteration", "msd", "msd_stderr", "theory", "paper"],
        "mean.csv": ["iteration", "mean_error", "mean_theory"],
    }
    for file, names in columns.items():
        rows = table(result.folder / file)
        for name in names:
            assert [float(row[name]) for row in rows] == getattr(result, name).tolist()
    rows = table("first/errors.csv")
    assert [int(row["iteration"]) for row in rows] == result.error_iteration.tolist()
    assert [float(row["node_1"]) for row in rows] == result.errors[:, 0].tolist()
    assert np.load("first/estimate.npy").tolist() == result.estimate.tolist()
    assert result.estimate.shape == (4, 6)
    assert result.response.shape == (6,)
    files = ["estimate.csv", "response.csv", "processes.json", "msd.png", "report.html"]
    assert all((result.folder / name).stat().st_size for name in files)

    for again in (fcdlms.load_result(folder="first"), fcdlms.simulate("first/scenario.toml")):
        pinned.assert_same_numbers(again, pinned.stored("numbers")["perfect links"])
    with pytest.raises(fcdlms.InputError):
        result.save("first")


def test_a_prediction_and_its_plot():
    result = fcdlms.predict(scenario=STEADY, out=None, plugins=())
    assert (result.summary["mode"], result.verdict) == ("predict", "inconclusive")
    assert result.folder is result.estimate is None
    assert np.isnan(result.msd).all()
    assert result.theory == pytest.approx(theory.msd(STEADY))
    axes = Figure().add_subplot()
    assert result.plot(axes=axes) is axes.figure
    assert axes.lines
    assert isinstance(result.plot(), Figure)


def test_each_end_of_a_run():
    def stopped(how):
        scenario = network({"algorithm": {"kind": "user_code:Stops", "how": how}})
        return fcdlms.simulate(scenario, plugins=PLUGINS)

    failed = stopped("raise")
    assert (failed.status, failed.verdict) == ("failed", "no-model")
    assert "user_code.py" in failed.summary["cause"]
    assert np.isfinite(failed.msd[:20]).all()
    assert np.isnan(failed.msd[21:]).all()
    with pytest.raises(fcdlms.Interrupted) as caught:
        stopped("Ctrl-C")
    assert caught.value.result.status == "interrupted"
    diverged = fcdlms.simulate(network({"nodes.1.step_size": 1e4}))
    assert diverged.status == "diverged"
    assert diverged.summary["advice"]


@pytest.mark.system
def test_recordings_in_files_equal_arrays(tmp_path):
    import scipy.io
    import soundfile

    x, d = echo()
    folder = tmp_path / "data"
    folder.mkdir()
    both = np.column_stack([x, d])
    timed = np.column_stack([np.arange(len(x)) / 8, both])
    np.savetxt(folder / "a.csv", timed, delimiter=",", header="time_ms,X (V),d", comments="")
    soundfile.write(folder / "a.wav", both, 8000, "DOUBLE")
    np.save(folder / "a.npy", both)
    np.savez(folder / "a.npz", x=x, d=d, fs=8000)
    scipy.io.savemat(folder / "a.mat", {"signals": both, "other": np.eye(3)})
    np.savetxt(folder / "x.txt", x)
    np.savetxt(folder / "h.txt", [0.5, -0.25, 0.125, 0])

    def simulate(data, **top):
        document = recorded(data, **top)
        return fcdlms.simulate(fcdlms.Scenario.from_dict(document=document, base="data", name="n"))

    for data in (
        {"file": "a.csv", "input": "x", "desired": "d"},
        {"file": "a.wav", "input": "left", "desired": "right"},
        {"file": "a.npy", "input": 1, "desired": 2},
        {"file": "a.npz", "input": "x", "desired": "d"},
        {"file": "a.mat", "variable": "signals", "input": 1, "desired": 2},
    ):
        result = simulate(data)
        pinned.assert_same_numbers(result, pinned.stored("numbers")["recorded input and desired"])
    pinned.assert_same_numbers(
        simulate("x.txt", trials=3), pinned.stored("numbers")["recorded input"]
    )

    assert result.least_squares == pytest.approx([0.5, -0.25, 0.125, 0], abs=0.01)
    fit = result.summary["least_squares"]
    assert fit["distance"] == pytest.approx(np.linalg.norm(result.estimate - result.least_squares))
    assert max(fit["relative_db"], fit["output_db"]) < -20
    assert (fit["rank"], fit["unique"]) == (4, True)
    assert simulate(data, system={"response": {"file": "h.txt"}}).msd[-1] < 1e-3


@pytest.mark.parametrize("name", ["fs", "sr", "rate", "samplerate", "sample_rate", "sampling_rate"])
def test_a_sample_rate_is_known_by_its_name(name):
    x, _ = echo()
    np.savez("named.npz", x=x, **{name: 8000})
    for time, unit in (("t", 1), ("timestamp", 1), ("Time (us)", 1e6)):
        timed = np.column_stack([np.arange(len(x)) / 4000 * unit, x])
        np.savetxt("timed.csv", timed, delimiter=",", header=f"{time},x", comments="")
        nodes = [{"count": 2, "step_size": 0.1, "data": {"file": ["named.npz", "timed.csv"]}}]
        with pytest.raises(fcdlms.InputError, match=r"4,?000 Hz"):
            fcdlms.predict({"taps": 2, "nodes": nodes})


def test_the_steady_state_and_the_warnings_of_the_theory():
    steady = theory.steady_state(scenario=STEADY)
    assert isinstance(steady, theory.SteadyState)
    assert steady.average == pytest.approx(steady.msd.mean())
    assert 10 * np.log10(steady.average) == pytest.approx(-29.569372098, abs=1e-8)
    assert (steady.ripple_db, steady.settling_time, steady.exact) == (0, 268, True)
    with pytest.warns(theory.AssumptionWarning):
        theory.network_bound("fig3a")
    with pytest.raises(fcdlms.InputError):
        theory.msd(network({"fusion.deadline_ms": 50}))


def assert_holds_all_of(found, expected, where="design"):
    """Keys may be added, and sentences may change. A search ends within 1e-3 of its optimum."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds_all_of(found[key], value, f"{where}.{key}")
    elif isinstance(expected, str) or where == "design.notes":
        assert type(found) is type(expected), where
    elif expected is None or isinstance(expected, bool):
        assert found is expected, where
    elif where == "design.probes":
        for ours, theirs in zip(found, expected, strict=True):
            assert_holds_all_of(ours, theirs, "probe")
    else:
        is_searched = where.split(".")[-2] in ("recommended", "tuned", "lone") or "gain" in where
        assert found == pytest.approx(expected, rel=1e-3 if is_searched else 1e-9), where


def test_a_design():
    advice = fcdlms.design(scenario=STEADY, verify=True, plugins=())
    assert isinstance(advice, fcdlms.Design)
    document = advice.to_dict()
    assert json.loads(advice.to_json()) == document
    assert_holds_all_of(document, pinned.stored("design"))

    for key in ("name", "model", "no_model", "lone_node", "gain_db"):
        assert getattr(advice, key) == document[key]
    assert list(advice.notes) == document["notes"]
    for key in ("paper_lone_node", "paper_network", "paper_mean", "periodic", "safe", "practical"):
        assert list(getattr(advice.limits, key)) == document["limits"][key]
    for name in ("current", "recommended", "tuned", "lone"):
        for key in (
            *("weights", "step_sizes", "stable", "safe", "steady_state_db", "ripple_db"),
            *("settling_time", "decay_db_per_iteration", "measured_db"),
        ):
            assert np.array_equal(getattr(getattr(advice, name), key), document[name][key])
    for key in ("factor", "holds", "finding"):
        assert getattr(advice.probes[0], key) == document["probes"][0][key]

    advice.save(path="tuned.toml")
    assert fcdlms.Scenario.load("tuned.toml") == advice.tuned_scenario


@pytest.mark.system
def test_a_cluster_with_a_deadline_and_its_replay():
    late = {"nodes.2.link": {"delay_ms": 20, "jitter_ms": 15}, "fusion.deadline_ms": 15}
    scenario = network({**cases.OWN_CODE, **late})
    result = fcdlms.run(scenario=scenario, out="live", plugins=PLUGINS, resume=False, wait=120)
    assert (result.status, result.summary["mode"]) == ("finished", "cluster")
    assert result.participation.shape == (150, 6)
    assert not result.participation.all()
    assert np.array_equal(np.load("live/participation.npy"), result.participation)
    rows = table("live/timing.csv")
    assert [[float(r["iteration"]), float(r["seconds"])] for r in rows] == result.timing.tolist()
    assert len(result.processes) == 8
    assert all(set(process) >= {"role", "id", "pid", "host"} for process in result.processes)
    for traffic in result.summary["traffic"]:
        assert min(traffic["bytes_sent"], traffic["bytes_received"]) > 0
        assert set(traffic["round_trip_ms"]) >= {"p50", "p90", "p99"}

    replayed = fcdlms.simulate(scenario, "again", plugins=PLUGINS, replay="live")
    assert replayed.msd.tolist() == result.msd.tolist()


@pytest.mark.system
def test_results_are_saved(tmp_path):
    x, d = echo()
    result = fcdlms.run(recorded({"input": x, "desired": d}))
    assert not list(tmp_path.iterdir())
    result.save("kept")
    assert (tmp_path / "kept/least_squares.csv").exists()
    again = fcdlms.simulate("kept/scenario.toml")
    pinned.assert_same_numbers(again, pinned.stored("numbers")["recorded input and desired"])
    result.plot().savefig("errors.pdf")
    assert fcdlms.predict(STEADY, "predicted").folder.samefile("predicted")


@pytest.mark.system
def test_a_sweep():
    vary = {"nodes.1.step_size": [0.02, 1e4], "seed": [7, 8]}
    study = fcdlms.sweep(network(), vary, "grid")
    assert (study.status, study.folder.name) == ("finished", "grid")
    assert [row["status"] for row in study.rows] == ["finished"] * 2 + ["diverged"] * 2
    assert study.rows[-1]["cause"]
    levels = fcdlms.simulate(network()).summary["steady_state_db"]
    assert study.rows[0]["measured_db"] == levels["measured"]
    assert study.rows[0]["theory_db"] == levels["theory"]
    assert list(table("grid/sweep.csv")[0])[:6] == [
        *vary,
        "status",
        "verdict",
        "measured_db",
        "theory_db",
    ]
    first, *points = (study.folder / "sweep.jsonl").read_text().splitlines()
    assert set(json.loads(first)) >= {"format", "keys"}
    assert len(points) == 4
    assert (study.folder / "sweep.png").exists()
    assert isinstance(study.plot(), Figure)

    x, d = echo()
    study = fcdlms.sweep(
        scenario=recorded({"input": x, "desired": d}, algorithm={"kind": "user_code:Momentum"}),
        vary={"algorithm.beta": [0.1, 0.2], "taps": [3, 4]},
        out=None,
        zip=True,
        plugins=PLUGINS,
        cluster=True,
        jobs=1,
        scheduler=None,
        wait=30,
    )
    assert [row["error_db"] < -20 for row in study.rows] == [True, True]
    assert study.folder is None
