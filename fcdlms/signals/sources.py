"""Opening a node's signal source, whichever kind its scenario names."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fcdlms.arithmetic import State
from fcdlms.errors import InputError, RunError
from fcdlms.host.interrupts import interruptible
from fcdlms.plugins.calls import blaming, checked_array, checked_pair
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario import limits
from fcdlms.scenario.arrays import plain
from fcdlms.scenario.fields import Field
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.system import System, read_source_system
from fcdlms.scenario.values import Data, Facts, Plugin, Samples
from fcdlms.scenario.writing import as_document
from fcdlms.signals.feeds import SILENCE, Feed, RecordedFeed, SignalBlock
from fcdlms.signals.generated import GeneratedFeed
from fcdlms.signals.streams import BLOCK, Purpose, stream


@dataclass(frozen=True)
class Block:
    """What a source's `samples(block, state)` is given."""

    start: int  # n of the first sample
    length: int
    trials: int
    node: int
    rng: np.random.Generator  # seeded for this node and block
    complex: bool = False  # whether the scenario is, so that the samples may be


class Source:
    """Makes a node's feed. This one generates the paper's input; the others also report `facts`."""

    facts: Facts | None = None

    def feed(self, settings: NodeSettings) -> Feed:
        return GeneratedFeed(settings)

    def close(self) -> None:
        pass


class RecordingSource(Source):
    def __init__(self, data: Data | Samples) -> None:
        from fcdlms.signals.recordings import open_recording

        paths = [Path(file) for file in data.files] if isinstance(data, Data) else [None]
        self._recording = open_recording(data, *paths)
        self.facts = self._recording.facts

    def feed(self, settings: NodeSettings) -> Feed:
        if self._recording.facts.complex and not settings.is_complex:
            raise InputError("its recording is complex, but the scenario lacks `complex = true`.")
        return RecordedFeed(self._recording, settings.iterations)

    def close(self) -> None:
        self._recording.close()


class PluginSource(Source):
    def __init__(self, plugin: Plugin, plugins: Plugins) -> None:
        self._plugin = plugin
        self._instance = plugins.make(plugin, "samples")
        system = _given_system(plugin, self._instance)
        known_by = plugin.kind + (json.dumps(as_document(system, "system")) if system else "")
        self.facts = Facts(
            digest=hashlib.sha256(known_by.encode()).hexdigest(),
            system=system,
            desired=bool(getattr(self._instance, "gives_desired", False)),
            live=bool(getattr(self._instance, "live", False)),
        )

    def feed(self, settings: NodeSettings) -> Feed:
        assert self.facts is not None
        return _PluginFeed(self._plugin, self._instance, self.facts, settings)


def _given_system(plugin: Plugin, instance: Any) -> System | None:
    """From a source's `response` and `changes`, if it says so: it may have them for its own use."""
    with blaming(plugin, InputError):
        if not getattr(instance, "gives_response", False):
            return None
        given = plain(
            {"response": instance.response, "changes": getattr(instance, "changes", None)}
        )
    try:
        return read_source_system(Field(given))
    except InputError as error:
        raise InputError(f'the source "{plugin.title}": {error}') from None


class _PluginFeed:
    """A source that keeps no state is asked for any block directly; others go block by block."""

    def __init__(self, plugin: Plugin, instance: Any, facts: Facts, settings: NodeSettings) -> None:
        self._plugin, self._instance, self._facts, self._settings = (
            plugin,
            instance,
            facts,
            settings,
        )
        self._next = 0
        self._state: State = {}

    def block(self, index: int) -> SignalBlock:
        if index < 0:
            return SILENCE
        if index < self._next:
            if self._facts.live:
                raise RunError(f"node {self._settings.number}'s source is live and cannot go back.")
            self._next, self._state = 0, {}
        while True:
            drawn = self._draw(self._next)
            self._next += 1
            if self._next > index:
                return drawn
            if not self._state and not self._facts.live:
                self._next = index

    def _draw(self, index: int) -> SignalBlock:
        settings = self._settings
        start = index * BLOCK
        length = min(BLOCK, settings.iterations - start)
        generator = stream(settings.seed, Purpose.SOURCE, settings.number, index)
        block = Block(
            start, length, settings.trials, settings.number, generator, settings.is_complex
        )
        with blaming(self._plugin, where=f" at node {settings.number}, from sample {start}"):
            returned = interruptible(self._instance.samples, block, self._state)
            given, self._state = checked_pair(returned, "samples", settings.dtype)
            named = given if isinstance(given, Mapping) else {"input": given}
            if "input" not in named or not set(named) <= {"input", "desired", "noise"}:
                raise ValueError('`samples` must give "input", and may add "desired" or "noise"')
            if ("desired" in named) != self._facts.desired:
                raise ValueError('give "desired" if and only if the class has gives_desired = True')
            shapes = ((settings.trials, length), (length,))
            arrays = {
                name: checked_array(value, name, settings.dtype, *shapes)
                for name, value in named.items()
            }
            for name, array in arrays.items():
                if not np.all(np.abs(array) <= limits.MAGNITUDE):
                    raise ValueError(f"{name} holds NaN or a value beyond {limits.MAGNITUDE:g}")
        return SignalBlock(**arrays)


def open_source(
    data: Data | Samples | None,
    place: Callable[[str], Path] | None,
    source: Plugin | None,
    plugins: Plugins,
) -> Source:
    """The source of a node with this `data` or this plug-in. `place` says where a file lies."""
    if data is not None:
        return RecordingSource(data.moved(place) if place and isinstance(data, Data) else data)
    return Source() if source is None else PluginSource(source, plugins)
