"""Today's code gives the numbers that the release gave, to 1e-9."""

import numpy as np
import pytest
from release import cases, pinned

import fcdlms

NUMBERS = pinned.stored("numbers")
QUICK, SLOW = cases.quick(), cases.slow()


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.system) for name in SLOW)]
)
def test_a_scenario_gives_the_numbers_of_the_release(name):
    result = fcdlms.simulate((QUICK | SLOW)[name], plugins=cases.PLUGINS)
    pinned.assert_same_numbers(result, NUMBERS[name])


@pytest.mark.system
@pytest.mark.parametrize("name", ["fig3a", "cta", "every fault, renormalize", "plug-ins"])
def test_so_does_a_cluster(name):
    result = fcdlms.run((QUICK | SLOW)[name], plugins=cases.PLUGINS)
    pinned.assert_same_numbers(result, NUMBERS[name])


@pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")
@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_each_formula_gives_the_numbers_of_the_release(algorithm):
    stored = pinned.stored("theory")
    for name in cases.THEORY:
        answer = getattr(fcdlms.theory, name)(scenario={**cases.STEADY, "algorithm": algorithm})
        pinned.assert_close(pinned.thin(answer), stored[f"{name}, {algorithm}"], name)


def test_no_stored_case_was_dropped():
    assert set(NUMBERS) == {*QUICK, *SLOW}


def test_each_fault_shows_in_the_stored_numbers():
    names = ["perfect links", *(f"{fault}, hold" for fault in cases.LINK_FAULTS)]
    names += ["loss, renormalize", "burst, renormalize", "outages, renormalize"]
    assert len({NUMBERS[name]["msd"]["values"][-2] for name in names}) == len(names)


def test_the_check_fails_on_a_small_change():
    expected = NUMBERS["loss, hold"]
    result = fcdlms.simulate(QUICK["loss, hold"])
    for name in pinned.ARRAYS:
        array = getattr(result, name)
        one_lost = array.copy()
        one_lost.flat[1] = 0 if name != "msd_stderr" else 1  # a place that thinning leaves out
        for changed in (array * (1 + 1e-7), one_lost, array[:-1], np.full_like(array, np.nan)):
            with pytest.raises(AssertionError, match=f"^{name}"):
                pinned.assert_same_numbers(Changed(result, name, changed), expected)
    for name in pinned.WORDS:
        changed = Changed(result, "summary", {**result.summary, name: "other"})
        with pytest.raises(AssertionError, match=f"^{name}"):
            pinned.assert_same_numbers(changed, expected)


class Changed:
    """A result with one member replaced."""

    def __init__(self, result, name, value):
        self._result = result
        setattr(self, name, value)

    def __getattr__(self, name):
        return getattr(self._result, name)
