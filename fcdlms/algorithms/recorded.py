"""The curves that a filter or combiner records of its own, such as its step size."""

import re

from fcdlms.arithmetic import Array

Recorded = dict[str, Array]  # by name, one round's value for each node; NaN where there is none

MOST_CURVES = 16  # in one run
PREFIX = "curve."  # before such a name, among the arrays of a message or of a batch of rounds

is_curve_name = re.compile("[a-z0-9_]{1,32}").fullmatch  # it becomes part of a file's name
