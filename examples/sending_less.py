"""What do I lose by sending every tenth round, a quarter of the taps, or 8 bits?

This simulates each way of sending on two networks, prints one table, and draws one plot.
Name other scenarios to ask it of them: python sending_less.py my-network.toml
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import fcdlms

TENTH = {"every": 10}
QUARTER = {"taps": {"kind": "random", "share": 0.25}}
UNIFORM = {"quantizer": {"kind": "uniform", "bits": 8}}
DIFFERENTIAL = {"quantizer": {"kind": "differential", "bits": 8}}
EXCHANGES = {
    "everything": {},
    "every tenth round": TENTH,
    "a quarter of the taps": QUARTER,
    "8 bits, uniform": UNIFORM,
    "8 bits, differential": DIFFERENTIAL,
    "tenth and differential": TENTH | DIFFERENTIAL,
}


def outcomes(scenario):
    """For each exchange: its name, a mean node's bits, and the measured and predicted MSD."""
    for name, exchange in EXCHANGES.items():
        summary = fcdlms.simulate(scenario.override({"exchange": exchange})).summary
        bits, levels = summary["payload_bits"], summary["steady_state_db"]
        if summary["status"] != "finished":
            print(f"{scenario.name}, {name}: {summary['cause']}", file=sys.stderr)
        yield name, sum(bits) / len(bits), levels["measured"], levels["theory"]


def decibels(level):
    return "" if level is None else f"{level:z.1f}"


def print_row(scenario, sends, cells):
    print(f"| {scenario:8} | {sends:22} |", *(f"{cell:>9} |" for cell in cells))


def main(names):
    scenarios = [fcdlms.Scenario.load(name) for name in names]
    figure = Figure(figsize=(5 * max(2, len(names)), 4.5), layout="constrained")
    print_row("Scenario", "Sends", ["Bits", "Predicted", "Measured", "Lost"])
    print_row("-" * 8, "-" * 22, ["--------:"] * 4)
    for place, scenario in enumerate(scenarios, 1):
        axes = figure.add_subplot(1, len(names), place, xscale="log")
        axes.set_title(scenario.name, parse_math=False)
        axes.set(xlabel="Payload bits for each node and iteration", ylabel="Steady-state MSD (dB)")
        axes.grid(color="0.9")
        rows = list(outcomes(scenario))
        full = rows[0][2]
        for (name, bits, measured, predicted), marker in zip(rows, "osD^vp", strict=True):
            lost = None if None in (measured, full) else measured - full
            levels = map(decibels, (predicted, measured, lost))
            print_row(scenario.name, name, [f"{bits:.0f}", *levels])
            axes.plot([bits], [measured], marker, markersize=11, fillstyle="none", label=name)
        axes.plot([row[1] for row in rows], [row[3] for row in rows], "k+", label="predicted")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/sending_less.png", dpi=150)
    print("\nSaved results/sending_less.png")


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or ["fig3a", "graph20"])
    except fcdlms.InputError as error:
        sys.exit(str(error))
