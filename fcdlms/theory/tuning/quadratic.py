"""One round of the search for the best weights and step sizes: a quadratic programme."""

import math
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array, Mask
from fcdlms.theory.recursion.arrivals import Arrivals
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.sensitivity import Sensitivity

WEIGHT_RANGE = 100.0  # largest ratio of two weights, where they matter beside the step sizes


class Quadratic:
    """The first-order change of the MSD as a function of the useful nodes' settings.

    A node is useful if it has input power and is heard. The MSD is quadratic in the step sizes.
    The variables are each node's step size times its weight when it arrives, which safety limits
    one by one, and then the logarithms of the weights if those are free.
    """

    def __init__(
        self, network: Network, sensitivity: Sensitivity, useful: Mask, free_weights: bool
    ) -> None:
        self._network, self._useful, self._free = network, useful, free_weights
        self._kinds = kinds = network.kind_of[useful]
        size = sensitivity.terms(network).taken
        noise = network.noise[useful] * sensitivity.noise[kinds] + sensitivity.tail[kinds]
        self._gain = sensitivity.gain[kinds] / size
        self._cost = (sensitivity.square[kinds] + noise) / size
        self._cross = sensitivity.cross / size
        self._link_cost = sensitivity.floor * network.link_noise[useful] / size
        arrivals = network.arrivals
        self._unit = (arrivals.mean[useful] / arrivals.typical[useful] * self._cost) ** -0.5
        logs = np.log(network.weights[useful] / network.weights.max()) if free_weights else []
        self.start = np.append((arrivals.typical * network.steps)[useful] / self._unit, logs)

    def minimum(self, limits: Array) -> Network:
        """The best network in which no step size times its typical weight passes its limit."""
        from scipy.optimize import Bounds, minimize

        high = limits[self._useful] / self._unit
        low = np.minimum(1e-9, high)  # a step size must stay positive
        logs = np.zeros(len(self.start) - len(high))
        low, high = np.append(low, logs - math.log(WEIGHT_RANGE)), np.append(high, logs)
        found = minimize(
            self.value,
            np.clip(self.start, low, high),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options={"ftol": 1e-9, "gtol": 1e-7, "maxiter": 200},
        )
        return self.network(found.x)

    def network(self, variables: Array) -> Network:
        weights, steps = np.zeros(len(self._useful)), self._network.steps.copy()
        weights[self._useful], steps[self._useful], _ = self._setting(variables)
        return replace(self._network, weights=weights, steps=steps)

    def _setting(self, variables: Array) -> tuple[Array, Array, Arrivals]:
        network, count = self._network, len(self._kinds)
        weights = np.exp(variables[count:]) if self._free else network.weights[self._useful]
        weights = weights / weights.sum()
        arrivals = Arrivals(weights, network.delivery[self._useful], network.renormalize)
        return weights, variables[:count] * self._unit / arrivals.typical, arrivals

    def value(self, variables: Array) -> tuple[float, Array]:
        """The value and its gradient."""
        weights, steps, arrivals = self._setting(variables)
        mean, square, pairs = arrivals.mean, arrivals.square, arrivals.pairs * steps
        by_kind = np.zeros((len(self._cross), len(pairs)))
        np.add.at(by_kind, self._kinds, pairs.T)
        others = (self._cross @ by_kind)[self._kinds].T - pairs * np.diag(self._cross)[self._kinds]
        per_mean, per_square = -2 * steps * self._gain, steps**2 * self._cost + self._link_cost
        value = mean @ per_mean + square @ per_square + np.sum(pairs * others)
        per_log_step = mean * per_mean + 2 * square * steps**2 * self._cost
        per_log_step += 2 * (pairs * others).sum(axis=0)
        gradient = per_log_step / variables[: len(steps)]
        if self._free:
            per_log_weight = arrivals.pull_back(
                per_mean + per_log_step / mean,
                per_square - per_log_step / square,
                2 * others * steps,
            )
            gradient = np.append(gradient, per_log_weight - weights * per_log_weight.sum())
        return float(value), gradient
