"""A scenario with its rules worked out, and the checks before a run."""

from fcdlms.plan.making import Plan, make_plan

__all__ = ["Plan", "make_plan"]
