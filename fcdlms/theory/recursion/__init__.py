"""The recursion for each tap's mean square error in a network with a fusion center.

`network` states it. `transient` runs it from the start, and `periodic` finds its steady state.
"""
