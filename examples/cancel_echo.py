"""Cancel the echo of a loudspeaker in a microphone's recording, and keep the cleaned sound.

    python cancel_echo.py far-end.wav microphone.wav

Without files, this makes a synthetic pair whose echo comes 400 samples late.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import lfilter

import fcdlms

RATE = 8000  # of the synthetic pair


def make_stand_ins(far_end, microphone):
    """Save four seconds of a sound that swells and fades as speech does, and its echo."""
    rng, times = np.random.default_rng(0), np.arange(4 * RATE) / RATE
    syllables = np.abs(np.sin(2 * np.pi * 1.7 * times))
    sound = 0.05 * syllables * lfilter([1], [1, -1.2, 0.6], rng.normal(size=len(times)))
    room = np.append(np.zeros(400), 0.15 * rng.normal(size=48) * 0.93 ** np.arange(48))
    soundfile.write(far_end, sound, RATE)
    soundfile.write(microphone, lfilter(room, 1, sound) + 3e-4 * rng.normal(size=len(times)), RATE)


def main(far_end=None, microphone=None):
    if far_end is None:
        Path("results").mkdir(exist_ok=True)
        make_stand_ins(far_end := "results/far-end.wav", microphone := "results/microphone.wav")
    data = {"file": far_end, "desired_file": microphone}
    scenario = {"algorithm": "nlms", "taps": 64, "nodes": [{"step_size": 0.5, "data": data}]}

    # `fit` finds where the echo lies, so that no taps are spent on the time before it.
    (echo,) = fcdlms.fit(scenario).to_dict()["nodes"]
    if echo["delay"] is None:
        sys.exit(f"No echo of {far_end} was found in {microphone}.")
    print(f"The echo comes {echo['delay']} samples late, and lasts for {echo['taps']}.")
    data["delay"] = echo["delay"]
    result = fcdlms.simulate({**scenario, "taps": echo["taps"], "outputs": True}, "results/echo")
    print(result.describe())
    print(f"The cleaned sound is {result.folder / 'outputs' / 'node-1-residual.wav'}")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except fcdlms.InputError as error:
        sys.exit(str(error))
