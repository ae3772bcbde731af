"""The collector: it measures, keeps the checkpoints and writes the result."""
