"""What is kept of the release's results, and how today's are held to it."""

import json
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
TOLERANCE = 1e-9
POINTS = 10

ARRAYS = ("msd", "msd_stderr", "theory", "paper", "mean_error", "errors", "estimate")
WORDS = ("digest", "status", "rounds", "verdict")


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def thin(array):
    """An array's shape, a few values evenly spread, and the mean magnitude of all its numbers."""
    values = np.ravel(array)
    places = np.linspace(0, values.size - 1, min(values.size, POINTS)).astype(int)
    numbers = values[np.isfinite(values)]
    kept = [*values[places], np.abs(numbers).mean()] if numbers.size else []
    return {
        "shape": list(np.shape(array)),
        "values": [float(f"{value:.13g}") if np.isfinite(value) else None for value in kept],
    }


def numbers_of(result):
    return {
        **{name: result.summary[name] for name in WORDS},
        **{name: thin(getattr(result, name)) for name in ARRAYS},
    }


def assert_close(found, expected, name, scale=None):
    """Hold one thinned array to another, relative to each value unless there is a `scale`."""
    assert found["shape"] == expected["shape"], name
    ours, theirs = np.array(found["values"], float), np.array(expected["values"], float)
    assert np.array_equal(np.isnan(ours), np.isnan(theirs)), name
    allowed = TOLERANCE * np.abs(theirs if scale is None else np.array(scale, float))
    assert not np.any(np.abs(ours - theirs) > allowed), f"{name}: {ours} was {theirs}"


def assert_same_numbers(result, expected):
    """With the measures of `fcdlms compare`, since a weight or a spread can be near zero."""
    found = numbers_of(result)
    scales = {
        "msd_stderr": expected["msd"]["values"] if expected["msd_stderr"]["values"] else None,
        "estimate": max(map(abs, expected["estimate"]["values"])),
        "mean_error": np.fmax(1, np.abs(np.array(expected["mean_error"]["values"], float))),
    }
    if expected["verdict"] == "no-model" and found["verdict"] in ("agrees", "inconclusive"):
        found |= {name: expected[name] for name in ("verdict", "theory")}  # a model is no break
    for name in WORDS:
        assert found[name] == expected[name], name
    for name in ARRAYS:
        assert_close(found[name], expected[name], name, scales.get(name))
