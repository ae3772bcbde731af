"""A filter and a source: sign-error LMS, and the impulsive noise that it is good for."""

import numpy as np


class SignError:
    """W + μ·sign(e)·X. No error, however large, moves the weights further than any other."""

    def adapt(self, step, state):
        return step.weights + step.step_size * np.sign(step.error)[:, None] * step.inputs, state


class Impulses:
    """White Gaussian input, and noise in which a `share` of the samples are impulses."""

    def __init__(self, share, floor_variance=1e-3, impulse_variance=100.0):
        self.share = share
        self.variances = impulse_variance, floor_variance

    def samples(self, block, state):
        shape = (block.trials, block.length)
        signal, noise = block.rng.standard_normal((2, *shape))
        variance = np.where(block.rng.random(shape) < self.share, *self.variances)
        return {"input": signal, "noise": noise * np.sqrt(variance)}, state
