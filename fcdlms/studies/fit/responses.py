"""The response from one recording's input to its desired signal, and the noise that it leaves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from fcdlms.arithmetic import Signal
from fcdlms.signals.normal_equations import LaggedEquations
from fcdlms.signals.response_survey import MOST_TAPS, ResponseSurvey, rows_with, survey_response
from fcdlms.studies.fit.drift import ResponseDrift, find_drift
from fcdlms.studies.fit.noise import NoiseShape, fit_noise

_SPARE_TAPS = 4  # at each end, so that the tails which the survey cuts off don't count as noise
_FEW = 200  # samples that hold the input's energy; the survey sees no relation in under 50
_PEAKS = 8
_ROUNDING = 1e-14  # of the desired signal; samples in single precision leave so much


@dataclass(frozen=True)
class ResponseFit:
    """The least-squares filter at the `lags` that it needs. Unrelated signals have no lags."""

    survey: ResponseSurvey
    lags: range
    taps: Signal
    residual_power: float  # of that fixed filter
    noise: NoiseShape
    offset: complex  # of the desired signal, beyond what the input's own explains
    missed_share: float = 0.0  # what the lags outside the scenario's filter add to that residual
    drift: ResponseDrift | None = None

    @property
    def drift_variance(self) -> float:
        return self.drift.variance if self.drift else 0.0

    @property
    def noise_variance(self) -> float:
        drift = self.drift
        return drift.noise_variance if drift and drift.variance else self.residual_power


def fit_response(x: Signal, d: Signal, filter_taps: int) -> ResponseFit | None:
    """None where no delay can be told, as for a tone."""
    survey = _survey(x, d)
    if survey is None:
        return None
    if survey.delay is None:
        power, noise = float(np.var(d)), fit_noise(d - d.mean(), 0)
        return ResponseFit(survey, range(0), np.zeros(0), power, noise, d.mean().item())
    lags = _tamed(x, d, range(survey.delay, survey.delay + survey.taps), filter_taps)
    spare = min(_SPARE_TAPS, (MOST_TAPS - len(lags)) // 2)
    wider = range(lags.start - spare, lags.stop + spare)
    rows, centred = rows_with(wider, len(x)), x - x.mean()
    equations = LaggedEquations.of(centred, d - d.mean(), wider, rows)
    past = slice(rows.start - wider[-1], rows.stop - wider[0])
    residual = d[rows.start : rows.stop] - signal.convolve(x[past], equations.solve(), "valid")
    offset = residual.mean().item()
    residual -= offset
    left = max(float(np.vdot(residual, residual).real), 1e-30 * equations.energy)
    power = left / (len(rows) - len(wider))
    needed = equations.part(slice(spare, spare + len(lags)))
    covered = needed.part(slice(max(0, -lags.start), max(0, filter_taps - lags.start)))
    missed = _explained(needed) - _explained(covered)
    found = ResponseFit(
        survey, lags, plausible_taps(needed, power), power, NoiseShape(True, None), offset
    )
    found = replace(found, missed_share=missed / max(left, _ROUNDING * equations.energy))
    if left < _ROUNDING * equations.energy:
        return replace(found, drift=ResponseDrift(0.0, power, power))
    if drift := find_drift(centred[past], residual, len(wider)):  # the spare taps don't move
        drift = replace(drift, variance=drift.variance * len(wider) / len(lags))
    if drift and drift.variance:  # which leaves a residual that says nothing of the noise
        return replace(found, drift=drift)
    return replace(found, drift=drift, noise=fit_noise(residual, len(lags)))


def _survey(x: Signal, d: Signal) -> ResponseSurvey | None:
    """A few huge samples could all be chance, so then the stretch between them is tried too."""
    survey, squares = survey_response(x, d), np.abs(x / np.abs(x).max()) ** 2
    if (survey and survey.delay is not None) or squares.sum() ** 2 > _FEW * np.sum(squares**2):
        return survey
    edges = np.sort([0, *np.argsort(squares)[-_PEAKS:], len(x)])
    longest = int(np.argmax(np.diff(edges)))
    first, stop = edges[longest : longest + 2]
    calm = slice(first + (stop - first) // 8, stop)  # once the peak's response has died away
    return survey_response(x[calm], d[calm]) or survey


def _tamed(x: Signal, d: Signal, lags: range, filter_taps: int) -> range:
    """The `lags`, or more of the filter's own if that halves the energy of the taps.

    Where the input lacks a band, a few huge taps can mimic a longer response.
    """
    more = range(
        min(lags.start, max(0, lags.start - len(lags))),
        max(lags.stop, min(filter_taps, lags.stop + len(lags))),
    )
    overlaps = lags.start < filter_taps and lags.stop > 0
    if more == lags or not overlaps or len(more) > min(MOST_TAPS, len(x) // 4):
        return lags
    wide = LaggedEquations.of(x - x.mean(), d - d.mean(), more, rows_with(more, len(x)))
    tight = wide.part(slice(lags.start - more.start, lags.stop - more.start))
    noise = wide.residual(wide.solve()) / wide.rows
    energies = [np.linalg.norm(plausible_taps(own, noise)) ** 2 for own in (wide, tight)]
    return more if energies[0] < energies[1] / 2 else lags


def plausible_taps(equations: LaggedEquations, noise_variance: float) -> Signal:
    """The least-squares taps, but 0 at frequencies where the input is too weak to show them.

    That is the estimate for taps whose energy is expected to be ten times the output's power over
    the input's.
    """
    explained, inputs = _explained(equations), float(np.trace(equations.gram).real)
    ridge = noise_variance * inputs / (10 * explained) if explained > 0 else 0.0
    return replace(equations, gram=equations.gram + ridge * np.eye(len(equations.cross))).solve()


def _explained(equations: LaggedEquations) -> float:
    """The energy of d that the best such filter takes away."""
    if not len(equations.cross):
        return 0.0
    return float(np.vdot(equations.cross, equations.solve()).real)
