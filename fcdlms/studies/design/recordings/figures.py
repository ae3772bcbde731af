"""From the runs on recordings to the figures that a design prints."""

import math

from fcdlms.studies.design.findings import Attempt, Setting, Tryout
from fcdlms.studies.design.graph_figures import edges_of
from fcdlms.studies.design.recordings.choice import ChosenSettings
from fcdlms.studies.design.recordings.runs import Candidate, Runs


def finite(level_db: float) -> float | None:
    return level_db if math.isfinite(level_db) else None


def setting_of(runs: Runs, candidate: Candidate) -> Setting:
    plan, outcome = runs.plan_with(candidate), runs.outcome(candidate)
    level = finite(outcome.rest.level_db)
    return Setting(
        weights=plan.weights,
        step_sizes=plan.step_sizes,
        stable=level is not None,
        steady_state_db=level if plan.system else None,
        edges=edges_of(plan.graph) if plan.graph else None,
        regularizations=tuple(
            node.regularization if node.filter.uses_regularization else None for node in plan.nodes
        ),
        first_part_db=finite(outcome.first.level_db),
        rest_db=level,
        explained_db=finite(runs.idle_db(runs.parts.rest) - outcome.rest.level_db),
        bursts=outcome.rest.bursts,
    )


def tryout_of(runs: Runs, choice: ChosenSettings) -> Tryout:
    is_regularized = any(node.filter.uses_regularization for node in runs.plan.nodes)
    tried = [
        Attempt(
            step_size=max(candidate.step_sizes),
            regularization=max(candidate.regularizations) if is_regularized else None,
            first_part_db=finite(outcome.first.level_db),
            rest_db=finite(outcome.rest.level_db),
            bursts=outcome.rest.bursts,
            balanced=candidate in choice.balanced,
        )
        for candidate, outcome in runs.outcomes.items()
    ]
    parts = runs.parts
    return Tryout(
        measure="msd" if runs.plan.system else "error_power",
        first_part=(parts.first[0], parts.first[-1]),
        judged=(parts.judged[0], parts.judged[-1]),
        rest=(parts.rest[0], parts.rest[-1]),
        trials=runs.plan.trials,
        first_choice=setting_of(runs, choice.first),
        confirmed=choice.confirmed,
        tried=tuple(
            sorted(tried, key=lambda own: (own.balanced, own.regularization, own.step_size))
        ),
    )
