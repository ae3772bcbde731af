"""NPZ files are read forwards and once, whatever the order of the values."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
from support.binary_files import TIME, D, X, check, labels, refusal

from fcdlms.scenario.values import Data
from fcdlms.signals.recordings import open_recording

SAVERS = pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
ORDERS = pytest.mark.parametrize("order", "CF")


def matrix(length, order):
    return np.array(np.arange(2.0 * length).reshape(-1, 2) % 1009, order=order)


@SAVERS
@ORDERS
def test_columns_of_a_matrix_among_other_arrays(tmp_path, save, order):
    """On Python 3.12.1 and 3.13.0, a seek while another member is open reads the wrong values."""
    both = matrix(20_000, order)
    save(tmp_path / "a.npz", before=X, both=both, after=np.ones(3000), fs=8000)
    check(tmp_path / "a.npz", (2, 1, "both"), both[:, 1], both[:, 0], 8000)


def test_columns_of_a_matrix_in_a_struct(tmp_path):
    both = matrix(20_000, "F")
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"a": both, "b": X, "fs": 500}})
    check(tmp_path / "a.mat", (2, 1, "s.a"), both[:, 1], both[:, 0], 500)


@SAVERS
@ORDERS
def test_a_member_is_unpacked_once(tmp_path, monkeypatch, save, order):
    both = matrix(140_000, order)
    save(tmp_path / "a.npz", both=both, unused=both)
    sizes, read = [], zipfile.ZipExtFile.read

    def counted(member, size):
        sizes.append(len(raw := read(member, size)))
        return raw

    monkeypatch.setattr(zipfile.ZipExtFile, "read", counted)
    monkeypatch.setattr(zipfile.ZipExtFile, "seek", lambda *_: pytest.fail("a seek in a member"))
    check(tmp_path / "a.npz", (1, 2, "both"), *both.T)
    assert both.nbytes < sum(sizes) < both.nbytes + 1000


@ORDERS
def test_memory_does_not_grow_with_the_length(tmp_path, order):
    def peak(length):
        np.savez_compressed(tmp_path / "a.npz", np.ones((length, 2), order=order))
        tracemalloc.start()
        open_recording(Data("a", 1, 2), tmp_path / "a.npz").close()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(600_000) < 1.2 * peak(150_000)


def test_a_changed_byte_is_noticed_in_a_column_that_is_not_read(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, matrix(2000, "F"))
    raw = bytearray(path.read_bytes())
    raw[-1000] ^= 1
    path.write_bytes(raw)
    assert "damaged" in refusal(path, 1)


def test_a_short_member_is_not_filled_from_the_next(tmp_path):
    whole = io.BytesIO()
    np.save(whole, X)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", whole.getvalue()[:-8])
        archive.writestr("d.npy", whole.getvalue())
    assert "cut short" in refusal(tmp_path / "a.npz", "x", "d")


def test_time_is_not_taken_for_the_signal_in_a_pickled_dict(tmp_path):
    np.savez(tmp_path / "a.npz", axis=TIME, signals={"x": X})
    assert "signals (Python object), which cannot be read" in refusal(tmp_path / "a.npz")


def test_a_time_vector_of_other_signals_is_left_alone(tmp_path):
    np.savez(tmp_path / "a.npz", t=TIME[:9], x=X, d=D)
    check(tmp_path / "a.npz", ("x", "d"), X, D)


def test_labels_name_the_array(tmp_path):
    np.savez(tmp_path / "a.npz", x=X, both=np.column_stack([X, D]))
    assert labels(tmp_path / "a.npz", 2, None, "BOTH") == ['column 2 of "both"']
    assert labels(tmp_path / "a.npz", None, None, "x") == ['array "x"']
