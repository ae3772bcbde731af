"""All that is found in one recording: the law of its input, and the response and the noise."""

from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.studies.fit.inputs import InputLaw, fit_input
from fcdlms.studies.fit.responses import ResponseFit, fit_response
from fcdlms.studies.fit.samples import Excerpt

LEAST_SAMPLES = 500  # a Gaussian's sample kurtosis then has a standard error of 7%

_LEAST_MOVING = 100  # samples that differ from the most usual value
_FAINTEST = 1e-60  # the fourth power of a smaller sample would be near the end of a float's range
_OF_THE_INPUT = "spectrum, power cycle or kurtosis"
_OF_THE_RESPONSE = "delay, taps or noise"


@dataclass(frozen=True)
class RecordingFit:
    """`no_estimate` says why `law` is None, or `response` although there is a desired signal."""

    excerpt: Excerpt
    law: InputLaw | None = None
    response: ResponseFit | None = None
    no_estimate: str | None = None


def fit_recording(excerpt: Excerpt, taps: int) -> RecordingFit:
    x, d = excerpt.x, excerpt.d
    where = f" in the first {len(x):,} samples" if excerpt.is_shortened else ""
    if state := _why_unusable(x):
        what = _OF_THE_INPUT if d is None else f"{_OF_THE_INPUT}, and no {_OF_THE_RESPONSE},"
        reason = f"No {what} can be estimated: the input is {state}{where}."
        return RecordingFit(excerpt, no_estimate=reason)
    law = fit_input(x, excerpt.start, taps)
    if d is None:
        return RecordingFit(excerpt, law)
    if state := _why_unusable(d):
        why = f"the desired signal is {state}{where}"
    else:
        try:
            if response := fit_response(x, d, taps):
                return RecordingFit(excerpt, law, response)
            why = "the signals correlate alike at every lag, as tones do"
        except np.linalg.LinAlgError:
            why = "the equations for a filter are singular, as when the input is mostly silent"
    return RecordingFit(excerpt, law, no_estimate=f"No {_OF_THE_RESPONSE} can be estimated: {why}.")


def _why_unusable(signal: Signal) -> str:
    """What a signal is, if nothing can be estimated from it."""
    if len(signal) < LEAST_SAMPLES:
        return f"too short, with {len(signal):,} of the {LEAST_SAMPLES} samples that it takes"
    if np.abs(signal).max() < _FAINTEST:
        return "silent"
    usual = np.sort(signal)[len(signal) // 2]
    moving = np.count_nonzero(np.abs(signal - usual) > 1e-12 * abs(usual))
    state = "constant" if usual else "silent"
    if moving < _LEAST_MOVING:
        return f"{state} but for {moving} of its samples" if moving else state
    return ""
