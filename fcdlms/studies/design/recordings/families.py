"""The settings among which a search moves: the nodes' proportions, with two numbers left free."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Mask
from fcdlms.plan import Plan
from fcdlms.plan.making import REGULARIZATION_SHARE
from fcdlms.scenario import limits
from fcdlms.studies.design.figures import printed_steps, rounded
from fcdlms.studies.design.recordings.runs import Candidate, Runs

_MOST_RATIO = 100.0  # between two nodes' weights, as in the search on a model
_ALIKE = 1.5  # proportions that differ by less are not worth a search of their own


class Offsets(NamedTuple):
    """The step size in octaves and the regularization in decades, each from its usual value."""

    octaves: float
    decades: float


@dataclass(frozen=True)
class Family:
    """`energies` is each node's usual ‖X‖². The `steps` hold at 0 octaves, without regularization.

    A regularization slows the filter down, and the step size rises with it to make up for that.
    So the best `octaves` change little with the `decades`.
    """

    steps: Array
    energies: Array
    is_regularized: Mask
    weights: tuple[float, ...] | None = None

    def at(self, point: Offsets) -> Candidate:
        shares = self.is_regularized * REGULARIZATION_SHARE * 10.0**point.decades
        steps = printed_steps(self.steps * 2.0**point.octaves * (1 + shares))
        epsilons = rounded(np.minimum(shares * self.energies, limits.MAGNITUDE))
        return Candidate(tuple(steps.tolist()), tuple(epsilons.tolist()), self.weights)


def as_given(plan: Plan) -> Family:
    """The scenario's weights, and the proportions of its step sizes and regularizations."""
    energies = _usual_energies(plan)
    steps = _at_unit_rate(plan, np.array(plan.step_sizes), np.array(plan.weights))
    is_regularized = np.array([node.filter.uses_regularization for node in plan.nodes])
    given = np.array([node.regularization or 0.0 for node in plan.nodes]) * is_regularized
    if given.any() and given[is_regularized & (energies > 0)].all():
        energies = given * energies[is_regularized].mean() / given[is_regularized].mean()
    return Family(steps, energies, is_regularized)


def balanced(runs: Runs, found: Candidate) -> Family | None:
    """Other proportions for unequal nodes, or None if they are much like the scenario's.

    All nodes adapt at the same rate. Each counts by its input power over its error power in the
    first part of the run with `found`, as in the paper's weights by SNR, (48). A center that
    averages takes these as its weights; elsewhere they go into the step sizes.
    """
    plan, given = runs.plan, as_given(runs.plan)
    energies = _usual_energies(plan)
    ratios = energies / runs.outcome(found).node_errors
    if len(plan.nodes) == 1 or not np.isfinite(ratios).all() or not ratios.any():
        return None
    shares = np.maximum(ratios / ratios.max(), 1 / _MOST_RATIO)
    steps, weights = 1 / _rates(plan), np.array(plan.weights)
    family = replace(given, energies=energies)
    if plan.graph or plan.scenario.fusion.combiner:
        steps *= shares
    else:
        weights = rounded(shares / shares.sum())
        family = replace(family, weights=tuple(weights.tolist()))
    changes = (steps * weights / (given.steps * plan.weights))[energies > 0]
    if math.isfinite(changes.max()) and changes.max() < _ALIKE * changes.min():
        return None
    return replace(family, steps=_at_unit_rate(plan, steps, weights))


def _usual_energies(plan: Plan) -> Array:
    """‖X‖² outside the pauses."""
    pairs = zip(plan.facts, plan.inputs, strict=True)
    return np.array([plan.taps * ((own and own.active_power) or x.mean_power) for own, x in pairs])


def _rates(plan: Plan) -> Array:
    """The share of its error that each node takes away at a step size of 1."""
    energies = _usual_energies(plan)
    energies[energies == 0] = energies.max()
    return np.where([node.filter.normalizes for node in plan.nodes], 1.0, energies)


def _at_unit_rate(plan: Plan, steps: Array, weights: Array) -> Array:
    """The steps times the factor at which the mean node takes away all of its error."""
    scaled: Array = steps / (weights @ (steps * _rates(plan)))
    return scaled
