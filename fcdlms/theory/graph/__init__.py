"""The recursions for the weight errors of a network without a fusion center.

Node k's error is v_k = H − w_k. The *errors* of a graph are their second moments, as an array
[node, node, ...]: Re E[v_l·v_k*] for each tap if the inputs are white, and for each pair of taps if
they are coloured. `round` moves them through one round, in the strategy's order. Its combine step
is in `combining`, and its adapt step in `white` or `coloured`. `transient` follows a whole run.
"""
