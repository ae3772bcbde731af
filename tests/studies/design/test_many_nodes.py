"""Design advice for more unequal nodes than a table or the search can take."""

import re

import numpy as np

import fcdlms
from fcdlms.studies.design import star


def test_many_inputs_get_the_papers_bounds_in_three_rows_and_the_reason(monkeypatch):
    monkeypatch.setattr(star, "MOST_INPUTS", 100)
    nodes = {"count": 101, "step_size": np.linspace(0.01, 0.03, 101), "power": range(1, 102)}
    advice = fcdlms.design({"taps": 4, "iterations": 100, "nodes": nodes}, delay_line=False)
    assert advice.tuned is None
    assert "up to 100 different inputs, and there are 101" in advice.notes[0]
    rows = re.findall(r"^  (lowest of 101|median|highest) +\S+ +(\S+)", str(advice), re.M)
    assert rows == [("lowest of 101", "0.01"), ("median", "0.02"), ("highest", "0.03")]
