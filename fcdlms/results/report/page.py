"""report.html: one offline file for a result."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fcdlms.results import wording
from fcdlms.results.data import ResultData
from fcdlms.results.report import figures, markup
from fcdlms.results.report.diagnostics import GRAPH, charts
from fcdlms.results.report.learning_curve import overlay
from fcdlms.results.report.markup import number
from fcdlms.scenario.graph import AdaptiveWeights
from fcdlms.scenario.values import Data, Node

Row = dict[str, str]

_STYLES = {"agrees": "good", "disagrees": "bad"}
_MODES = {"cluster": "Run on a cluster", "simulate": "Simulated in one process"}
_LISTED_EVENTS = 1000
_LISTED_NODES = 200  # of more, only `_EXTREME_NODES` from each end of their ranking are listed
_EXTREME_NODES = 10


def write_pictures(result: ResultData, folder: Path) -> None:
    """Write report.html, and msd.png: the MSD, or without a true system the error power."""
    figures.save_figure(_learning_curve(result), folder / "msd.png")
    markup.write_page(folder / "report.html", result.summary["name"], _sections(result))


def notebook_view(result: ResultData) -> str:
    """The HTML that a notebook shows for a result: its description, learning curve and graph."""
    lines = "<br>".join(map(escape, result.describe().splitlines()))
    picture = markup.image(figures.render(_learning_curve(result), "svg"), "Learning curve")
    if result.edges is not None:
        picture += markup.image(GRAPH.svg(result), GRAPH.title)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{picture}</div>'


def _learning_curve(result: ResultData) -> Figure:
    return overlay([result], axes=figures.new_axes(*figures.SIZES["screen"]))


def _sections(result: ResultData) -> Iterator[str]:
    summary = result.summary
    yield markup.paragraph(wording.setup(result.scenario), "quiet")
    heading = "Prediction" if summary["mode"] == "predict" else f"Verdict: {result.verdict}"
    failed = "" if result.status == "finished" else "bad"
    lines = [*wording.findings(summary, result.scenario), result.reason]
    yield markup.box(heading, lines, failed or _STYLES.get(result.verdict, ""))
    if summary["model"]:
        limits = [limit for limit in summary["limits"] if limit not in result.reason]
        yield markup.paragraph(" ".join([f"Theory is {summary['model']}.", *limits]), "quiet")
    yield markup.gallery((chart.title, chart.svg(result), "") for chart in charts(result))
    is_graph = result.scenario.graph is not None
    listed, which = _listed_nodes(summary)
    note = f"{which} {_graph_note(result) if is_graph else ''}"
    yield markup.table("Nodes", _nodes(result, listed), note.strip())
    yield markup.table("Links", _links(result, listed), f"{which} {_links_note(summary)}".strip())
    yield markup.table(
        "Gap to theory",
        list(map(_gap, summary["gaps_db"])),
        "Measured minus theory. Chance and approximations explain any gap within the range.",
        [not gap["explained"] for gap in summary["gaps_db"]],
    )
    node_gaps = summary.get("node_gaps_db", [])
    yield markup.table(
        "The worst node's gap to theory",
        [{"Node": str(gap["node"]), **_gap(gap)} for gap in node_gaps],
        "In each window, the node whose gap is largest, relative to its own range.",
        [not gap["explained"] for gap in node_gaps],
    )
    bursts, events = summary["bursts"], summary["events"][:_LISTED_EVENTS]
    yield markup.table("Bursts", list(map(_burst, bursts)), _cut(bursts, summary["burst_count"]))
    rows = [_event(event, is_graph) for event in events]
    yield markup.table("Events", rows, _cut(events, len(summary["events"])))
    yield markup.paragraph(_provenance(summary), "quiet")


def _listed_nodes(summary: Mapping[str, Any]) -> tuple[Sequence[int], str]:
    """The nodes, from 0, that get a row; and unless that is all, a sentence on which they are."""
    count = len(summary["weights"])
    if count <= _LISTED_NODES:
        return range(count), ""
    msd, emse = summary.get("node_msd_db", {}), summary.get("node_emse_db", {})
    rankings = {
        "MSD": msd.get("measured"),
        "predicted MSD": msd.get("theory"),
        "EMSE": emse.get("measured"),
        "predicted EMSE": emse.get("theory"),
        "error power": summary["error_power_db"],
    }
    listed, which = list(range(2 * _EXTREME_NODES)), f"the first {2 * _EXTREME_NODES}"
    for name, levels in rankings.items():
        if any(level is not None for level in levels or ()):
            # A node without a level has diverged or was never heard, so it comes first.
            order = np.argsort(-np.nan_to_num(np.array(levels, float), nan=np.inf), kind="stable")
            listed = [*order[:_EXTREME_NODES].tolist(), *order[-_EXTREME_NODES:].tolist()]
            which = (
                f"the {_EXTREME_NODES} with the highest {name}, then the {_EXTREME_NODES} lowest"
            )
            break
    return listed, f"Of {count:,} nodes, these are {which}. summary.json has the figures of all."


def _nodes(result: ResultData, listed: Sequence[int]) -> list[Row]:
    summary = result.summary
    levels = summary.get("node_emse_db", {})  # which a result of an earlier release lacks
    emse = {"EMSE (dB)": levels.get("measured"), "Predicted EMSE (dB)": levels.get("theory")}
    on_graph, explained = _graph_columns(result, listed), summary.get("explained_db")
    return [
        {
            "Node": str(index + 1),
            **{title: own[row] for title, own in on_graph.items()},
            "Algorithm": wording.algorithm(node),
            "Input": _input(node),
            "Mean power": number(summary["input_powers"][index], ".3g"),
            "Step size": number(summary["step_sizes"][index], ".4g"),
            "Weight": "" if on_graph else number(summary["weights"][index], ".4g"),
            "Noise variance": number(node.noise_variance if _makes_noise(node) else None, ".3g"),
            "Impulses": _impulses(node),
            "Failure": _failure(node),
            **{title: number(own[index], ".2f") for title, own in emse.items() if own},
            "Final error power (dB)": number(summary["error_power_db"][index], ".2f"),
            "Explained (dB)": number(explained[index], ".1f") if explained else "",
            "Delivered": number(summary["delivery"][index], ".1%") if summary["delivery"] else "",
        }
        for row, (index, node) in enumerate((j, result.scenario.nodes[j]) for j in listed)
    ]


def _graph_columns(result: ResultData, listed: Sequence[int]) -> dict[str, list[str]]:
    """What a graph adds to the table of nodes."""
    if result.edges is None:
        return {}
    titles = {"measured": "MSD (dB)", "theory": "Predicted MSD (dB)"}
    levels = wording.node_levels_db(result.summary).items()
    columns = {titles[name]: [number(own[j], ".2f") for j in listed] for name, own in levels}
    _, receivers, weights = result.edges.T
    others = (result.edges[:, 0] != receivers) & (weights > 0)
    heard = np.bincount(receivers.astype(int) - 1, others)
    columns["Hears"] = [f"{heard[j]:.0f}" for j in listed]
    if _has_fixed_weights(result):
        columns["Influence"] = [number(result.summary["weights"][j], ".4g") for j in listed]
    return columns


def _has_fixed_weights(result: ResultData) -> bool:
    graph = result.scenario.graph
    return bool(graph and not graph.combiner and not isinstance(graph.weights, AdaptiveWeights))


def _graph_note(result: ResultData) -> str:
    note = "“Hears” counts the other nodes to which a node gives a weight."
    if _has_fixed_weights(result):
        note += " “Influence” is its share in what the nodes come to agree on, over perfect links."
    if result.summary["delivery"]:
        note += " “Delivered” is the share of its vectors that reached those who listen to it."
    return note


def _input(node: Node) -> str:
    if node.source:
        return node.source.title
    if node.data:
        files = node.data.files if isinstance(node.data, Data) else ["array"]
        return " and ".join(PurePath(file).name for file in files)
    words = [node.distribution.kind, getattr(node.power, "kind", "constant")]
    return ", ".join([*words, "coloured"] if node.spectrum else words)


def _impulses(node: Node) -> str:
    own = node.impulses
    return f"{100 * own.probability:g}% of variance {own.variance:g}" if own else ""


def _failure(node: Node) -> str:
    own = node.failure
    return "" if own is None else own.kind + (f" from round {own.at:,}" if own.at else "")


def _makes_noise(node: Node) -> bool:
    if isinstance(node.data, Data) and node.data.desired_file:
        return False
    return node.source is None and (node.data is None or node.data.desired is None)


def _links(result: ResultData, listed: Sequence[int]) -> list[Row]:
    """What a radio would send, beside what a cluster's processes did send."""
    summary, scenario = result.summary, result.scenario
    if not (summary["traffic"] or wording.sends_less(scenario)):
        return []
    unknown = [None] * len(scenario.nodes)  # as in a result of an earlier release
    payload, clipped = (summary.get(key) or unknown for key in ("payload_bits", "clipped"))
    emulator = _graph_traffic if scenario.graph else _traffic
    return [
        {
            "Node": str(index + 1),
            "Radio: payload bits an iteration": "" if sent is None else wording.bits(sent),
            "Clipped values": number(clipped[index], ","),
            **(emulator(summary["traffic"][index]) if summary["traffic"] else {}),
        }
        for index, sent in ((j, payload[j]) for j in listed)
    ]


def _links_note(summary: Mapping[str, Any]) -> str:
    notes = {
        "payload_bits": "The payload is what a radio would send in one trial, without headers.",
        "clipped": "Clipped values lay outside the quantizer's range, in any round and trial.",
        "traffic": "The emulator's bytes are those of the whole run, counted from the node's "
        "side. They hold all trials, headers and measurements.",
    }
    return " ".join(note for key, note in notes.items() if summary.get(key))


def _traffic(traffic: Mapping[str, Any]) -> Row:
    times = traffic.get("round_trip_ms") or {}
    return {
        "Emulator: bytes sent": number(traffic.get("bytes_sent"), ",.0f"),
        "Emulator: bytes received": number(traffic.get("bytes_received"), ",.0f"),
        **{f"Round trip {p} (ms)": number(times.get(p), ".2f") for p in ("p50", "p90", "p99")},
    }


def _graph_traffic(traffic: Mapping[str, Any]) -> Row:
    keys = {
        "to neighbours": "bytes_to_neighbours",
        "from neighbours": "bytes_from_neighbours",
        "to the coordinator": "bytes_sent",
        "from the coordinator": "bytes_received",
    }
    return {f"Emulator: bytes {way}": number(traffic.get(k), ",.0f") for way, k in keys.items()}


def _gap(gap: Mapping[str, Any]) -> Row:
    lowest = "up" if gap["lowest"] is None else f"{gap['lowest']:+.2f}"
    return {
        "Iterations": f"{gap['first']:,} to {gap['last']:,}",
        "Gap (dB)": number(gap["gap"], "+.2f"),
        "Range (dB)": f"{lowest} to {gap['highest']:+.2f}",
        "Window": gap["window"],
    }


def _burst(burst: Mapping[str, Any]) -> Row:
    return {
        "Iterations": f"{burst['first']:,} to {burst['last']:,}",
        "Peak at": f"{burst['peak']:,}",
        "Above theory (dB)": number(burst["excess_db"], ".1f"),
        "Trial": str(burst["trial"]),
    }


def _event(event: Mapping[str, Any], is_graph: bool) -> Row:
    text = {key: str(value) for key, value in event.items() if value is not None}
    if is_graph and text.get("role") == "fusion-center":  # the one name of that process in files
        text["role"] = "coordinator"
    return {
        "Time": text.get("time", ""),
        "Round": text.get("round", ""),
        "Who": f"{text.get('role', '')} {event.get('id') or ''}",
        "Event": text.get("event", ""),
        "What happened": text.get("text", ""),
    }


def _cut(shown: Sequence[Any], total: int) -> str:
    return f"{len(shown):,} of {total:,} are listed." if len(shown) < total else ""


def _provenance(summary: Mapping[str, Any]) -> str:
    how = _MODES.get(summary["mode"], "Predicted")
    if rate := summary["rounds_per_second"]:
        how += f" at {rate:{',.0f' if rate >= 10 else '.2g'}} rounds a second"
    versions = summary["versions"]
    return (
        f"{how}. fcdlms {versions['fcdlms']}, Python {versions['python']}, "
        f"NumPy {versions['numpy']}, {versions['platform']}."
    )
