"""The pictures of a fit: what a recording shows, beside the law that was fitted to it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import signal

from fcdlms.results.report import figures
from fcdlms.results.report.figures import COLOURS, decibels
from fcdlms.studies.fit.amplitudes import magnitudes
from fcdlms.studies.fit.inputs import InputLaw
from fcdlms.studies.fit.profiles import PowerProfile
from fcdlms.studies.fit.recordings import RecordingFit
from fcdlms.studies.fit.remarks import name_nodes
from fcdlms.studies.fit.samples import Excerpt

Labelled = list[tuple[Any, str]]
Drawing = Callable[[Axes], Labelled]

_MEASURED: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.2}
_FITTED: dict[str, Any] = {"color": COLOURS[1], "linewidth": 1.5, "linestyle": "--"}
_POINTS = 128  # of a curve of means, so that each holds many samples


def svg(draw: Drawing, legend_rows: int = 1) -> bytes:
    axes = figures.new_axes(4.6, 2.7, legend_rows=legend_rows)
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    figures.legend(axes, draw(axes), ncols=3, frameon=False, columnspacing=1.0, **place)
    return figures.render(axes.figure.figure, "svg")


def drawings_of(recording: RecordingFit, taps: int) -> Iterator[tuple[str, Drawing]]:
    """Each with its title. A recording of which nothing can be estimated has none."""
    excerpt, law, response = recording.excerpt, recording.law, recording.response
    if law is None:
        return
    yield "Spectrum of the input", partial(_spectrum, excerpt, law)
    yield "Power over the recording", partial(_power_in_time, excerpt, law)
    if law.profile:
        yield "Power over one cycle", partial(_cycle, law.profile)
    yield "Sizes of the samples, without cycle and colour", partial(_sizes, law)
    if response and response.lags:
        yield "Response", partial(draw_responses, [recording], taps)


def _spectrum(excerpt: Excerpt, law: InputLaw, axes: Axes) -> Labelled:
    x = (excerpt.x - law.offset) / np.std(excerpt.x)
    length = min(512, len(x) // 32)
    frequencies, density = signal.welch(x, nperseg=length, detrend=False, return_onesided=False)
    order = np.argsort(frequencies)
    order = order if np.iscomplexobj(x) else order[frequencies[order] >= 0]
    frequencies, density = frequencies[order], density[order]
    entries = [(axes.plot(frequencies, decibels(density), **_MEASURED)[0], "measured")]
    if not law.misfit:
        shape = law.predictor.spectrum(frequencies) if law.predictor else np.ones(len(density))
        line = axes.plot(frequencies, decibels(shape / shape.mean()), **_FITTED)[0]
        entries.append((line, "white" if law.white else "all-pole fit, before the cycle"))
    _at_least(axes, 6)
    figures.label_axes(axes, "Frequency (cycles a sample)", "Over the mean power (dB)")
    return entries


def _power_in_time(excerpt: Excerpt, law: InputLaw, axes: Axes) -> Labelled:
    length = max(32, len(excerpt.x) // (2 * _POINTS))
    times = np.arange(len(excerpt.x) // length * length).reshape(-1, length)
    middles = excerpt.start + times.mean(axis=1)
    powers = np.mean(np.abs(excerpt.x[times] - law.offset) ** 2, axis=1)
    entries = [(axes.plot(middles, decibels(powers), **_MEASURED)[0], f"in {length:,} samples")]
    if not law.misfit:
        levels = law.profile.at(excerpt.start + times) if law.profile else np.ones(times.shape)
        fitted = decibels(law.mean_power * levels.mean(axis=1))
        entries.append((axes.plot(middles, fitted, **_FITTED)[0], "fitted"))
    _at_least(axes, 6)
    figures.label_axes(axes, "Sample", "Power (dB)")
    return entries


def _cycle(profile: PowerProfile, axes: Axes) -> Labelled:
    phases = np.arange(len(profile.levels)) * profile.period / len(profile.levels)
    seen = np.flatnonzero(np.isfinite(profile.measured))
    groups = np.array_split(seen, min(_POINTS, len(seen)))
    places, means = ([own[group].mean() for group in groups] for own in (phases, profile.measured))
    points = axes.plot(places, means, "o", color=COLOURS[0], markersize=3, clip_on=False)[0]
    style = "default" if profile.depth else "steps-mid"
    line = axes.plot(phases, profile.levels, drawstyle=style, **_FITTED)[0]
    axes.set_ylim(bottom=0)
    figures.label_axes(axes, f"n mod {profile.period:,.7g}", "Over the mean power")
    return [(points, "measured"), (line, profile.shape)]


def _sizes(law: InputLaw, axes: Axes) -> Labelled:
    sizes, is_complex = np.abs(law.innovations), np.iscomplexobj(law.innovations)
    sizes = sizes / np.sqrt(np.mean(sizes**2) * law.amplitudes.power_ratio)
    shares = np.geomspace(max(1e-3, 5 / len(sizes)), 1, _POINTS)
    entries = [(axes.plot(np.quantile(sizes, 1 - shares), shares, **_MEASURED)[0], "measured")]
    if not law.misfit:
        distribution = law.amplitudes.distribution
        theirs = np.quantile(magnitudes(distribution, is_complex), 1 - shares)
        entries.append((axes.plot(theirs, shares, **_FITTED)[0], distribution.kind))
    axes.set_yscale("log")
    figures.label_axes(axes, "Size over the root mean square", "Share that is larger")
    axes.set_xlim(0, 1.1 * axes.dataLim.xmax)
    return entries


def draw_responses(recordings: Sequence[RecordingFit], taps: int, axes: Axes) -> Labelled:
    """At the lags of each node's filter, with the filter's own shaded."""
    entries: Labelled = []
    is_complex = any(own.response and np.iscomplexobj(own.response.taps) for own in recordings)
    for recording, colour in zip(recordings, COLOURS, strict=False):
        response = recording.response
        assert response is not None
        values = np.abs(response.taps) if is_complex else response.taps
        marker = "." if len(values) <= _POINTS else ""
        line = axes.plot(response.lags, values, color=colour, marker=marker, linewidth=1)[0]
        entries.append((line, name_nodes(recording.excerpt.nodes[:1])))
    axes.axhline(0, color="0.5", linewidth=0.6)
    entries.append((axes.axvspan(-0.5, taps - 0.5, color="0.93", zorder=0), "the filter"))
    figures.label_axes(
        axes, "Lag from the filter's first tap", "Size of the tap" if is_complex else "Tap"
    )
    axes.margins(x=0.03)
    return entries


def _at_least(axes: Axes, span: float) -> None:
    """Widen the vertical axis, so that a flat curve looks flat."""
    low, high = axes.get_ylim()
    margin = max(0.0, span - (high - low)) / 2
    axes.set_ylim(low - margin, high + margin)
