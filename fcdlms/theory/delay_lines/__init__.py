"""The limits of stability with real delay lines, for which the models have no formula.

Without noise, each round multiplies the weight error v by a random matrix. Let Λ(q) be the rate
at which E‖v‖^q grows. Λ(2) = 0 is the mean-square limit. Past Λ(4) = 0 the squared deviation of a
trial has no variance, which is what bursts are. Rare stretches of input decide both, so a plain
simulation misses them. `population` finds them, `crossing` finds where a rate is 0, and `limits`
joins the two. docs/validation.md has the accuracy.
"""
