"""Bundles, and the ranges of numbers that groups of nodes go by."""

import numpy as np
import pytest

from fcdlms import InputError
from fcdlms.node.numbering import share_of_rank
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, decode
from fcdlms.protocol.numbers import split


def contents(frames):
    unpacked = (entry for frame in frames for entry in bundles.unpack(decode(frame)))
    return [(number, own) for numbers, own in unpacked for number in numbers]


def test_bundles_keep_the_order_and_their_size():
    frames = [(k % 7 + 1, bytes([k // 2]) * (1 + k // 2 * 9)) for k in range(100)]
    packed = list(bundles.pack(frames, 2000))
    assert contents(packed) == frames
    assert len(packed) > 5
    assert max(map(len, packed)) < 2000 + 100


def test_a_request_for_all_nodes_travels_once():
    frames = [(k, bytes(25_000)) for k in range(1, 1001)]
    (bundle,) = bundles.pack(frames, bundles.BUNDLE_BYTES)
    assert len(bundle) < 30_000
    assert contents([bundle]) == frames


@pytest.mark.parametrize(
    ("numbers", "sizes", "frames"),
    [
        ([[1]], [8], None),
        ([[1]], [8], np.zeros(8)),
        ([[1]], [7], np.zeros(8, np.uint8)),
        ([[1], [2]], [8], np.zeros(8, np.uint8)),
        ([[1], [2]], [9, -1], np.zeros(8, np.uint8)),
        ([1], [8], np.zeros(8, np.uint8)),
        ([[[1]]], [8], np.zeros(8, np.uint8)),
        ([[1]], ["8"], np.zeros(8, np.uint8)),
    ],
)
def test_a_malformed_bundle_is_refused(numbers, sizes, frames):
    with pytest.raises(ProtocolError):
        bundles.unpack(m.FrameBundle(numbers, sizes, {} if frames is None else {"frames": frames}))


@pytest.mark.parametrize(("nodes", "processes"), [(10, 1), (10, 4), (10, 10), (100_000, 7)])
def test_shares_hold_each_node_once_and_are_even(nodes, processes):
    shares = split(nodes, processes)
    assert [k for share in shares for k in share] == list(range(1, nodes + 1))
    assert len(shares) == processes
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def test_a_rank_takes_its_share_under_the_innermost_launcher():
    slurm = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}
    mpi = {"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "4"}
    assert share_of_rank(100, {**slurm, "SLURM_STEP_ID": "0"}) == range(51, 101)
    assert share_of_rank(100, {**slurm, "SLURM_STEP_ID": "0", **mpi}) == range(26, 51)
    with pytest.raises(InputError, match="neither has started this process"):
        share_of_rank(100, slurm)  # in a batch script
    with pytest.raises(InputError, match="4 processes are more than the 3 nodes"):
        share_of_rank(3, mpi)
