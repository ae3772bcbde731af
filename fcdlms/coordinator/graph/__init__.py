"""The coordinator's part in a run on a graph, where it sees reports and snapshots but no round."""
