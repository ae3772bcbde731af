"""The features that a scenario uses, for models and peers to compare with what they can do.

A feature is the dotted key of a setting that is not at its default, such as "nodes.link.loss".
Where the setting names a kind of thing, that follows, as in "nodes.algorithm=nlms". Features are
found by walking the scenario's values, so a new setting is one without being listed anywhere.
"""

import dataclasses
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from fcdlms.scenario.graph import GraphFile
from fcdlms.scenario.system import ResponseFile
from fcdlms.scenario.user_curve import CurveFile
from fcdlms.scenario.values import Choice, Data, Node, Plugin, Samples

# All that release 0.1.0 could run. Never add to it: digests and released peers depend on it.
RELEASED = frozenset(
    """
    algorithm taps iterations trials seed strategy=atc strategy=cta
    system system.drift_variance
    system.response system.response=exponential system.response.decay system.response.file
    fusion fusion.weights fusion.weights=snr fusion.weights=speed fusion.missing=renormalize
    fusion.deadline_ms fusion.combiner=plug-in
    nodes nodes.algorithm=lms nodes.algorithm=nlms nodes.algorithm=plug-in nodes.source=plug-in
    nodes.step_size nodes.step_size.normalized nodes.step_size.fraction
    nodes.step_size.of=node nodes.step_size.of=network
    nodes.noise_variance nodes.regularization
    nodes.distribution=uniform nodes.distribution=laplace nodes.distribution=gaussian5
    nodes.distribution=binary nodes.distribution=three-point nodes.distribution.kurtosis
    nodes.power nodes.power=sinusoidal nodes.power=pulsed nodes.power=table nodes.power.mean
    nodes.power.period nodes.power.high nodes.power.low nodes.power.duty nodes.power.values
    nodes.link nodes.link.loss nodes.link.burst nodes.link.downlink_loss nodes.link.lag
    nodes.link.noise_variance nodes.link.outages nodes.link.delay_ms nodes.link.jitter_ms
    nodes.data nodes.data.file nodes.data.input nodes.data.desired nodes.data.variable
    nodes.data.desired_file
    """.split()  # noqa: SIM905
)
_RELEASED_KEYS = {feature.partition("=")[0] for feature in RELEASED}

# The center turns these into numbers or applies them itself, so a node needn't know them.
_CENTER_ONLY = (
    "fusion", "initial_weights", "theory", "system.response", "nodes.link", "nodes.step_size",
    "graph.topology", "nodes.failure",
)  # fmt: skip

# What later releases have added, beside their filters.
_ADDED = """
    complex regressors=independent system.length system.changes
    system.response=random system.response.seed system.response.active
    initial_weights initial_weights=exponential initial_weights.decay initial_weights.file
    initial_weights=random initial_weights.seed initial_weights.active
    theory theory.file theory.column theory.unit theory.variable
    nodes.spectrum=ar1 nodes.spectrum.pole nodes.spectrum=filter nodes.spectrum.b nodes.spectrum.a
    nodes.impulses nodes.impulses.probability nodes.impulses.variance nodes.data.dtype
    strategy=consensus graph graph.missing=renormalize graph.deadline_ms graph.combiner=plug-in
    graph.topology graph.topology=ring graph.topology=line graph.topology=complete
    graph.topology=none graph.topology=grid graph.topology=geometric graph.topology=random
    graph.topology.columns graph.topology.radius graph.topology.probability graph.topology.seed
    graph.topology.edges graph.topology.directed
    graph.weights graph.weights=uniform graph.weights=relative-degree graph.weights=hastings
    graph.weights=relative-variance graph.weights=adaptive graph.weights.forgetting
    graph.weights.matrix graph.weights.entries
    fusion.combiner=median fusion.combiner=trimmed-mean
    graph.combiner=median graph.combiner=trimmed-mean
    exchange exchange.every exchange.taps=random exchange.taps=sequential exchange.taps=largest
    exchange.taps.share exchange.quantizer=uniform exchange.quantizer=differential
    exchange.quantizer.bits exchange.quantizer.range
    nodes.failure=stuck nodes.failure=noisy nodes.failure=biased nodes.failure=lying
    nodes.failure.at nodes.failure.variance nodes.failure.offset nodes.failure.scale
    nodes.data.delay nodes.data.inputs nodes.data.regressors outputs
    """.split()  # noqa: SIM905


def settings_in(value: Any, key: str = "") -> Iterator[tuple[str, str, Any]]:
    """The name, dotted key and value of each setting that a document of `value` holds.

    A key that is newer than release 0.1.0 is left out while it is at its default. So a scenario
    that doesn't use it keeps its digest, and released peers can read it.
    """
    for name, dotted, is_always_written, default in _settings(value.__class__, key):
        own = getattr(value, name)
        if own is not None and (is_always_written or own != default):
            yield name, dotted, own


@cache
def _settings(kind: Any, key: str) -> list[tuple[str, str, bool, Any]]:
    """For each setting of a class: name, dotted key, whether it is always written, and default."""
    settings = []
    for field in dataclasses.fields(kind):
        dotted = f"{key}.{field.name}".lstrip(".")
        is_always_written = dotted in _RELEASED_KEYS or field.name == "kind"
        if field.compare:
            settings.append((field.name, dotted, is_always_written, field.default))
    return settings


def shared_features(scenario: Any) -> list[str]:
    """The features of a scenario outside its nodes."""
    own = [(key, value) for name, key, value in settings_in(scenario) if name not in _PER_NODE]
    return [feature for key, value in own for feature in _features(value, key)]


_PER_NODE = ("nodes", "algorithm")  # the top-level algorithm is only the nodes' default
_WITH_USERS_TEXT = (Data, Samples, ResponseFile, CurveFile, GraphFile)


def node_features(node: Node) -> list[str]:
    """The features of one node. Its algorithm is always among them."""
    found = [*_features(node.algorithm, "nodes.algorithm"), *_features(node, "nodes")]
    return list(dict.fromkeys(found))


def _features(value: Any, key: str) -> Iterator[str]:
    kind = "plug-in" if isinstance(value, Plugin) else getattr(value, "kind", value)
    yield f"{key}={kind}" if isinstance(kind, str) else key
    if isinstance(value, Choice) or not dataclasses.is_dataclass(value):
        return
    is_users_text = isinstance(value, _WITH_USERS_TEXT)
    for name, dotted, _, default in _settings(value.__class__, key):
        own = getattr(value, name)
        if own is None or own is default or name == "kind" or own == default:
            continue
        if is_users_text or isinstance(own, float):
            yield dotted
        else:
            yield from _features(own, dotted)


def added_features() -> list[str]:
    """What this version can do beyond `RELEASED`. Its peers say so in their `hello`."""
    from fcdlms.algorithms.filters import FILTERS  # which loads NumPy

    return sorted({*_ADDED, *(f"nodes.algorithm={kind}" for kind in FILTERS)} - RELEASED)


def beyond_release(used: Iterable[str], *, at_node: bool) -> set[str]:
    """Those of the `used` features that a peer, or a node in particular, must offer by name."""
    return {f for f in used if f not in RELEASED and not (at_node and f.startswith(_CENTER_ONLY))}
