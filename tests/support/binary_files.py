"""What the tests of sound, NumPy, MATLAB and Excel files share."""

import pkgutil

import numpy as np
import pytest

from fcdlms import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings import open_recording
from fcdlms.signals.recordings.formats import open_table
from fcdlms.signals.recordings.scratch import scratch_file
from fcdlms.signals.recordings.selection import Selection
from support import FIXTURES

FILES = FIXTURES / "recordings"
# The signals in those files.
X = np.arange(12) * 7 % 12 / 16 - 0.25
D = X[::-1] / 2
TIME = np.arange(12) / 8000


def read(path, *arguments):
    """The input, the desired signal and the rate."""
    recording = open_recording(Data(str(path), *arguments), path)
    x, d = recording.read(0, recording.facts.length)
    recording.close()
    return x, d, recording.facts.rate


def check(path, arguments, x, d=None, rate=None):
    np.testing.assert_equal(read(path, *arguments), (x, d, rate))


def refusal(path, *arguments):
    with pytest.raises(InputError) as caught:
        read(path, *arguments)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value).removeprefix(f"{path}: ")


def labels(path, *arguments):
    data = Data(str(path), *arguments)
    with open_table(path, data) as table:
        return Selection(table, data).labels()


def convert_here(converter, path, *options, stack, **_):
    """`isolation.convert` without the new process, which costs half a second a file."""
    output = stack.enter_context(scratch_file())
    pkgutil.resolve_name(converter)(path, output, *options)
    output.seek(0)
    return output
