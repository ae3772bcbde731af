"""The model of LMS nodes with coloured Gaussian inputs. `recursion.coloured` states it."""

from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.signals.powers import mean_power
from fcdlms.theory.coverage import COLOUR
from fcdlms.theory.models.star import StarModel
from fcdlms.theory.moments import regressor
from fcdlms.theory.recursion.coloured import ColouredTransient, correlation
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.pieces import span
from fcdlms.theory.recursion.transient import Transient

# A step multiplies matrices of taps x taps for each kind of node. `work` counts those products.
MOST_TAPS = 512
MOST_WORK = 2**36  # for one curve: about 20 s
MOST_PERIOD_WORK = 2**30  # for one period, of which a design follows a few hundred
_LEAST_LAPS = 256  # a period counts as at least so many steps, since short ones take more laps
MOST_SPREAD = 10_000  # up to here the steady state was within 0.01 dB of its closed form
_LEAST_STEP = 2**17  # what Python's own share of a step is worth
_NEPERS = 30.0  # by which the slowest error falls before a lap repeats the last


class ColouredModel(StarModel):
    features = StarModel.features | COLOUR

    def is_meant_for(self, plan: Plan) -> bool:
        return not plan.graph and not super().is_meant_for(plan)

    def own_objections(self, plan: Plan) -> Iterator[str]:
        if reasons := list(beyond_gaussian_lms(plan)):
            yield from reasons
            return
        too_large = "The model of coloured inputs follows a matrix of taps x taps"
        if plan.length > MOST_TAPS:
            yield f"{too_large}, up to {MOST_TAPS} taps, and the system has {plan.length:,}."
            return
        network = Network.of(plan)
        most = MOST_WORK // work(network)
        if plan.iterations > most and (most < 2 or _steps_to_repeat(plan, network) > most):
            yield (
                f"{too_large}. With {plan.length} taps and {_inputs(network)} it does so "
                f"for up to {most:,} iterations, and this run is longer and "
                "does not settle by then. Lower `iterations` or `taps`."
            )

    def transient(self, plan: Plan) -> Transient:
        return ColouredTransient(Network.of(plan), plan.iterations)


COLOURED = ColouredModel()


def beyond_gaussian_lms(plan: Plan) -> Iterator[str]:
    covered = "with coloured inputs, only networks of LMS nodes with Gaussian inputs have a model"
    for number, node in enumerate(plan.nodes, 1):
        if not regressor(node, plan.taps).takes_colour:
            yield f"Node {number} runs {node.filter.title}; {covered}."
            return
        if node.distribution.kind != "gaussian":
            yield f"Node {number}'s input is {node.distribution.kind}; {covered}."
            return


def work(network: Network) -> int:
    """Of one step of the recursion, in about the multiplications of a product of its matrices."""
    kinds, length = len(network.kinds), len(network.error)
    return kinds * length**2 * (length + kinds) + _LEAST_STEP


def period_objections(plan: Plan) -> Iterator[str]:
    """Why the steady state of a plan that a model covers is out of reach."""
    network = Network.of(plan)
    if not network.is_coloured:
        return
    most, remedy = MOST_PERIOD_WORK // work(network), "`predict` still gives the curves."
    inputs = f"With coloured inputs, {plan.length} taps and {_inputs(network)}, the steady state"
    if most < _LEAST_LAPS:
        yield f"{inputs} is too costly to work out. {remedy}"
    elif span(network) > most:
        yield (
            f"{inputs} is worked out only if the powers repeat within {most:,} iterations, and "
            f"that takes {span(network):,} here. {remedy}"
        )
    for spectrum in dict.fromkeys(kind.spectrum for kind in network.kinds):
        eigenvalues = np.linalg.eigvalsh(correlation(spectrum, plan.taps))
        if eigenvalues[-1] > MOST_SPREAD * eigenvalues[0]:
            number = [node.spectrum for node in plan.nodes].index(spectrum) + 1
            yield (
                f"Node {number}'s spectrum has an eigenvalue spread of over {MOST_SPREAD:,}, so "
                f"LMS takes too long to reach a steady state for it to be worked out. {remedy}"
            )


def _inputs(network: Network) -> str:
    return f"{len(network.kinds):,} different inputs" if network.kinds[1:] else "one kind of input"


def _steps_to_repeat(plan: Plan, network: Network) -> float:
    """About how many steps are followed, and not copied from a lap that repeats."""
    if not network.period or network.tail_drift:
        return np.inf
    rates = zip(network.step_moments.first, network.kinds, strict=True)
    gain = sum(
        rate * mean_power(kind.power) * correlation(kind.spectrum, plan.taps)
        for rate, kind in rates
    )
    slowest = max(float(np.linalg.eigvalsh(gain)[0]), 1e-300)
    spells = 1 + len(plan.system.changes if plan.system else ())
    return spells * (_NEPERS / slowest + 3 * max(network.period, 512))
