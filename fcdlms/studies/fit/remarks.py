"""What `fit` concludes and warns of, in sentences. Nodes with the same one share it."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from fcdlms.plan.notices import listed_numbers
from fcdlms.signals.response_survey import LONGEST_DELAY
from fcdlms.studies.fit.correlation import LARGEST_SPREAD, SPREAD_TAPS
from fcdlms.studies.fit.findings import case_of
from fcdlms.studies.fit.one_system import SharedResponse
from fcdlms.studies.fit.recordings import RecordingFit

Remark = Callable[[RecordingFit], Iterable[str]]

_MOST_SENTENCES = 20  # of one list
_LITTLE_DB = 3.0  # a filter that explains less leaves over half of the desired signal
_MISSED = 0.05  # of the noise; missing taps that add so much cost 0.2 dB of error power
_UNSURE = 0.1  # a kurtosis with a larger standard error is off by 20% in one case of 20


def for_each(recordings: Sequence[RecordingFit], remark: Remark) -> list[str]:
    """The sentences that `remark` gives, each after the nodes that it is about."""
    about: dict[str, list[int]] = {}
    for recording in recordings:
        for sentence in remark(recording):
            about.setdefault(sentence, []).extend(recording.excerpt.nodes)
    lines = [f"{name_nodes(numbers)}: {sentence}" for sentence, numbers in about.items()]
    if len(lines) > _MOST_SENTENCES + 1:
        return [*lines[:_MOST_SENTENCES], f"{len(lines) - _MOST_SENTENCES:,} more are left out."]
    return lines


def name_nodes(numbers: Iterable[int]) -> str:
    """Such as "Node 2", "Nodes 1 to 8" or "Nodes 1, 3"."""
    first, *others = ordered = sorted(numbers)
    if len(others) > 1 and others[-1] - first == len(others):
        return f"Nodes {first} to {others[-1]}"
    return f"Nodes {listed_numbers(ordered)}" if others else f"Node {first}"


def on_the_case(recording: RecordingFit) -> Iterator[str]:
    if recording.law:
        yield case_of(recording)
    if recording.no_estimate:
        yield recording.no_estimate


def on_the_system(recordings: Sequence[RecordingFit], shared: SharedResponse) -> str:
    """For two or more recordings with a desired signal."""
    if shared.needs_shifts:
        delays = {
            own.excerpt.nodes[0]: own.excerpt.delay + shared.lags.start + shift
            for own in recordings
            if (shift := shared.shifts.get(own.excerpt.nodes[0])) is not None
        }
        listed = [f"{delay} at node {n}" for n, delay in delays.items()][:_MOST_SENTENCES]
        return (
            "The nodes see one response, but after different delays. They see one system once "
            f"`data.delay` is {', '.join(listed)}{' and so on' * (len(listed) < len(delays))}."
        )
    if shared.is_unsure:
        return "The recordings are too short or too unsteady to tell if the nodes see one system."
    if shared.is_one:
        return "The nodes see one system: one filter explains each as well as its own does."
    how = "their responses lie at quite different lags"
    if shared.losses_db:
        worst = max(shared.losses_db, key=shared.losses_db.__getitem__)
        how = (
            f"the best filter for all leaves {shared.losses_db[worst]:.3g} dB more error at node "
            f"{worst} than that node's own"
        )
    return f"The nodes do not see one system: {how}."


def warnings_on(recording: RecordingFit, shared: SharedResponse | None, taps: int) -> Iterator[str]:
    """What would spoil a run on this recording with a filter of so many `taps`."""
    law, response, given = recording.law, recording.response, recording.excerpt.delay
    if law and law.offset:
        yield "The input has an offset, which widens its eigenvalue spread. Subtract its mean."
    if response is None:
        return
    lags, survey = response.lags, response.survey
    if not lags:
        reach = min(LONGEST_DELAY, len(recording.excerpt.x) // 4)
        yield (
            f"Input and desired signal seem unrelated at delays of up to {reach:,} samples, so "
            "all of the latter counts as noise. Check the columns and the files."
        )
        return
    if response.missed_share > _MISSED:
        if shared and shared.is_one:  # so all nodes get the same advice
            shift = shared.shifts[recording.excerpt.nodes[0]]
            lags = range(shared.lags.start + shift, shared.lags.stop + shift)
        settings = [f"`data.delay = {given + lags.start}`"] if lags.start else []
        settings += [f"`taps = {len(lags)}`"] if len(lags) > taps else []
        yield (
            f"The response lies at the lags {given + lags.start:,} to {given + lags[-1]:,}"
            f"{' and beyond' * survey.is_cut}, and the filter at {given:,} to "
            f"{given + taps - 1:,}. Set {' and '.join(settings)}."
        )
    if survey.explained_db < _LITTLE_DB:
        yield (
            "Even the best fixed filter explains under half of the desired signal. The rest may "
            "be noise, other inputs, or not linear."
        )
    if abs(response.offset) ** 2 > response.residual_power / 4:
        yield "The desired signal has an offset that the filter cannot explain. Subtract its mean."


def notes_on(recording: RecordingFit, taps: int) -> Iterator[str]:
    """How to read the figures."""
    excerpt, law, response = recording.excerpt, recording.law, recording.response
    if excerpt.is_shortened:
        yield f"Only the first {len(excerpt.x):,} samples were looked at."
    if law is None:
        return
    if taps > SPREAD_TAPS:
        yield f"The eigenvalue spread is that of {SPREAD_TAPS:,} taps."
    if law.eigenvalue_spread > 0.99 * LARGEST_SPREAD:
        yield "Some frequencies hold next to no power, and the true spread may be far larger."
    if law.misfit:
        yield (
            "The figures are averages over the recording, and no model predicts a run from them. "
            "`fcdlms design` finds a step size on the recording itself."
        )
    elif law.amplitudes.kurtosis_error is None:
        yield "The kurtosis is that of the gaussian5 law, whose shape the samples have."
    elif law.amplitudes.kurtosis_error > _UNSURE * law.amplitudes.kurtosis:
        yield "The kurtosis rests on a few large samples, and the true one may be much higher."
    if excerpt.d is None:
        yield "Without `desired` there is no delay, taps or noise to estimate."
    if response and response.survey.is_cut:
        yield "The response goes on past the most taps that can be tried. The rest counts as noise."
    if response and response.drift_variance:
        yield (
            "The response changes during the recording. The drift is that of a random walk "
            "which moves as far, and is not counted as noise."
        )
    elif response and response.lags and not response.drift:
        yield "The response has too many taps to look for a drift. Any counts as noise."
    if response and response.noise.impulses:
        yield "The noise has impulses, or heavy tails. Its variance includes them."
