"""The best `[exchange]`, weights and step sizes within so many bits for each node and iteration.

`lap` is a quick model of one exchange and the rounds before it, `ceiling` has the safe step sizes
and the quantizer's range, `rules` lists the exchanges that fit, and `search` picks among them.
"""
