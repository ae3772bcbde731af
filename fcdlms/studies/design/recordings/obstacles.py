"""Why no step size can be estimated for some scenarios with recordings."""

from collections.abc import Iterator

from fcdlms.algorithms.filters.rls import RLS
from fcdlms.plan import Plan
from fcdlms.scenario.values import Plugin
from fcdlms.studies.design.recordings.loudness import Loudness
from fcdlms.studies.design.recordings.parts import Parts

# Conventions. With fewer samples the rest has under 85, whose error power scatters by 0.7 dB; and
# on white input NLMS needs about 4 samples a tap to come down by 17 dB.
_FEWEST_SAMPLES = 256
_SAMPLES_A_TAP = 8

_NOTHING = "No step size or regularization can be estimated"
ALWAYS_DIVERGES = f"{_NOTHING}: the run diverges with every setting that was tried."


def in_the_scenario(plan: Plan) -> Iterator[str]:
    for number, (node, facts) in enumerate(zip(plan.nodes, plan.facts, strict=True), 1):
        if facts and facts.live:
            yield (
                f"No step size can be tried: that takes many runs, and node {number}'s source is "
                "live, so it can be read only once. Record it, and give the file as `data`."
            )
        if isinstance(node.algorithm, Plugin):
            yield (
                f'No step size is tried for node {number}\'s plug-in "{node.algorithm.title}", '
                "since only you know its range. Use `fcdlms sweep`."
            )
        if node.filter is RLS:
            yield (
                f"No step size is tried for node {number}'s RLS, which is tuned by its forgetting "
                "factor. Use `fcdlms sweep` with `--vary algorithm.forgetting=0.99,0.999,0.9999`."
            )


def in_the_length(plan: Plan) -> Iterator[str]:
    if plan.iterations < (needed := max(_FEWEST_SAMPLES, _SAMPLES_A_TAP * plan.taps)):
        yield (
            f"{_NOTHING}: a recording of {plan.iterations:,} samples is too short to try them on "
            f"one part and check them on the rest. With {plan.taps:,} taps that takes {needed:,}."
        )


def in_the_signals(plan: Plan, signals: Loudness, parts: Parts) -> Iterator[str]:
    """One node with a usable signal is enough."""
    frames = slice(parts.rest.start // signals.frame)
    tables = [("input", signals.input, signals.input_varies)]
    if all(facts and facts.desired for facts in plan.facts):
        tables.append(("desired signal", signals.desired, signals.desired_varies))
    for name, powers, varies in tables:
        # A single change is a constant that starts late, as a delayed one does.
        if (varies[frames].sum(axis=0) <= 1).all():
            how = "constant" if powers[frames].any() else "silent"
            where = ""
            if (varies.sum(axis=0) > 1).any():
                where = f" in the first {parts.rest.start:,} samples, on which they are tried"
            yield f"{_NOTHING}: the recording's {name} is {how}{where}."
