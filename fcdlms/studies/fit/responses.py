"""The response from one recording's input to its desired signal, and the noise that it leaves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from fcdlms.arithmetic import Signal
from fcdlms.signals.normal_equations import LaggedEquations
from fcdlms.signals.response_survey import MOST_TAPS, ResponseSurvey, rows_with, survey_response
from fcdlms.studies.fit.correlation import is_white
from fcdlms.studies.fit.drift import ResponseDrift, find_drift

_SPARE_TAPS = 4  # at each end, so that the tails which the survey cuts off don't count as noise


@dataclass(frozen=True)
class ResponseFit:
    """The least-squares filter at the `lags` that it needs. Unrelated signals have no lags."""

    survey: ResponseSurvey
    lags: range
    taps: Signal
    residual_power: float  # of that fixed filter
    drift: ResponseDrift | None
    is_noise_white: bool
    noise_kurtosis: float
    offset: complex  # of the desired signal, beyond what the input's own explains

    @property
    def drift_variance(self) -> float:
        return self.drift.variance if self.drift else 0.0

    @property
    def noise_variance(self) -> float:
        drift = self.drift
        return drift.noise_variance if drift and drift.variance else self.residual_power


def fit_response(x: Signal, d: Signal) -> ResponseFit | None:
    """None where no delay can be told, as for a tone."""
    survey = survey_response(x, d)
    if survey is None:
        return None
    lags, taps, drift, residual = range(0), np.zeros(0), None, d
    if survey.delay is not None:
        lags = range(survey.delay, survey.delay + survey.taps)
        spare = min(_SPARE_TAPS, (MOST_TAPS - len(lags)) // 2)
        wider = range(lags.start - spare, lags.stop + spare)
        rows, centred = rows_with(wider, len(x)), x - x.mean()
        response = LaggedEquations.of(centred, d - d.mean(), wider, rows).solve()
        past = slice(rows.start - wider[-1], rows.stop - wider[0])
        residual = d[rows.start : rows.stop] - signal.convolve(x[past], response, "valid")
        taps = response[spare:][: len(lags)]
    offset = residual.mean()
    residual = residual - offset
    squares = np.abs(residual) ** 2
    floor = 1e-30 * float(np.var(d))  # rounding
    if lags and squares.mean() > 1e-16 * np.var(d):  # below that, the equations' loading shows
        drift = find_drift(centred[past], residual, len(wider))
    if drift:  # the spare taps don't move
        drift = replace(drift, variance=drift.variance * len(wider) / len(lags))
    return ResponseFit(
        survey=survey,
        lags=lags,
        taps=taps,
        residual_power=max(float(squares.sum()) / (len(squares) - len(taps)), floor),
        drift=drift,
        is_noise_white=is_white(residual, len(taps)),
        noise_kurtosis=float(np.mean((squares / max(squares.mean(), floor)) ** 2)),
        offset=offset.item(),
    )
