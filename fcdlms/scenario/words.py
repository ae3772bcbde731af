"""Keys and values of a scenario in plain words, for the legends and axes of figures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fcdlms.algorithms.filters import FILTERS
from fcdlms.scenario.experiment import Scenario

_COUNTED = {
    "nodes.count": "node",
    "taps": "tap",
    "trials": "trial",
    "iterations": "iteration",
    "exchange.quantizer.bits": "bit",
}
_TITLES = {
    "nodes.count": "nodes",
    "exchange.every": "rounds per exchange",
    "exchange.taps": "taps sent",
    "exchange.taps.share": "share of taps sent",
    "nodes.link.downlink_loss": "downlink loss",
    "nodes.link.outages": "outages",
    "nodes.power": "input power",
}
_SECTIONS = ("nodes", "graph", "fusion", "exchange", "algorithm")  # which go without saying
_CHOICES = ("algorithm", "strategy")  # whose values speak for themselves
_ABBREVIATIONS = {"atc": "ATC", "cta": "CTA", "ar1": "AR(1)"}
_MOST_DIFFERENCES = 3  # more don't fit into a legend


def key_in_words(key: str) -> str:
    """Such as "step size" for nodes.step_size, or "node 3's link loss" for nodes.3.link.loss."""
    key = key.removesuffix(".kind")
    section, _, rest = key.partition(".")
    number, _, own = rest.partition(".")
    if section == "nodes" and number.isdigit() and own:
        return f"node {number}'s {key_in_words(f'nodes.{own}')}"
    parts = key.split(".")
    while len(parts) > 1 and parts[0] in _SECTIONS:
        del parts[0]
    words = " ".join(parts).replace("_ms", " (ms)").replace("_", " ")
    return _TITLES.get(key, words)


def value_in_words(value: Any) -> str:
    """`{kind = "rls", forgetting = 0.99}` is "RLS (forgetting 0.99)"."""
    if isinstance(value, Mapping):
        details = setting_in_words({key: own for key, own in value.items() if key != "kind"})
        kind = value_in_words(value["kind"]) if "kind" in value else ""
        return f"{kind} ({details})" if kind and details else kind or details or "none"
    if isinstance(value, list):
        are_nested = any(isinstance(item, list | Mapping) for item in value)
        return ("; " if are_nested else ", ").join(map(value_in_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return FILTERS[value].title if value in FILTERS else _ABBREVIATIONS.get(value, value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)


def setting_in_words(values: Mapping[str, Any]) -> str:
    """Values under the keys of `--set`, as in "NLMS, 4 nodes, step size 0.5"."""
    return ", ".join(_phrase(key, value) for key, value in values.items())


def _phrase(key: str, value: Any) -> str:
    title, words = key_in_words(key), value_in_words(value)
    if key in _COUNTED and isinstance(value, int):
        return f"{value:,} {_COUNTED[key]}{'' if value == 1 else 's'}"
    if key == "exchange.every":
        return "exchange every round" if value == 1 else f"exchange every {words} rounds"
    if key.endswith("outages") and isinstance(value, list) and value:
        spans = (" to ".join(map(str, own)) if isinstance(own, list) else "" for own in value)
        return f"{title} {', '.join(filter(None, spans)) or words}"
    if words == "none" and title not in ("topology", "weights"):
        return f"no {title}"
    if title in _CHOICES:
        return words
    return f"{title}: {words}" if isinstance(value, bool) else f"{title} {words}"


def differences_in_words(scenarios: Sequence[Scenario]) -> list[str] | None:
    """What sets each scenario apart from the others, or None if a few settings don't tell."""
    settings = list(map(_settings, scenarios))
    keys = dict.fromkeys(key for own in settings for key in own)
    differing = [k for k in keys if any(own.get(k) != settings[0].get(k) for own in settings)]
    words = [
        setting_in_words({key: own[key] for key in differing if key in own}) or scenario.name
        for own, scenario in zip(settings, scenarios, strict=True)
    ]
    are_telling = len(differing) <= _MOST_DIFFERENCES and len(set(words)) == len(words)
    return words if are_telling else None


def _settings(scenario: Scenario) -> dict[str, Any]:
    """By their dotted keys. Of the nodes' settings, only those that all nodes share."""
    document = scenario.to_dict()
    first, *others = (dict(_flat(group, "nodes.")) for group in document.pop("nodes"))
    shared = {key: own for key, own in first.items() if all(o.get(key) == own for o in others)}
    return {**dict(_flat(document, "")), **shared, "nodes.count": len(scenario.nodes)}


def _flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key == "data":  # which may hold arrays of samples
            continue
        if isinstance(value, Mapping) and key not in ("algorithm", "quantizer"):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
