"""What `design --budget` promises, against a simulation of the scenario that it writes.

    OPENBLAS_NUM_THREADS=1 python benchmarks/budget.py [fig3a] [graph20]

It prints the table of docs/validation.md. The simulations have delay lines and 100 trials.
"""

import sys
from typing import Any

import numpy as np

import fcdlms
from fcdlms.plan.local import plan_locally
from fcdlms.studies.design.budget import designs_within

BUDGETS = 4.0, 20.0, 100.0, 400.0
VARIANTS: dict[str, dict[str, Any]] = {
    "as built in": {},
    "loss 0.3": {"nodes.link.loss": 0.3},
    "NLMS": {"algorithm": "nlms"},
}


def main(names: list[str]) -> None:
    print("| Scenario |", " | ".join(f"{own:g} bits" for own in BUDGETS), "| Clipped |")
    print("| --- " * (len(BUDGETS) + 2) + "|")
    for name in names:
        for variant, changes in VARIANTS.items():
            scenario = fcdlms.Scenario.load(name, changes)
            with np.errstate(all="ignore"):
                designs = designs_within(BUDGETS, scenario, plan_locally(scenario))
            cells, clipped = [], 0
            for budget, design in designs.items():
                assert design.budget is not None
                assert design.tuned_scenario is not None
                summary = fcdlms.simulate(design.tuned_scenario).summary
                assert max(summary["payload_bits"]) <= budget
                promised = design.budget.best.steady_state_db
                gap = summary["steady_state_db"]["measured"] - promised
                cells.append(f"{promised:.2f} ({gap:+.2f})")
                clipped += sum(summary["clipped"] or ())
            print(f"| `{name}`, {variant} | {' | '.join(cells)} | {clipped} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["fig3a", "graph20"])
