"""Whether a run agrees with its model. docs/verdict.md states the rule; `judging` applies it."""
