"""Fig. 3a as a skilled user would write it: one product for e, and one for the update."""

import numpy as np

M, N, T, STEPS, MU = 10, 32, 100, 3072, 1 / 32.8


def learning_curve():
    rng, msd = np.random.default_rng(0), np.empty(STEPS)
    power = 1 + np.sin(np.pi * np.arange(STEPS + N)[::-1] / 2.0 ** np.arange(M)[:, None, None])
    x = rng.uniform(-(3**0.5), 3**0.5, (M, T, STEPS + N)) * np.sqrt(power)  # newest first
    noise = 1e-3 * rng.standard_normal((STEPS, M, T))
    error = np.tile(0.75**0.5 * 0.5 ** np.arange(N), (T, 1))  # H − W
    for n in range(STEPS):
        inputs = x[..., STEPS - n : STEPS - n + N]
        e = np.einsum("jti,ti->jt", inputs, error) + noise[n]
        error += rng.normal(0, 2e-8**0.5, (T, N)) - np.einsum("jt,jti->ti", MU / M * e, inputs)
        msd[n] = np.vdot(error, error) / T
    return msd
