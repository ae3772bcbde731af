"""Reading a node and the fusion rule from their tables."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from fcdlms.scenario import limits
from fcdlms.scenario.data import read_data
from fcdlms.scenario.fields import Field
from fcdlms.scenario.objects import ObjectName
from fcdlms.scenario.spectrum import read_spectrum
from fcdlms.scenario.values import (
    DEFAULT_ALGORITHM,
    KURTOSIS,
    Choice,
    Distribution,
    Fraction,
    Fusion,
    Impulses,
    Link,
    Node,
    NodeFailure,
    Normalized,
    Plugin,
    Power,
    PowerTable,
    Pulsed,
    Sinusoidal,
    StepSize,
)

NODE_KEYS = tuple(Node.__dataclass_fields__)
# For each kind of failure its key, with the default and the least value.
_FAILURES: dict[str, dict[str, tuple[float, float]]] = {
    "stuck": {},
    "noisy": {"variance": (1.0, 0.0)},
    "biased": {"offset": (1.0, -limits.MAGNITUDE)},
    "lying": {"scale": (-1.0, -limits.MAGNITUDE)},
}

# The settings, power tables and arrays of one document that have been read, by their identity in
# it. Nodes that share one then share one copy.
Shared = dict[object, Any]
T = TypeVar("T")


def read_node(
    field: Field, algorithm: str | Choice = DEFAULT_ALGORITHM, shared: Shared | None = None
) -> Node:
    """One node's table. `algorithm` holds unless the node sets its own."""
    known: Shared = {} if shared is None else shared

    def setting(key: str, read: Callable[[Field], T], default: T) -> T:
        if (given := field.value.get(key)) is None:
            return default
        if (key, id(given)) not in known:
            known[key, id(given)] = given, read(field.child(key, given))
        value: T = known[key, id(given)][1]
        return value

    field.table(*NODE_KEYS)
    has_data, has_source = field.has("data"), field.has("source")
    if has_data and has_source:
        field.refuse("has both `data` and `source`. Keep one.")
    chosen = setting("algorithm", lambda given: read_algorithm(given, algorithm), algorithm)
    spectrum = setting("spectrum", read_spectrum, None)
    if spectrum and (has_data or has_source):
        field.get("spectrum").refuse(
            "shapes generated inputs only, and this node has `data` or a `source`. Keep one."
        )
    if not field.has("step_size") and (usual := Node(1.0, chosen).filter.usual_step_size):
        field = replace(field, value={**field.value, "step_size": usual})
    return Node(
        step_size=_step_size(field.get("step_size")),
        algorithm=chosen,
        noise_variance=setting("noise_variance", Field.number, Node.noise_variance),
        regularization=setting("regularization", Field.number, None if has_data else 0.0),
        distribution=setting("distribution", _distribution, Node.distribution),
        power=setting("power", lambda given: _power(given, known), Node.power),
        link=setting("link", read_link, Node.link),
        data=setting("data", lambda given: read_data(given, known), None),
        source=setting("source", _plugin, None),
        spectrum=spectrum,
        impulses=setting("impulses", _impulses, None),
        failure=setting("failure", read_failure, None),
    )


def read_algorithm(field: Field, default: str | Choice | None = None) -> str | Choice:
    """A table without a `kind` changes the arguments of the `default`."""
    from fcdlms.algorithms.filters import FILTERS  # which loads NumPy

    if field.is_table and not field.has("kind") and isinstance(default, Choice):
        field = replace(field, value={"kind": default.kind, **default.arguments, **field.value})
    name = field.get("kind") if field.is_table else field
    if ":" in str(name.value):
        return _plugin(field)
    kind = name.choice(*FILTERS)
    parameters = {parameter.name: parameter for parameter in FILTERS[kind].parameters}
    table = field.table("kind", *parameters) if field.is_table else replace(field, value={})
    arguments: dict[str, float] = {}
    for key, allowed in parameters.items():
        given = table.get(key, allowed.default)
        if isinstance(allowed.default, int):
            arguments[key] = given.integer(int(allowed.low), int(allowed.high))
        else:
            arguments[key] = given.number(allowed.low, allowed.high, above=allowed.above)
    return Choice(kind, arguments) if arguments else kind


def read_fusion(field: Field, nodes: int) -> Fusion:
    field.table(*Fusion.__dataclass_fields__)
    return Fusion(_weights(field.get("weights", "uniform"), nodes), **read_combining(field))


def read_combining(field: Field) -> dict[str, Any]:
    """The keys that `[fusion]` and `[graph]` have in common."""
    deadline = field.get("deadline_ms", None)
    return {
        "missing": field.get("missing", "hold").choice("hold", "renormalize"),
        "deadline_ms": None if deadline.value is None else deadline.positive(limits.DELAY_MS),
        "combiner": _combiner(field.get("combiner", "average")),
    }


def _combiner(field: Field) -> str | Choice | None:
    """None stands for the weighted average."""
    name = field.get("kind") if field.is_table else field
    if ":" in str(name.value):
        return _plugin(field)
    table = field if field.is_table else replace(field, value={})
    kind = name.choice("average", "median", "trimmed-mean")
    if kind == "trimmed-mean":
        trim = table.table("kind", "trim").get("trim", 1).integer_in(0, limits.NODES)
        return Choice(kind, {"trim": trim})
    table.table("kind")
    return None if kind == "average" else kind


def read_failure(field: Field) -> NodeFailure | None:
    kind = (field.get("kind") if field.is_table else field).choice("none", *_FAILURES)
    if kind == "none":
        return None
    own = _FAILURES[kind]
    table = field.table("kind", "at", *own) if field.is_table else replace(field, value={})
    sizes = {key: table.get(key, usual).number(least) for key, (usual, least) in own.items()}
    return NodeFailure(kind, table.get("at", 0).integer(0, limits.ITERATIONS), **sizes)


def _weights(field: Field, nodes: int) -> str | tuple[float, ...]:
    if not isinstance(field.value, list):
        return field.choice("uniform", "snr", "speed")
    weights = field.numbers()
    if len(weights) != nodes:
        field.refuse(f"has {len(weights)} values for {nodes} nodes. Give one for each node.")
    if not any(weights):
        field.refuse("are all zero. Make at least one positive.")
    return weights


def _step_size(field: Field) -> StepSize:
    if not field.is_table:
        return field.positive()
    if not field.table("normalized", "fraction", "of").has("normalized"):
        return Fraction(
            field.get("fraction").positive(), field.get("of", "node").choice("node", "network")
        )
    if len(field.value) > 1:
        field.refuse("mixes two forms. Write { normalized = ... } or { fraction = ..., of = ... }.")
    return Normalized(field.get("normalized").positive())


def _distribution(field: Field) -> Distribution:
    kinds = (*KURTOSIS, "three-point")
    kind = (field.table("kind", "kurtosis").get("kind") if field.is_table else field).choice(*kinds)
    if kind == "three-point":
        if not field.is_table:
            field.refuse('needs a kurtosis. Write { kind = "three-point", kurtosis = 6 }.')
        return Distribution(kind, field.get("kurtosis").number(1, 1e9))
    if field.is_table and field.has("kurtosis"):
        field.refuse(f'the kurtosis of "{kind}" is fixed. Use kind = "three-point" to choose one.')
    return Distribution(kind, KURTOSIS[kind])


def _power(field: Field, shared: Shared) -> Power:
    if not field.is_table:
        return field.number()
    match field.get("kind").choice("sinusoidal", "pulsed", "table"):
        case "sinusoidal":
            field.table("kind", "mean", "period")
            return Sinusoidal(
                field.get("mean", 1.0).number(), field.get("period").positive(limits.PERIOD)
            )
        case "pulsed":
            field.table("kind", "high", "low", "duty", "period")
            return Pulsed(
                field.get("high").number(),
                field.get("low").number(),
                field.get("duty", 0.5).number(0, 1),
                field.get("period").integer(1, limits.PERIOD),
            )
    values = field.table("kind", "values").get("values")
    if id(values.value) not in shared:
        read = PowerTable(values.numbers())
        if not read.values:
            values.expected("a list of at least one power")
        shared[id(values.value)] = shared.setdefault(read, read)
    table: PowerTable = shared[id(values.value)]
    return table


def read_link(field: Field) -> Link:
    field.table(*Link.__dataclass_fields__)
    loss = field.get("loss", 0.0).number(0, 1)
    burst = field.get("burst").number(1) if field.has("burst") else None
    if burst is not None and loss < 1 and burst < loss / (1 - loss) * (1 - 1e-12):
        field.get("burst").refuse(
            f"losses at a rate of {loss:g} cannot come in runs of {burst:g} on average. "
            f"Make burst at least {loss / (1 - loss):.4g}."
        )
    return Link(
        loss=loss,
        burst=burst,
        downlink_loss=field.get("downlink_loss", 0.0).number(0, 1),
        lag=field.get("lag", 0).integer(0, limits.LAG),
        noise_variance=field.get("noise_variance", 0.0).number(),
        outages=tuple(_outage(item) for item in field.get("outages", []).items()),
        delay_ms=field.get("delay_ms", 0.0).number(0, limits.DELAY_MS),
        jitter_ms=field.get("jitter_ms", 0.0).number(0, limits.DELAY_MS),
    )


def _outage(field: Field) -> tuple[int, int]:
    if not isinstance(field.value, list) or len(field.value) != 2:
        field.expected("a first and a last round, as in outages = [[100, 199]]")
    first, last = field.items()
    start = first.integer(0, limits.SEED)
    return start, last.integer(start, limits.SEED)


def _impulses(field: Field) -> Impulses:
    field.table(*Impulses.__dataclass_fields__)
    return Impulses(field.get("probability").number(0, 1), field.get("variance").number())


def _plugin(field: Field) -> Plugin:
    name = field.get("kind") if field.is_table else field
    if not re.fullmatch(r"\w[\w.-]*:\w+", name.text()):
        name.expected('"module:Name", a class in a file or package of yours')
    given = field.value if field.is_table else {}
    arguments = {key: value for key, value in given.items() if key != "kind"}
    if arguments and isinstance(name.value, ObjectName) and not isinstance(name.value.value, type):
        field.child(next(iter(arguments)), None).refuse(
            f"{name.value.label} is an instance, so it takes no arguments. Give its class as "
            "`kind`, or another instance."
        )
    for key, value in arguments.items():
        _check_plain(field.child(key, value))
    return Plugin(name.value, arguments)


def _check_plain(field: Field) -> None:
    """Refuse a plug-in's argument that a message or scenario.toml could not hold."""
    if field.is_table:
        for key, value in field.value.items():
            _check_plain(field.child(key, value))
    elif isinstance(field.value, list):
        for item in field.items():
            _check_plain(item)
    elif type(field.value) is int:
        field.integer(-limits.SEED, limits.SEED)
    elif not isinstance(field.value, str | float | bool):
        field.expected("a number, a text, true or false, or a list or table of these")
