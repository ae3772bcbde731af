"""Steady state, limits and best settings of a graph with white inputs, from `theory.graph`'s round.

`cycle` has the inputs over a period of the powers. `averaged` solves the recursion for their
average, which is exact for constant powers and steers every search; `periodic` follows them round
by round. `limits` says which step sizes are stable and safe. `search` finds the best setting, with
the derivatives of `gradient`. Use them all with NumPy's floating-point warnings off.
"""
