"""The law of one input, in the form (7): x(n) = σ(n)·s(n), with σ periodic and s stationary."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Mask, Signal
from fcdlms.studies.fit import correlation
from fcdlms.studies.fit.amplitudes import AmplitudeLaw, fit_amplitudes, kurtosis_by_phase
from fcdlms.studies.fit.correlation import Predictor
from fcdlms.studies.fit.periods import coherence, find_period
from fcdlms.studies.fit.profiles import PowerProfile, phase_bins, simplest_profile
from fcdlms.studies.fit.steadiness import STEADY, comes_in_bursts, wandering

_LEAST_HEARD = 100  # samples that are not 0
_FAINT = 1e-3  # of the mean power; a quieter phase counts as silent
_LEAST_SWING = 0.02  # of the mean power, as a standard deviation; less is no cycle
_LEAST_OFFSET = 0.002  # of the power; at 32 taps it makes a white input's spread 1.06
_COHERENT = 0.75  # chance gives so much with a probability of 0.25^15, at one frequency


@dataclass(frozen=True)
class InputLaw:
    """What was found. If there is a `misfit`, the figures describe the samples, but are no law."""

    white: bool
    eigenvalue_spread: float
    mean_power: float  # without the offset
    offset: complex
    profile: PowerProfile | None
    predictor: Predictor | None  # of s(n), if that is coloured
    real_predictor: Predictor | None  # the best with real coefficients, as a scenario needs
    amplitudes: AmplitudeLaw  # of the white samples behind s(n)
    raw_kurtosis: float  # of the input as it is, but for its offset
    innovations: Signal  # those white samples
    wandering: float
    misfit: str = ""


def fit_input(x: Signal, start: int, taps: int) -> InputLaw:
    """For a usable input whose first sample is x(start)."""
    offset = _offset(x)
    x = x - offset
    power = float(np.mean(np.abs(x) ** 2))
    x = x / math.sqrt(power)
    white = correlation.is_white(x, taps)
    spread = correlation.eigenvalue_spread(x, offset / math.sqrt(power), taps, white=white)
    times = start + np.arange(len(x))

    def law_with(profile: PowerProfile | None) -> InputLaw:
        s, is_known = _without_cycle(x, times, profile, white=white)
        predictor = real_predictor = by_phase = None
        innovations = s[is_known]
        if not white:
            predictor = Predictor.with_gaps(s, is_known, real=False) or Predictor.of(x)
            real_predictor = predictor
            if np.iscomplexobj(x):
                real_predictor = Predictor.with_gaps(s, is_known, real=True) or Predictor.of(x.real)
            errors = predictor.errors(s, is_known)
            innovations = errors if np.count_nonzero(errors) >= _LEAST_HEARD else innovations
        elif profile and len(x) < 200 * profile.parameters:  # each level has absorbed its peaks
            by_phase = kurtosis_by_phase(x, phase_bins(times, profile.period))
        amplitudes = fit_amplitudes(innovations, by_phase)
        mean_power = 1.0
        if amplitudes.kurtosis_error is None:  # the law's shape tells its power too
            mean_power = amplitudes.power_ratio * float(np.mean(np.abs(s[is_known]) ** 2))
        elif profile:  # the recording may end within a cycle
            levels, whole = profile.at(times), round(len(x) // profile.period * profile.period)
            mean_power = float(levels[:whole].mean() / levels.mean())
        return InputLaw(
            white=white,
            eigenvalue_spread=spread,
            mean_power=power * mean_power,
            offset=offset,
            profile=profile,
            predictor=predictor,
            real_predictor=real_predictor,
            amplitudes=amplitudes,
            raw_kurtosis=float(np.mean(np.abs(x) ** 4)),
            innovations=innovations,
            wandering=wandering(innovations),
        )

    if correlation.repeats(x):
        misfit = "its samples repeat, as those of a tone or a periodic test signal do"
        return replace(law_with(None), misfit=misfit, mean_power=power)
    if tone := correlation.strongest_tone(x):
        misfit = f"{tone[1]:.0%} of its power is a tone, of {tone[0]:.4g} cycles a sample"
        return replace(law_with(None), misfit=misfit, mean_power=power, white=False)
    whitened = x if white else Predictor.of(x).errors(x)
    law = None
    if period := find_period(whitened):
        dependence = 2 * np.sum(np.abs(correlation.autocorrelation(x, len(x) // 64)) ** 2) - 1
        profile = simplest_profile(x, times, period, 1.0 if white else float(dependence))
        if np.count_nonzero(x[profile.is_trusted(times)]) >= _LEAST_HEARD // 2:
            law = law_with(profile)
    if law is None or not _is_a_cycle(law, whitened):
        law = law_with(None)
    if law.wandering > STEADY:
        misfit = f"its power rises and falls {'beside its' if law.profile else 'with no'} cycle"
    elif comes_in_bursts(law.innovations):
        misfit = f"its large samples come in bursts{', beside its cycle' if law.profile else ''}"
    else:
        return law
    return replace(law, misfit=misfit, mean_power=power)


def _without_cycle(
    x: Signal, times: Signal, profile: PowerProfile | None, *, white: bool
) -> tuple[Signal, Mask]:
    """s(n), and where it is known. Elsewhere it is 0."""
    if profile is None:
        return x, np.ones(len(x), bool)
    levels, is_known = profile.at(times), profile.is_trusted(times)
    if not white and not correlation.has_runs(is_known):  # so the quiet samples are needed too
        is_known = levels > _FAINT
    return np.where(is_known, x / np.sqrt(np.maximum(levels, _FAINT)), 0), is_known


def _offset(x: Signal) -> complex:
    """The mean, unless it is small or within chance. Exact zeros are worth keeping."""
    mean = x.mean()
    blocks = x[: len(x) // 32 * 32].reshape(32, -1).mean(axis=1)
    is_clear = abs(mean) ** 2 > max(25 * blocks.var() / 32, _LEAST_OFFSET * x.var())
    return mean.item() if is_clear else 0.0


def _is_a_cycle(law: InputLaw, whitened: Signal) -> bool:
    """A power that wanders has strong lines too, but they leave much over and don't keep time."""
    assert law.profile is not None
    swing, period = float(law.profile.levels.std()), law.profile.period
    if swing < _LEAST_SWING:
        return False
    if law.wandering < min(swing / 3, STEADY):
        return True
    return len(whitened) >= 64 * period and coherence(whitened, period) > _COHERENT
