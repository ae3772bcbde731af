"""Recover a foetus's ECG from an abdominal lead, by cancelling the mother's with her chest leads.

    python foetal_ecg.py foetal_ecg_dat.mat

That file is from KU Leuven's DaISy collection. Its nine columns are the time, five leads on the
abdomen and three on the chest. Without a file, this makes a synthetic one of the same layout.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.io import loadmat, savemat
from scipy.signal import find_peaks

import fcdlms

# Hz. DaISy's time column implies 500, at which the mother's heart would beat 160 times a minute.
RATE = 250
ABDOMEN, CHEST = 2, [7, 8, 9]
LAGS = 8  # for each chest lead; half of them look ahead


def heart(times, per_minute, width):
    """The three components of a heart's electric dipole. `width` is that of its R wave, in s."""
    period = 60 / per_minute
    since_beat = (times + 0.02 * np.sin(times)) % period - period / 3

    def wave(centre, spread):
        return np.exp(-(((since_beat / width - centre) / spread) ** 2))

    return np.column_stack([wave(0, 1), wave(-1, 0.8) - wave(1.2, 1), 0.3 * wave(12, 4)])


def make_stand_in(path, mother=78, foetus=141):
    """Save ten seconds of leads that mix two hearts and noise."""
    rng, times = np.random.default_rng(0), np.arange(10 * RATE) / RATE
    chest = heart(times, mother, 0.016) @ [[-700, 500, 800], [150, 400, -100], [300, -200, 500]]
    own = heart(times, foetus, 0.007) @ [18, 6, 5]
    abdomen = heart(times, mother, 0.016) @ rng.uniform(30, 60, (3, 5)) + own[:, None]
    leads = np.column_stack([abdomen, chest]) + rng.normal(size=(len(times), 8))
    savemat(path, {"leads": np.column_stack([times, leads])})


def separate(path):
    """The mother's part of the abdominal lead, and the rest, which holds the foetus's."""
    data = {"file": path, "inputs": CHEST, "desired": ABDOMEN, "delay": -LAGS // 2}
    scenario = {
        "algorithm": {"kind": "rls", "forgetting": 1.0},
        "taps": LAGS * len(CHEST),
        "nodes": [{"data": data}],
    }
    result = fcdlms.simulate(scenario)
    (leads,) = (own for own in loadmat(path).values() if np.ndim(own) == 2 and np.size(own) > 1)
    mother = result.apply(leads[:, np.subtract(CHEST, 1)])  # a scenario counts columns from 1
    return mother, leads[:, ABDOMEN - 1] - mother


def beats(signal):
    """Where the signal's sharp peaks lie, in s. Beats are a quarter of a second apart or more."""
    size = np.abs(signal - np.median(signal))
    peaks, _ = find_peaks(size, height=0.6 * np.percentile(size, 99.5), distance=RATE // 4)
    return peaks / RATE


def main(path=None):
    Path("results").mkdir(exist_ok=True)
    if path is None:
        make_stand_in(path := "results/synthetic_ecg.mat")
    mother, foetus = separate(path)
    signals = {
        "Abdominal lead d(n)": mother + foetus,
        "Output y(n), the mother": mother,
        "Residual e(n), the foetus": foetus,
    }
    figure = Figure(figsize=(10, 6), layout="constrained")
    figure.suptitle(Path(path).name, parse_math=False)
    figure.supxlabel("Time (s)", size="medium")
    times = np.arange(len(mother)) / RATE
    for axes, (name, signal) in zip(figure.subplots(3, sharex=True), signals.items(), strict=True):
        found = beats(signal)
        pauses = np.diff(found)
        title = f"{name}: no regular beat"
        if len(pauses):
            title = (
                f"{name}: {60 / pauses.mean():.0f} beats a minute, "
                f"{1000 * pauses.min():.0f} to {1000 * pauses.max():.0f} ms apart"
            )
        print(title)
        reach = 1.3 * np.abs(signal).max()
        axes.plot(times, signal, linewidth=0.8)
        axes.plot(found, np.full(len(found), 0.9 * reach), "v", markersize=4)
        axes.set(xlim=(0, times[-1]), ylim=(-reach, reach))
        axes.set_title(title, loc="left", size="medium")
    figure.savefig("results/foetal_ecg.png", dpi=150)
    print("Saved results/foetal_ecg.png")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except fcdlms.InputError as error:
        sys.exit(str(error))
