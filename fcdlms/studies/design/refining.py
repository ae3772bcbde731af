"""Moving a star's advice to the safe limit that the onset of bursts gives."""

from dataclasses import replace
from typing import NamedTuple

from fcdlms.plan import make_plan
from fcdlms.scenario import Scenario
from fcdlms.studies.design.figures import NEARLY_SAFE, printed_steps, rounded, setting_of
from fcdlms.studies.design.findings import Setting
from fcdlms.theory import safety
from fcdlms.theory.delay_lines.coverage import objections
from fcdlms.theory.delay_lines.limits import BURSTS, estimate
from fcdlms.theory.delay_lines.safe_load import safe_load
from fcdlms.theory.recursion.coloured_period import period_of
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.tuning.search import Tuner, merit

_AT_THE_LIMIT = 0.97  # a search that the first rule stops ends within this share of it
# With constant powers the best load is at most 0.5, which gains 0.18 dB over 0.4. That is not
# worth the seconds of another search. Varying powers can gain more, and from a higher load.
_LEAST_GAIN_DB, _HOPED_LOAD = 0.2, 0.7
_ALL_DIGITS = 12  # step sizes keep their proportions, so that a new search finds the same onset


class StarChoice(NamedTuple):
    """A setting as a search `found` it, as it is `printed`, and the load that is safe for it."""

    found: Period
    printed: Period
    safe_load: float = safety.SAFE_LOAD

    @property
    def is_safe(self) -> bool:
        network, load = self.printed.network, self.printed.load
        return bool(safety.safe_factor(network, load, self.safe_load) > NEARLY_SAFE)

    def setting(self) -> Setting:
        return setting_of(self.printed, self.printed.network.weights, safe=self.is_safe)


def may_gain(choice: StarChoice, patience: int) -> bool:
    """Whether a higher safe limit could lower the MSD by enough to be worth a search."""
    hoped = refined(choice, choice.printed.network, _HOPED_LOAD, patience)
    return bool(hoped.printed.average < choice.printed.average * 10 ** (-_LEAST_GAIN_DB / 10))


def own_safe_load(choice: StarChoice, scenario: Scenario) -> float:
    """By a search for the onset of bursts with the choice's own weights and proportions."""
    plan = make_plan(choice.setting().applied_to(scenario))
    onset = None if any(objections(plan)) else estimate(plan, BURSTS)
    return safe_load(choice.printed.network, choice.printed.load, onset and onset.factor)


def refined(choice: StarChoice, network: Network, load: float, patience: int) -> StarChoice:
    """The best factor on the steps of `network` within the safe `load`, or else `choice`.

    `choice` stays if it is still safe, unless larger steps lower its MSD.
    """
    choice, before = choice._replace(safe_load=load), choice.printed
    may_grow = load > safety.SAFE_LOAD and before.load > _AT_THE_LIMIT * safety.SAFE_LOAD
    if choice.is_safe and not may_grow:
        return choice
    tuner = Tuner(network, before.pieces, patience, sketch=before.pieces.is_costly, safe_load=load)
    (factor,) = rounded(tuner.best_scale().network.steps[:1] / network.steps[0])
    steps = printed_steps(factor * network.steps, _ALL_DIGITS)
    after = period_of(replace(network, steps=steps), before.pieces)
    if is_better(after, before, patience) or not choice.is_safe:
        return StarChoice(after, after, load)
    return choice


def is_better(one: Period, other: Period, patience: int) -> bool:
    """By the rule of the `Tuner`, and by an MSD that is lower by more than the search's error."""
    return merit(one, patience) < merit(other, patience) and one.average < 0.999 * other.average
