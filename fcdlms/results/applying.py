"""The output of a result's final filter for a new input."""

import numpy as np
from numpy.typing import ArrayLike

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.results.data import ResultData
from fcdlms.scenario.arrays import array_with_gaps
from fcdlms.scenario.fields import Field
from fcdlms.scenario.samples import checked_samples


def apply_filter(result: ResultData, x: ArrayLike, node: int | None) -> Signal:
    """y(n) = X(n)·w, where X(n) is made of `x` as the run made it of its input."""
    if node is not None:
        node = Field(node, "node").integer_in(1, len(result.scenario.nodes))
    w = _final_weights(result, node)
    inputs = _delayed(_as_columns(result, x), _delay(result, node))
    responses = w.reshape(-1, inputs.shape[1])  # lags x inputs
    output: Signal = np.zeros(len(inputs), np.result_type(inputs, w))
    if len(responses) == 1 or not len(inputs):
        return np.matmul(inputs, responses[0], out=output)
    for signal, response in zip(inputs.T, responses.T, strict=True):
        output += np.convolve(signal, response)[: len(inputs)]
    return output


def _final_weights(result: ResultData, node: int | None) -> Signal:
    estimate = result.estimate
    if estimate is None:
        raise InputError("a prediction has no weights to apply. Use `simulate` or `run`.")
    if node is not None and result.node_estimates is not None:
        estimate = result.node_estimates[node - 1]
    if result.status == "diverged" or not np.isfinite(estimate).all():
        raise InputError("the run diverged, so its weights are of no use. Lower the step size.")
    if not result.summary["rounds"]:
        raise InputError("the run ended before its first round, so it has learnt no weights.")
    mean: Signal = estimate.mean(axis=0)
    return mean


def _delay(result: ResultData, node: int | None) -> int:
    delays = [own.data.delay if own.data else 0 for own in result.scenario.nodes]
    if node is None and min(delays) != max(delays):
        raise InputError(
            f"the nodes' inputs have delays from {min(delays):,} to {max(delays):,}. Say whose "
            "holds, as in apply(x, node=1)."
        )
    return delays[(node or 1) - 1]


def _as_columns(result: ResultData, x: ArrayLike) -> Signal:
    """Samples x inputs. A matrix of regressors has as many inputs as there are taps."""
    field, scenario = Field(x, "x"), result.scenario
    try:
        array = array_with_gaps(np.asanyarray(x))
    except ValueError:
        field.refuse("has rows of unequal length.")
    if array.dtype.kind not in "iufc":
        field.refuse("must be an array of numbers.")
    width = result.summary.get("inputs", 1)
    if scenario.regressors == "independent" and array.shape[1:] == (scenario.taps,):
        width = scenario.taps
    if width == 1 and array.ndim and array.size in array.shape:
        array = array.ravel()
    elif width == 1 or array.shape[1:] != (width,):
        wanted = "a vector of samples" if width == 1 else f"a matrix of samples x {width:,}"
        field.refuse(f"has the shape {array.shape}. Give {wanted}, as the run had.")
    columns: Signal = checked_samples(field, array).reshape(-1, width)
    return columns


def _delayed(inputs: Signal, delay: int) -> Signal:
    """x(n − `delay`), with zeros where that lies outside the samples."""
    shifted, count = np.zeros_like(inputs), max(0, len(inputs) - abs(delay))
    shifted[max(delay, 0) :][:count] = inputs[max(-delay, 0) :][:count]
    return shifted
