"""`fit`: from a scenario with recordings to what they are like."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fcdlms.errors import InputError
from fcdlms.host.progress import log
from fcdlms.scenario import Scenario, ScenarioLike, as_scenario
from fcdlms.studies.fit import remarks
from fcdlms.studies.fit.findings import NodeFit, node_fit
from fcdlms.studies.fit.like_scenario import like_scenario
from fcdlms.studies.fit.one_system import SharedResponse, share_response
from fcdlms.studies.fit.recordings import RecordingFit, fit_recording
from fcdlms.studies.fit.result import Fit
from fcdlms.studies.fit.samples import MOST_RECORDINGS, Excerpt, read_excerpts

_QUIET_SAMPLES = 2**20  # fewer take a few seconds, and show no progress
_GENERATED = "It has no recording: its signals are generated."
_PAST_THE_LIMIT = f"Only the first {MOST_RECORDINGS} different recordings are looked at."


def fit(scenario: ScenarioLike) -> Fit:
    """Find which of the paper's cases a scenario's recordings are, and generate their like.

    The paper's input (7) is x(n) = σ(n)·s(n), with a periodic power σ² and independent samples s.
    Its desired signal (1) is the output of one system for all nodes, plus noise.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario whose nodes have `data` with one input each: its file, or a dictionary shaped
        like the file, in which `data` may hold arrays.

    Returns
    -------
    Fit
        For each node the spectrum, the power's cycle, the kurtosis, the delay, the taps and the
        noise; whether the nodes see one system; and a scenario with generated signals like these.
        Of a recording that is too short, constant or silent it says what cannot be estimated.

    Examples
    --------
    >>> import fcdlms, numpy as np
    >>> s, noise = np.random.default_rng(0).standard_normal((2, 20_000))
    >>> x = s * np.sqrt(1 + np.sin(2 * np.pi * np.arange(len(s)) / 50))
    >>> d = np.convolve(x, [0, 0, 0.8, -0.6])[: len(x)] + 0.1 * noise
    >>> nodes = [{"step_size": 0.01, "data": {"input": x, "desired": d}}]
    >>> found = fcdlms.fit({"taps": 8, "nodes": nodes})
    >>> node = found.nodes[0]
    >>> node.white, node.period, round(node.kurtosis), node.delay, node.taps
    (True, 50.0, 3, 2, 2)
    >>> round(fcdlms.predict(found.fitted_scenario).summary["steady_state_db"]["theory"])
    -34
    """
    given = as_scenario(scenario)
    excerpts, facts = read_excerpts(given)
    with np.errstate(all="ignore"):
        recordings = [fit_recording(own, given.taps) for own in _with_progress(excerpts)]
        shared = share_response(recordings)
        try:
            like, no_scenario = like_scenario(given, facts, recordings, shared), None
        except InputError as error:
            like, no_scenario = None, str(error)
    conclusions, one_system = remarks.for_each(recordings, remarks.on_the_case), None
    if shared and len(shared.shifts) > 1:
        one_system = None if shared.is_unsure else shared.is_one and not shared.needs_shifts
        conclusions.append(remarks.on_the_system(recordings, shared))
    nodes = _node_fits(given, recordings, shared)
    notes = remarks.for_each(recordings, lambda own: remarks.notes_on(own, given.taps))
    notes += [_PAST_THE_LIMIT] * any(node.no_estimate == _PAST_THE_LIMIT for node in nodes)
    warnings = remarks.for_each(recordings, lambda r: remarks.warnings_on(r, shared, given.taps))
    differences = like.notes if like else ()
    return Fit(
        name=given.name,
        nodes=nodes,
        one_system=one_system,
        conclusions=tuple(conclusions),
        warnings=tuple(warnings),
        notes=(*notes, *differences),
        no_scenario=no_scenario,
        fitted_scenario=like.scenario if like else None,
        _recordings=tuple(recordings),
        _taps=given.taps,
        _differences=differences,
    )


def _with_progress(excerpts: Sequence[Excerpt]) -> Iterator[Excerpt]:
    is_slow = sum(len(excerpt.x) for excerpt in excerpts) > _QUIET_SAMPLES
    for done, excerpt in enumerate(excerpts, 1):
        yield excerpt
        if is_slow:
            extra = {"progress": done / len(excerpts), "last": done == len(excerpts)}
            log.info("recording %d of %d", done, len(excerpts), extra=extra)


def _node_fits(
    given: Scenario, recordings: Sequence[RecordingFit], shared: SharedResponse | None
) -> tuple[NodeFit, ...]:
    nodes = [
        NodeFit(number, no_estimate=_GENERATED if node.data is None else _PAST_THE_LIMIT)
        for number, node in enumerate(given.nodes, 1)
    ]
    for recording in recordings:
        numbers = recording.excerpt.nodes
        found = node_fit(recording, shared.losses_db.get(numbers[0]) if shared else None)
        for number in numbers:
            nodes[number - 1] = replace(found, node=number)
    return tuple(nodes)
