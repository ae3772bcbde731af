"""A node's `Assessment` of its recording, to and from arrays of a message."""

import math
from collections.abc import Mapping

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.diffusion.assessment import Assessment
from fcdlms.protocol.codec import ProtocolError, array_in
from fcdlms.protocol.messages import Arrays
from fcdlms.signals.response_survey import ResponseSurvey

FEATURE = "assessment"  # in the `hello` of a node that sends one
ONE, ALL = "assessment", "assessments"  # the arrays of a `moments`, and of a `finish`
_VALUES = 10
_LONGEST_LAG = 2**31


def as_row(own: Assessment) -> Array:
    """NaN stands for what is not known. docs/protocol.md lists the values."""
    values: list[float | None] = [own.input_power, own.desired_power]
    values += own.input_varies, own.desired_varies, own.energy, own.residual
    survey = own.survey
    values += (
        [survey.delay, survey.taps, survey.explained_db, survey.is_cut] if survey else [None] * 4
    )
    return np.array(values, float)


def row_in(arrays: Arrays) -> Assessment | None:
    """That of a `moments`. A node of an earlier release sends none."""
    return _from_row(array_in(arrays, ONE, (_VALUES,))) if ONE in arrays else None


def as_table(assessments: Mapping[int, Assessment]) -> Arrays:
    """For a `finish`: a row for each node that has one, led by its place from 0."""
    rows = [[j, *as_row(assessments[j])] for j in sorted(assessments)]
    return {ALL: np.array(rows)} if rows else {}


def table_in(arrays: Arrays, nodes: int) -> dict[int, Assessment]:
    if ALL not in arrays:
        return {}
    table = array_in(arrays, ALL, (arrays[ALL].size // (_VALUES + 1), _VALUES + 1))
    if not np.isin(table[:, 0], np.arange(nodes)).all():
        raise ProtocolError("there is no such node")
    return {int(row[0]): _from_row(row[1:]) for row in table}


def _from_row(row: Array) -> Assessment:
    x, d, x_varies, d_varies, energy, residual, delay, taps, explained, is_cut = row.tolist()
    if np.isinf(row).any() or abs(delay) > _LONGEST_LAG or abs(taps) > _LONGEST_LAG:
        raise ProtocolError("an assessment holds a value out of range")
    survey = None
    if not math.isnan(taps):
        lag = None if math.isnan(delay) else int(delay)
        survey = ResponseSurvey(lag, int(taps), explained, bool(is_cut))
    return Assessment(x, d, bool(x_varies), bool(d_varies), energy, residual, survey)
