"""From a run's estimates to its result.

`measurement` takes the estimates and feeds the `accumulators`. `building` makes a `Result` of
their sums, with the `verdict`. `folder` writes and reads it, and `report` draws it.
"""
