"""The recursions for the weight error of a network with a fusion center.

With white inputs each tap's mean square error is enough: `network` states that recursion, and
`white` takes its steps. Coloured inputs need the whole matrix, which `coloured` has. `transient`
runs either from the start, and `periodic` and `coloured_period` find their steady states.
"""
