"""Design advice: limits on the step size, the best settings, and a check by simulation."""
