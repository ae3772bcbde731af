"""Design advice for recordings. No model covers them, so settings are tried in simulation."""
