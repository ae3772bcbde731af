"""Filters, combiners and strategies: pure arithmetic, which knows no scenario and no socket."""
