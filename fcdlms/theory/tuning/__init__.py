"""The search for the step sizes and weights with the least steady-state MSD."""
