"""What takes many runs or predictions: design advice, sweeps, and the paper's figures."""
