"""Whether the nodes see one system: whether one filter explains each as well as its own does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from fcdlms.arithmetic import Signal
from fcdlms.signals.normal_equations import LaggedEquations
from fcdlms.signals.response_survey import MOST_TAPS, rows_with
from fcdlms.studies.fit.chance import chi_square_bound
from fcdlms.studies.fit.recordings import RecordingFit
from fcdlms.studies.fit.responses import ResponseFit, plausible_taps

# A response is cut where its tails hold 1% of the residual or 0.1% of the output, so differences
# of that size mean nothing. A drifting one is seen by each node when its own input is loud.
_OF_THE_RESIDUAL, _OF_A_DRIFTING_RESIDUAL, _OF_THE_OUTPUT = 0.02, 0.25, 0.01
_SURE_DB = 1.0  # just above what a drift is allowed


@dataclass(frozen=True)
class SharedResponse:
    """The filter that suits the recordings best together, once each is moved by its `shifts`.

    Both dictionaries are keyed by a recording's first node. `losses_db` is how much more error
    this filter leaves there than the recording's own. It is empty if no one filter spans them all.
    """

    is_one: bool
    lags: range
    taps: Signal
    shifts: dict[int, int]
    losses_db: dict[int, float]

    @property
    def is_unsure(self) -> bool:
        """Whether no difference shows only because a recording is too short or unsteady."""
        is_judged = len(self.losses_db) == len(self.shifts) or len(self.shifts) == 1
        return self.is_one and (not is_judged or max(self.losses_db.values(), default=0) > _SURE_DB)

    @property
    def needs_shifts(self) -> bool:
        return any(self.shifts.values())


def share_response(recordings: Sequence[RecordingFit]) -> SharedResponse | None:
    """None if no recording shows a response."""
    known = [(own, own.response) for own in recordings if own.response]
    related = [response for _, response in known if response.lags]
    if not related:
        return None
    as_given = _pooled(known, [0] * len(known))
    if as_given.is_one:
        return as_given
    clearest = max(related, key=lambda response: response.survey.explained_db)
    shifts = [_lateness(response, clearest) for _, response in known]
    aligned = _pooled(known, shifts) if any(shifts) else as_given
    return aligned if aligned.is_one and not aligned.is_unsure else as_given


def _lateness(response: ResponseFit, other: ResponseFit) -> int:
    """By how many samples a response comes after the other, where they are most alike."""
    if not response.lags:
        return 0
    likeness = np.abs(signal.correlate(response.taps, other.taps))
    return response.lags.start - other.lags[-1] + int(np.argmax(likeness))


def _pooled(known: list[tuple[RecordingFit, ResponseFit]], shifts: list[int]) -> SharedResponse:
    numbers = [recording.excerpt.nodes[0] for recording, _ in known]
    moved = dict(zip(numbers, shifts, strict=True))
    responses = [response for _, response in known]
    spans = [(own.lags, shift) for own, shift in zip(responses, shifts, strict=True) if own.lags]
    lags = range(
        min(own.start - shift for own, shift in spans),
        max(own.stop - shift for own, shift in spans),
    )
    if len(known) == 1:
        return SharedResponse(True, lags, responses[0].taps, moved, {})
    if len(lags) > 2 * MOST_TAPS:  # so some two responses have no lag in common
        return SharedResponse(False, lags, np.zeros(0), moved, {})
    drifts = any(response.drift_variance for response in responses)
    # A system that drifts is the same only at the same times.
    stop = min(len(recording.excerpt.x) for recording, _ in known) if drifts else None

    def halves(k: int) -> list[LaggedEquations]:
        """Made anew for each pass, since those of many long filters would not fit in memory."""
        excerpt = known[k][0].excerpt
        assert excerpt.d is not None
        x, d = excerpt.x[:stop], excerpt.d[:stop]
        own = range(lags.start + shifts[k], lags.stop + shifts[k])
        rows = rows_with(own, len(x))
        if len(rows) < 2 * len(lags):
            return []
        parts = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        return [LaggedEquations.of(x - x.mean(), d - d.mean(), own, part) for part in parts]

    # The clearest recording must not drown the others in rounding, so SNRs count up to 80 dB.
    gram, cross = np.zeros((len(lags), len(lags))), np.zeros(len(lags))
    for k, response in enumerate(responses):
        if parts := halves(k):
            own = parts[0] + parts[1]
            noise = max(response.residual_power, 1e-8 * own.energy / own.rows)
            gram, cross = gram + own.gram / noise, cross + own.cross / noise
    together = LaggedEquations(gram, cross, 0.0, 0)
    taps = together.solve()
    is_one, losses = bool(cross.any()), {}
    for k, response in enumerate(responses):
        if parts := halves(k):
            losses[numbers[k]], is_like = _loss(parts, taps, response, drifts=drifts)
            is_one &= is_like
    return SharedResponse(is_one, lags, plausible_taps(together, 1.0), moved, losses)


def _loss(
    halves: list[LaggedEquations], shared: Signal, response: ResponseFit, *, drifts: bool
) -> tuple[float, bool]:
    """The dB that the `shared` filter loses to the recording's own, and whether that is nothing."""
    whole, taps = halves[0] + halves[1], len(shared)
    floor = 1e-6 * whole.energy  # the survey follows a response's tails to 1e-8 of it
    best = whole.residual(whole.solve())
    excess = max(whole.residual(shared) - best, 0.0)
    # What a tap gains by chance: from white noise, and from this noise with this input.
    per_tap = best / (whole.rows - taps)
    if response.drift:
        per_tap = max(per_tap, response.drift.chance_gain)
    elif not response.noise.is_white:
        per_tap = max(per_tap, (best - sum(own.residual(own.solve()) for own in halves)) / taps)
    negligible = min(_OF_THE_RESIDUAL * best, _OF_THE_OUTPUT * (whole.energy - best))
    if drifts:
        negligible = _OF_A_DRIFTING_RESIDUAL * best
    is_like = excess <= 1.5 * per_tap * chi_square_bound(taps) + negligible + floor
    return 10 * math.log10(1 + excess / max(best, floor)), is_like
