"""Twelve samples as text in any layout, and what reading such a file gives."""

from dataclasses import dataclass

from fcdlms.scenario.values import Data
from fcdlms.signals.recordings import open_recording

X = [0.4, -0.8, 0.2, 0.6, -0.4, 0.8, -0.2, -0.6, 0.1, 0.7, -0.3, 0.5]
D = [0.2, -0.5, 0.3, 0.25, -0.35, 0.5, -0.3, -0.25, 0.2, 0.325, -0.325, 0.325]


def rows(pattern, start=0, stop=12):
    """A line for each sample: n counts from 0 and k from 1; t is in seconds, at 1 kHz."""
    return "".join(
        pattern.format(n=n, k=n + 1, t=n / 1000, x=X[n], d=D[n]) + "\n" for n in range(start, stop)
    )


def commas(text):
    return text.replace(".", ",")


@dataclass
class Reading:
    x: list
    d: list | None
    rate: float | None
    warnings: str


def read_file(path, caplog, *columns):
    caplog.clear()
    recording = open_recording(Data(path.name, *columns), path)
    x, d = recording.read(0, recording.facts.length)
    warnings = "\n".join(caplog.messages)
    return Reading(x.tolist(), None if d is None else d.tolist(), recording.facts.rate, warnings)


def read(text, folder, caplog, *columns):
    path = folder / "a.txt"
    path.write_bytes(text.encode())
    return read_file(path, caplog, *columns)
