"""Running a scenario over a grid of values. `running` has the function `fcdlms.sweep`."""
