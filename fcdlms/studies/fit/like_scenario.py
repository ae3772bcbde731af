"""The scenario that generates signals like the recordings. All its other settings stay."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.errors import InputError
from fcdlms.plan import Plan, make_plan
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import compact_document
from fcdlms.scenario.reading import DEFAULT_TRIALS
from fcdlms.scenario.system import System
from fcdlms.scenario.values import Facts, Fraction, Impulses, Node, Power
from fcdlms.studies.fit import remarks
from fcdlms.studies.fit.findings import case_of
from fcdlms.studies.fit.inputs import InputLaw
from fcdlms.studies.fit.one_system import SharedResponse
from fcdlms.studies.fit.recordings import RecordingFit
from fcdlms.studies.fit.samples import MOST_RECORDINGS
from fcdlms.studies.fit.settings import power_like, rings_too_long, rounded, spectrum_like
from fcdlms.theory.models import recursion_model

_SAME_PERIOD = 0.002  # two periods that are closer than this share count as one cycle
_ALIKE = 0.5  # a correlation of two inputs' steps; a quarter of their power is then common


@dataclass(frozen=True)
class LikeScenario:
    """`notes` say where its signals differ from the recordings."""

    scenario: Scenario
    notes: tuple[str, ...]


def like_scenario(
    given: Scenario,
    facts: Sequence[Facts | None],
    recordings: Sequence[RecordingFit],
    shared: SharedResponse | None,
) -> LikeScenario:
    """Raises `InputError` with the reason where there is none."""
    for reason in _obstacles(given, recordings, shared):
        raise InputError(reason)
    plan = make_plan(replace(given, theory=None), facts)
    nodes, shortfalls = list(given.nodes), {}
    for recording, power, shortfall in _powers(recordings):
        shortfalls[recording.excerpt.nodes] = [shortfall] if shortfall else []
        predictor = recording.law.real_predictor if recording.law else None
        spectrum = spectrum_like(predictor.a) if predictor else None
        for number in recording.excerpt.nodes:
            node = _generated(plan, number, recording)
            nodes[number - 1] = replace(node, power=power, spectrum=spectrum)
    notes = remarks.for_each(
        recordings, lambda own: [*shortfalls[own.excerpt.nodes], *_differences(own, given)]
    )
    if alike := _not_independent(recordings):
        notes.append(
            f"{remarks.name_nodes(alike)}: The inputs are the same or alike. The fitted "
            "scenario's are independent, so it may gain more from combining the nodes."
        )
    system = given.system
    if shared and not system:
        system, moved = _system_like(recordings, shared, given.taps)
        notes += moved
    draft = replace(
        given,
        nodes=tuple(nodes),
        system=system or System(),
        iterations=plan.iterations,
        trials=given.trials or DEFAULT_TRIALS,
        theory=None,
    )
    document = compact_document(draft, cycles=False)
    scenario = Scenario.from_dict(document, given.base, f"{given.name}-fitted")
    generated = make_plan(scenario)
    if not (coverage := recursion_model(generated).covers(generated)):
        notes.append(
            f"The fitted scenario can be simulated, but has no model. {coverage.reasons[0]}"
        )
    return LikeScenario(scenario, tuple(notes))


def _obstacles(
    given: Scenario, recordings: Sequence[RecordingFit], shared: SharedResponse | None
) -> Iterator[str]:
    lawless = [own for own in recordings if own.law and own.law.misfit]
    yield from remarks.for_each(lawless, lambda own: [case_of(own)])
    yield from remarks.for_each(recordings, lambda own: filter(None, [own.no_estimate]))
    for recording in recordings:
        predictor = recording.law and recording.law.real_predictor
        if predictor and rings_too_long(predictor.a):
            yield (
                f"{remarks.name_nodes(recording.excerpt.nodes)}: The spectrum has a sharper peak "
                "or edge than a scenario's `spectrum` may have, as a trend or a random walk gives."
            )
    described = sum(len(own.excerpt.nodes) for own in recordings)
    if described < sum(node.data is not None for node in given.nodes):
        yield f"Only the first {MOST_RECORDINGS} recordings were looked at."
    if shared and not shared.is_one:
        yield "The nodes do not see one system, and a scenario has only one. Fit them apart."
    if not shared and any(recording.response for recording in recordings):
        yield "Input and desired signal seem unrelated, so there is no system to write."


def _powers(recordings: Sequence[RecordingFit]) -> Iterator[tuple[RecordingFit, Power, str]]:
    """The first power of each period starts at n = 0, and the others keep their lead on it."""
    origins: dict[float, float] = {}
    for recording in recordings:
        assert recording.law is not None
        mean, profile = recording.law.mean_power, recording.law.profile
        if profile is None:
            yield recording, rounded(mean, 4), ""
            continue
        alike = (own for own in origins if abs(own / profile.period - 1) < _SAME_PERIOD)
        period = next(alike, profile.period)
        origin = origins.setdefault(period, profile.shift)
        yield recording, *power_like(mean, profile, period, origin)


def _generated(plan: Plan, number: int, recording: RecordingFit) -> Node:
    """The node with generated samples and noise. What its recording decided stands as a number."""
    node, law = plan.nodes[number - 1], recording.law
    assert law is not None
    distribution = law.amplitudes.distribution
    if distribution.kind == "three-point":
        distribution = replace(distribution, kurtosis=rounded(distribution.kurtosis))
    if isinstance(node.step_size, Fraction):  # whose kurtosis counted the power's cycle in
        node = replace(node, step_size=rounded(plan.step_sizes[number - 1], 4))
    if response := recording.response:
        total, impulses = response.noise_variance, response.noise.impulses
        steady = max(0.0, 1 - impulses.probability * impulses.variance) if impulses else 1.0
        if impulses:
            impulses = Impulses(rounded(impulses.probability), rounded(total * impulses.variance))
        node = replace(node, noise_variance=rounded(total * steady), impulses=impulses)
    return replace(
        node,
        regularization=rounded(node.regularization or 0.0, 4),
        data=None,
        distribution=distribution,
    )


def _system_like(
    recordings: Sequence[RecordingFit], shared: SharedResponse, taps: int
) -> tuple[System, list[str]]:
    """The response as the filter sees it, if it starts within the filter. Else from its start."""
    first = shared.lags.start
    is_moved = shared.needs_shifts or not 0 <= first < taps
    listed: list[complex] = [0.0] * (0 if is_moved else first)
    for tap in shared.taps.tolist():
        real, imaginary = rounded(tap.real, 4), rounded(tap.imag, 4)
        listed.append(complex(real, imaginary) if imaginary else real)
    listed += [0.0] * (taps - len(listed))
    # Each node's σq² is for its own taps, and the scenario's for all of the system's.
    walks = [
        own.response.drift_variance * len(own.response.lags)
        for own in recordings
        if own.response and own.response.drift_variance
    ]
    drift = rounded(statistics.median(walks) / len(listed), 2) if walks else 0.0
    moved = (
        "The fitted scenario has no delay: its response starts at tap 0, as with the right "
        "`data.delay`."
    )
    return System(tuple(listed), drift), [moved] if is_moved else []


def _differences(recording: RecordingFit, given: Scenario) -> Iterator[str]:
    law, response = recording.law, recording.response
    assert law is not None
    if not law.amplitudes.matches:
        yield (
            "No distribution of a scenario has the samples' shape. The fitted one is "
            f'"{law.amplitudes.distribution.kind}", for its kurtosis.'
        )
    if law.offset:
        yield "The fitted scenario's input has no offset."
    if given.complex and not np.iscomplexobj(recording.excerpt.x):
        yield "The input is real, and the fitted scenario's is complex."
    if _is_lopsided(law):
        yield (
            "The spectrum differs between positive and negative frequencies. The fitted "
            "scenario's cannot, and has about their mean."
        )
    if response and response.drift and response.drift.is_noise_hidden:
        yield "The drift hides the noise, and the fitted scenario has the most that it may be."
    if response and not response.noise.is_white:
        yield "The noise is coloured, and the fitted scenario's is white."


def _not_independent(recordings: Sequence[RecordingFit]) -> set[int]:
    """The nodes that share a recording, or whose input correlates with the next recording's."""
    nodes = {n for own in recordings if len(own.excerpt.nodes) > 1 for n in own.excerpt.nodes}
    for one, other in itertools.pairwise(own.excerpt for own in recordings):
        length = min(len(one.x), len(other.x))
        if abs(np.corrcoef(np.diff(one.x[:length]), np.diff(other.x[:length]))[0, 1]) > _ALIKE:
            nodes |= {*one.nodes, *other.nodes}
    return nodes


def _is_lopsided(law: InputLaw) -> bool:
    """Whether the spectrum at f and at −f differ by a factor of 2 anywhere."""
    if law.predictor is None:
        return False
    spectrum = law.predictor.spectrum(np.linspace(-0.5, 0.5, 513))
    return bool((spectrum > 2 * spectrum[::-1]).any())
