"""The paper's set-ups (section 6) and `graph20`, as the commented files of `fcdlms init`."""

_SINUSOIDS = """\
# Node j has the power mean * (1 + sin(2 pi n / 2^j)): fast, moderate and slow variations at once.
power.kind = "sinusoidal"
power.mean = {mean}
power.period = {{ cycle = [2, 4, 8, 16, 32, 64, 128, 256, 512, 1024] }}"""

_PULSES = """\
# The power is `high` for the share `duty` of each period, and `low` for the rest.
power.kind = "pulsed"
power.high = 1.9
power.low = 0.1
power.duty = 0.5
power.period = { cycle = [2, 4, 8, 16, 32, 64, 128, 256, 512, 1024] }"""

_EXCHANGE = """\
[exchange]  # by default, nodes send all taps in full in every round
# every = 10
# taps = { kind = "random", share = 0.25 }  # or "sequential", "largest"
# quantizer = { kind = "uniform", bits = 8, range = 2.0 }  # or "differential", with no range"""

_TEMPLATE = """\
# {title}
# Run it with `fcdlms run FILE`. Change any key for one run with `--set key=value`.

algorithm = "{algorithm}"    # "lms", "nlms", "rls", "apa", "mcc", ...; a group may set its own
strategy = "atc"     # "atc": adapt, then combine; "cta": combine, then adapt
taps = 32
iterations = {iterations}
trials = 100         # independent repetitions, over which the MSD is averaged
seed = 0

[system]
response = {{ kind = "exponential", decay = 0.5 }}  # or a list of taps, or {{ file = "h.txt" }}
drift_variance = 2e-8  # of each tap's random walk, per iteration
# changes = [{{ at = 1500, scale = -1 }}]

[fusion]
weights = "uniform"  # or "snr", "speed", or a list with one weight for each node
missing = "hold"     # a lost update counts as the current estimate; or "renormalize"
# deadline_ms = 50   # go on without nodes that answer later

{exchange}

# A group of nodes. Any value may be a list with one entry for each node, or
# {{ cycle = [...] }}, which repeats to fit any count. Add more groups as you like.
[[nodes]]
count = 10
# A share of the paper's stability bound for a lone "node" or for the "network";
# or a plain number; or {{ normalized = 0.03 }}.
step_size = {{ fraction = {fraction}, of = "node" }}
noise_variance = 1e-6
# gaussian, uniform, laplace, gaussian5, binary, or {{ kind = "three-point", kurtosis = 6 }}
distribution = {distribution}
{power}
# spectrum = {{ kind = "ar1", pole = 0.8 }}
# impulses = {{ probability = 0.01, variance = 100 }}
# link = {{ loss = 0.2, noise_variance = 1e-8 }}
# failure = {{ kind = "lying", at = 1000 }}  # or "stuck", "noisy", "biased"
# data = {{ file = "a.csv", input = "x", desired = "d" }}
"""

_MIXED = "mixed"
_MIXED_DISTRIBUTIONS = """{ cycle = [
    "uniform", "uniform", "uniform", "uniform", "laplace", "laplace", "laplace",
    "gaussian5", "gaussian5", "gaussian5",
] }"""
_MIXED_MEANS = "{ cycle = [1, 1, 1, 1, 1, 0.1, 0.1, 0.1, 0.1, 0.1] }"

# name: algorithm, input distribution, share of a lone node's bound
_SETUPS = {
    "fig3a": ("lms", "uniform", 0.5),
    "fig3b": ("lms", "uniform", 2.0),
    "fig4": ("lms", "laplace", 0.5),
    "fig5": ("lms", "gaussian5", 0.5),
    "fig6a": ("nlms", "uniform", 0.5),
    "fig6b": ("nlms", "uniform", 2.0),
    "fig7": ("nlms", "laplace", 0.5),
    "fig8": ("nlms", "gaussian5", 0.5),
    "fig9": ("lms", _MIXED, 0.5),
    "fig10": ("nlms", _MIXED, 0.5),
    "pulsed": ("lms", "uniform", 0.5),
}

_GRAPH20 = """\
# Twenty unequal nodes on a random geometric graph, with no fusion center.
# Run it with `fcdlms run FILE`. Change any key for one run with `--set key=value`.

algorithm = "lms"
strategy = "atc"     # "atc": adapt, then combine; "cta": combine, then adapt; or "consensus"
taps = 16
iterations = 1000
trials = 100         # independent repetitions, over which the MSD is averaged
seed = 0

[system]
response = { kind = "random", seed = 1 }

[graph]
# Or "ring", "line", "grid", "complete", "none", { edges = [[1, 2]] }, { file = "network.csv" }
topology = { kind = "geometric", radius = 0.3, seed = 1 }
# Or "uniform", "relative-degree", "relative-variance", "hastings", "adaptive", { matrix = ... }
weights = "metropolis"
missing = "hold"     # what doesn't arrive counts as the receiver's own vector; or "renormalize"

[exchange]

# Any value may be a list with one entry for each node, or { cycle = [...] }, which repeats.
[[nodes]]
count = 20
step_size = 0.02
power = { cycle = [1.0, 0.8, 1.2, 0.9, 1.1] }
noise_variance = { cycle = [0.01, 0.003, 0.03, 0.005, 0.02, 0.002, 0.008] }
# link = { loss = 0.2 }  # of what the node sends
# failure = { kind = "lying", at = 500 }  # or "stuck", "noisy", "biased"
"""

PAPER_NAMES = tuple(_SETUPS)
NAMES = (*PAPER_NAMES, "graph20")


def text(name: str) -> str:
    """The commented TOML text of a built-in scenario."""
    if name not in _SETUPS:
        return _GRAPH20.replace("[exchange]", _EXCHANGE)
    algorithm, distribution, fraction = _SETUPS[name]
    mixed, pulsed = distribution == _MIXED, name == "pulsed"
    figure = "Fig. 3a with pulsed powers" if pulsed else f"Fig. {name.removeprefix('fig')}"
    return _TEMPLATE.format(
        title=f"{figure}, after Eweda, Bershad and Bermudez: "
        f"{algorithm.upper()}, {distribution} inputs.",
        algorithm=algorithm,
        exchange=_EXCHANGE,
        iterations=7168 if distribution == "gaussian5" else 3072,
        fraction=fraction,
        distribution=_MIXED_DISTRIBUTIONS if mixed else f'"{distribution}"',
        power=_PULSES if pulsed else _SINUSOIDS.format(mean=_MIXED_MEANS if mixed else 1.0),
    )
