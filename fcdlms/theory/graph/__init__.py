"""The recursions for the weight errors of a network whose nodes hold vectors of their own.

Each vector w_k that the network holds is a *vertex*, with the error v_k = H − w_k. The nodes come
first. The others never adapt: a fusion center's estimate, and the older vectors that a lag keeps.

The *errors* are the second moments, as an array [vertex, vertex, ...]: Re E[v_l·v_k*] for each tap
if the inputs are white, and for each pair of taps if they are coloured. `round` moves them through
one round. `schedule` says which combine steps that has, and `combining` what one does. The adapt
step is in `white` or `coloured`. `transient` follows a whole run, and `steady` finds its end.
"""
