"""A checkpoint of very many nodes."""

import numpy as np

from fcdlms.collector.checkpoints import Checkpoints
from fcdlms.collector.core import Saved


def test_a_state_of_thousands_of_arrays_is_stored_as_one_and_comes_back(tmp_path):
    state = {
        f"node{j}.weights": np.full((j % 3, 2), j * (1j if j % 2 else 1.0)) for j in range(5000)
    }
    (tmp_path / "checkpoint").mkdir()
    Checkpoints(tmp_path).save(Saved(7, center=state, sums={"total": np.ones(2)}))
    with np.load(tmp_path / "checkpoint/state.npz") as archive:
        assert len(archive) == 3
    saved = Checkpoints(tmp_path).load()
    assert (saved.round, saved.sums["total"].tolist()) == (7, [1, 1])
    assert [(name, a.dtype, a.shape, a.tobytes()) for name, a in saved.center.items()] == [
        (name, a.dtype, a.shape, a.tobytes()) for name, a in state.items()
    ]
