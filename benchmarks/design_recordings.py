"""How near `design` on recordings comes to the best of a fine sweep, and what it costs.

    OPENBLAS_NUM_THREADS=1 FCDLMS_THREADS=1 python benchmarks/design_recordings.py

It prints the table of docs/validation.md. It needs the speech and the echo paths in
../shared/data, or in the folder that FCDLMS_DATA names.
"""

import itertools
import logging
import os
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import fcdlms

DATA = Path(os.environ.get("FCDLMS_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
PATHS = "g168_d2", "g168_d5"
NOISES = 1e-8, 1e-6, 1e-4
TRIALS = 8


def echo(files: list[Path], path: str, noise: float, recorded: bool, **top: Any) -> fcdlms.Scenario:
    """Each node has an utterance. Its echo is `recorded` with the noise, or left to a [system]."""
    response = np.loadtxt(DATA / "echo-paths" / f"{path}.txt")
    generator, nodes = np.random.default_rng(0), []
    for file in files:
        data = {"input": (x := soundfile.read(file)[0])}
        if recorded:
            data["desired"] = np.convolve(x, response)[: len(x)]
            data["desired"] += generator.normal(0, noise**0.5, len(x))
        nodes.append({"data": data, "step_size": 0.1, "noise_variance": noise})
    if not recorded:
        top |= {"system": {"response": response}, "trials": TRIALS}
    return fcdlms.Scenario.from_dict({"taps": len(response), "nodes": nodes, **top})


def level(scenario: fcdlms.Scenario) -> float:
    """What a sweep's row has: the steady-state MSD, or else the nodes' mean error power."""
    summary = fcdlms.simulate(scenario).summary
    if summary["status"] != "finished":
        return np.inf
    if (msd := summary["steady_state_db"]["measured"]) is not None:
        return msd
    return 10 * np.log10(np.mean(10 ** (np.array(summary["error_power_db"]) / 10)))


def best_of_a_sweep(scenario: fcdlms.Scenario) -> float:
    """All nodes share a step size and a regularization, as in `fcdlms sweep`.

    The steps are an octave apart, and the regularizations a decade. Around the best of those the
    grid is refined, to 1/16 of an octave and a quarter of a decade.
    """
    energy = scenario.taps * np.mean(
        [np.mean(node.data.arrays()["input"] ** 2) for node in scenario.nodes]
    )
    levels: dict[tuple[float, float], float] = {}

    def sweep(octaves: Any, decades: Any) -> tuple[float, float]:
        for point in itertools.product(octaves, decades):
            if point not in levels:
                changes = {"nodes.step_size": 2.0 ** point[0]}
                if scenario.algorithm == "nlms":
                    changes["nodes.regularization"] = energy * 10.0 ** point[1]
                levels[point] = level(scenario.override(changes))
        return min(levels, key=levels.__getitem__)

    if scenario.algorithm == "lms":
        step, _ = sweep(np.arange(-9.0, 4), [0.0])
        sweep(step + np.arange(-1, 1.01, 1 / 16), [0.0])
    else:
        step, share = sweep(np.arange(-6.0, 7), np.arange(-5.0, 2))
        step, share = sweep(step + np.arange(-1, 1.01, 1 / 4), share + np.array([-0.5, 0, 0.5]))
        sweep(step + np.arange(-0.25, 0.26, 1 / 16), share + np.array([-0.25, 0, 0.25]))
    return min(levels.values())


def compare(groups: dict[str, list[Path]], noises: tuple[float, ...]) -> None:
    print(
        "| Nodes | Filter | Measure | Advice: median | worst | First choice: median | worst |",
        end="",
    )
    print(" Not confirmed | CPU time |\n" + "| --- " * 9 + "|")
    for (name, files), kind, recorded in itertools.product(
        groups.items(), ("lms", "nlms"), (False, True)
    ):
        gaps, firsts, doubts, seconds = [], [], 0, []
        for path, noise in itertools.product(PATHS, noises):
            scenario = echo(files, path, noise, recorded, algorithm=kind)
            started = time.process_time()
            advice = fcdlms.design(scenario)
            seconds.append(time.process_time() - started)
            best = best_of_a_sweep(scenario)
            gaps.append(level(applied(advice.recommended, scenario)) - best)
            firsts.append(level(applied(advice.recordings.first_choice, scenario)) - best)
            doubts += not advice.recordings.confirmed
            print(
                f"{name}, {kind}, {path}, noise {noise:g}: best {best:.2f} dB,",
                f"advice {gaps[-1]:+.2f}, tuned {level(advice.tuned_scenario) - best:+.2f},",
                f"first choice {firsts[-1]:+.2f}, {len(advice.recordings.tried)} runs",
                file=sys.stderr,
            )
        cells = [f"{pick(own):+.2f}" for own in (gaps, firsts) for pick in (statistics.median, max)]
        cells += [f"{doubts} of {len(gaps)}", f"{max(seconds):.0f} s"]
        measure = "error power" if recorded else "MSD"
        print(f"| {name} | {kind.upper()} | {measure} | {' | '.join(cells)} |", flush=True)


def applied(setting: Any, scenario: fcdlms.Scenario) -> fcdlms.Scenario:
    changes = {"nodes.step_size": {"each": list(setting.step_sizes)}}
    if scenario.algorithm == "nlms":
        changes["nodes.regularization"] = {"each": list(setting.regularizations)}
    return scenario.override(changes)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    speech = sorted((DATA / "speech").glob("*.wav"))
    if not speech:
        sys.exit(f"There is no speech in {DATA}. Name the folder in FCDLMS_DATA.")
    compare({"one": speech[:1], "six": speech}, NOISES)
