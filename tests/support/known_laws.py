"""Recordings of known law, made without the generators of fcdlms."""

import numpy as np
from scipy import signal

import fcdlms

RESPONSE = (0, 0, 0.8, -0.5, 0.3)


def sinusoid(period, length=20_000, depth=1.0, shift=0):
    return 1 + depth * np.sin(2 * np.pi * (np.arange(length) - shift) / period)


def pulses(period, high_for, low=0.1, length=20_000):
    return np.where((np.arange(length) - 1) % period < high_for, 2.0, low)


def coloured(white, pole):
    return signal.lfilter([np.sqrt(1 - abs(pole) ** 2)], [1, -pole], white)


def through(x, rng, response=RESPONSE, noise=0.01):
    """A node's `data`, with the output of this response plus noise as its desired signal."""
    v = rng.standard_normal(len(x))
    if np.iscomplexobj(x):
        v = (v + 1j * rng.standard_normal(len(x))) / np.sqrt(2)
    return {"input": x, "desired": np.convolve(x, response)[: len(x)] + np.sqrt(noise) * v}


def scenario_of(*recordings, **keys):
    nodes = [{"step_size": 0.01, "data": data} for data in recordings]
    return {"taps": 8, "nodes": nodes, **keys}


def fit_of(*recordings, **keys):
    return fcdlms.fit(scenario_of(*recordings, **keys))
