"""The round that the reference and a cluster both follow. Nothing here sends or waits."""
