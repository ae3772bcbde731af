"""The recorded curves among a message's arrays."""

from fcdlms.algorithms.recorded import MOST_CURVES, PREFIX, is_curve_name
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.messages import Arrays, named


def curves_in(arrays: Arrays) -> Arrays:
    """By their names, which are checked since they become part of a file's."""
    curves = named(PREFIX, arrays)
    if len(curves) > MOST_CURVES or not all(map(is_curve_name, curves)):
        raise ProtocolError("there are too many curves, or one has a bad name")
    return curves
