"""The files of one node's output y(n) and residual e(n): NumPy, and WAV where sound came in."""

from pathlib import Path

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.host.files import replacing

FOLDER = "outputs"  # in a result's folder
SIGNALS = ("output", "residual")


def output_name(number: int, signal: str, suffix: str = ".npy") -> str:
    return f"node-{number}-{signal}{suffix}"


def write_outputs(
    folder: Path, number: int, output: Signal, residual: Signal, sound_rate: int | None
) -> None:
    """The signals are trials x iterations. A WAV holds the first trial."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, signal in zip(SIGNALS, (output, residual), strict=True):
        if sound_rate:
            from scipy.io import wavfile

            with replacing(folder / output_name(number, name, ".wav")) as file:
                wavfile.write(file, sound_rate, _as_sound(signal[0]))
        with replacing(folder / output_name(number, name)) as file:
            np.save(file, np.ascontiguousarray(signal))


def _as_sound(signal: Signal) -> Signal:
    """32-bit floats, which keep the recording's scale and don't clip. I and Q are two channels."""
    channels = np.column_stack([signal.real, signal.imag]) if np.iscomplexobj(signal) else signal
    with np.errstate(over="ignore"):
        sound: Signal = np.nan_to_num(channels.astype(np.float32))
    return sound


def written_sound_rate(folder: Path, number: int) -> int | None:
    """That of the node's WAV files, if it has any."""
    path = folder / output_name(number, SIGNALS[-1], ".wav")
    if not path.exists():
        return None
    from scipy.io import wavfile

    return int(wavfile.read(path, mmap=True)[0])
