"""The formulas of Eweda, Bershad and Bermudez. Numbers in brackets are their equations.

`general` holds for any input powers, `slow` for slowly varying ones, and `stationary` for constant
ones. `conditions` checks a scenario against what they assume.
"""
