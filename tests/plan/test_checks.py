"""The warnings before a run."""

import pytest
from support.scenarios import small

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.plan.checks import warn_about


@pytest.mark.parametrize(
    ("name", "changes", "warned"),
    [
        ("fig3a", {"nodes.step_size": {"fraction": 0.99, "of": "network"}}, False),
        ("fig3a", {"nodes.step_size": {"fraction": 1.01, "of": "network"}}, True),
        ("fig6a", {"nodes.step_size": {"fraction": 1.01, "of": "network"}}, True),
        ("fig8", {"nodes.step_size": 1.9}, False),
        ("fig3a", {"nodes.1.step_size": 50, "nodes.1.link.loss": 1}, False),
    ],
)
def test_the_warning_of_too_large_a_step(caplog, name, changes, warned):
    warn_about(make_plan(Scenario.load(name, changes)))
    assert ("stability bound" in caplog.text) == warned


@pytest.mark.parametrize(("name", "warned"), [("fig3a", True), ("fig6a", False)])
def test_the_warning_of_a_regularization_that_does_nothing(caplog, name, warned):
    warn_about(make_plan(Scenario.load(name, {"nodes.regularization": 0.1})))
    assert ("`regularization` has no effect on LMS nodes" in caplog.text) == warned


@pytest.mark.parametrize(("step", "warns"), [(0.02, True), (0.9, False)])
def test_rls_with_a_step_size_that_was_meant_for_lms_gets_a_warning(caplog, step, warns):
    warn_about(make_plan(small({"nodes.step_size": step}, algorithm="rls")))
    assert ("RLS has the step size 0.02" in caplog.text) == warns


def test_impulses_count_as_noise_in_the_weights_by_snr():
    rough = {"nodes.1.impulses": {"probability": 0.01, "variance": 100}, "nodes.noise_variance": 1}
    plan = make_plan(small({**rough, "nodes.power": 1, "fusion.weights": "snr"}))
    assert plan.weights == pytest.approx([0.2, 0.4, 0.4])
