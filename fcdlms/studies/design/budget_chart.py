"""The MSD that each budget of bits buys, as a picture."""

import numpy as np
from matplotlib.figure import Figure

from fcdlms.results.report.figures import COLOURS, label_axes, legend, new_axes
from fcdlms.results.wording import bits
from fcdlms.studies.design.findings import Budget


def budget_chart(budget: Budget) -> Figure:
    axes, best = new_axes(6.4, 4.0), budget.best
    budgets = [own.budget for own in budget.curve]
    levels = np.array([own.steady_state_db for own in budget.curve], float)
    curve = axes.semilogx(budgets, levels, "o-", color=COLOURS[0])[0]
    given = axes.scatter(
        best.budget,
        levels[budgets.index(best.budget)],
        s=160,
        facecolor="none",
        edgecolor=COLOURS[1],
        lw=2,
    )
    label_axes(axes, "Budget, in bits for each node and iteration", "Steady-state MSD (dB)")
    ticks = [own for own in budgets if own != best.budget] or budgets
    axes.set_xticks(ticks, [bits(own) for own in ticks])
    axes.minorticks_off()
    axes.margins(x=0.05, y=0.08)
    legend(axes, [(curve, "the best setting found"), (given, f"within {bits(best.budget)} bits")])
    assert isinstance(axes.figure, Figure)
    return axes.figure
