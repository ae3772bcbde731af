import numpy as np
import pytest

from fcdlms.diffusion.batch import emse_of


@pytest.mark.filterwarnings("error")
def test_the_networks_emse_is_over_the_nodes_in_time_and_unknown_if_all_are_late():
    excess = np.broadcast_to(np.array([1.0, 3.0])[:, None], (3, 2, 4))
    present = np.array([[1.0, 1.0], [0.0, 1.0], [0.0, 0.0]])
    np.testing.assert_array_equal(emse_of(excess, present)["emse"][:, 0], [2.0, 3.0, np.nan])
