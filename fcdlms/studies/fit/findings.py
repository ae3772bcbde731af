"""What `fit` reports, as plain values. docs/fit.md explains each."""

from dataclasses import dataclass, field, replace

from fcdlms.scenario import Scenario
from fcdlms.studies.fit.recordings import RecordingFit


@dataclass(frozen=True)
class NodeFit:
    """What one node's recording is like. What cannot be estimated is None."""

    node: int
    recording: str | None = None
    samples: int = 0
    law_fits: bool | None = None
    case: str | None = None
    white: bool | None = None
    eigenvalue_spread: float | None = None
    mean_power: float | None = None
    period: float | None = None
    profile: str | None = None
    kurtosis: float | None = None
    kurtosis_error: float | None = None
    raw_kurtosis: float | None = None
    distribution: str | None = None
    delay: int | None = None
    taps: int | None = None
    explained_db: float | None = None
    noise_variance: float | None = None
    noise_is_bound: bool = False
    drift_variance: float | None = None
    shared_loss_db: float | None = None
    no_estimate: str | None = None


@dataclass(frozen=True, repr=False)
class FitData:
    """The fields of a `Fit`."""

    name: str
    nodes: tuple[NodeFit, ...]
    one_system: bool | None
    conclusions: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    no_scenario: str | None
    fitted_scenario: Scenario | None
    _recordings: tuple[RecordingFit, ...] = field(compare=False)  # for the pictures
    _taps: int  # of the scenario's filter
    _differences: tuple[str, ...]  # the notes on the fitted scenario, which head its file


def node_fit(recording: RecordingFit, shared_loss_db: float | None) -> NodeFit:
    """For the first of the nodes that read this recording."""
    excerpt, law, response = recording.excerpt, recording.law, recording.response
    found = NodeFit(
        excerpt.nodes[0], excerpt.origin, len(excerpt.x), no_estimate=recording.no_estimate
    )
    if law is None:
        return found
    found = replace(
        found,
        law_fits=not law.misfit,
        case=case_of(recording),
        white=law.white,
        eigenvalue_spread=law.eigenvalue_spread,
        mean_power=law.mean_power,
        period=law.profile.period if law.profile else None,
        profile=law.profile.shape if law.profile else None,
        kurtosis=law.raw_kurtosis,
        raw_kurtosis=law.raw_kurtosis,
    )
    if not law.misfit:
        amplitudes = law.amplitudes
        found = replace(
            found,
            profile=found.profile or "constant",
            kurtosis=amplitudes.kurtosis,
            kurtosis_error=amplitudes.kurtosis_error,
            distribution=amplitudes.distribution.kind if amplitudes.matches else None,
        )
    if response is None:
        return found
    return replace(
        found,
        delay=excerpt.delay + response.lags.start if response.lags else None,
        taps=len(response.lags) or None,
        explained_db=response.survey.explained_db,
        noise_variance=response.noise_variance,
        noise_is_bound=bool(response.drift and response.drift.is_noise_hidden),
        drift_variance=response.drift.variance if response.drift else None,
        shared_loss_db=shared_loss_db,
    )


def case_of(recording: RecordingFit) -> str:
    """Which of the paper's cases an input is, in a sentence."""
    law = recording.law
    assert law is not None
    if law.misfit:
        return f"No law of the paper's kind fits: {law.misfit}."
    amplitudes, profile = law.amplitudes, law.profile
    kind = amplitudes.distribution.kind
    samples = {"gaussian": "Gaussian", "laplace": "Laplace"}.get(kind, kind) + " samples"
    if not amplitudes.matches:
        samples = f"samples of kurtosis {amplitudes.kurtosis:.3g}"
    power = "a constant power"
    if profile:
        shape = "cyclic" if profile.shape == "table" else profile.shape
        power = f"a {shape} power of period {profile.period:,.7g}"
    if law.white:
        return f"The paper's case: white {samples} with {power}."
    return f"Beyond the paper, whose inputs are white: {samples}, coloured, with {power}."
