"""The survey finds a response's delay and length, and claims none between unrelated signals."""

import itertools

import numpy as np
import pytest
import soundfile
from scipy.linalg import convolution_matrix
from scipy.signal import lfilter

from fcdlms.signals.normal_equations import LaggedEquations
from fcdlms.signals.response_survey import ResponseSurvey, survey_response


def gaussian(rng, shape, is_complex=False):
    if is_complex:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return rng.standard_normal(shape)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_normal_equations_are_those_of_the_matrix_of_rows(is_complex):
    x, d = gaussian(np.random.default_rng(0), (2, 200), is_complex)
    matrix = convolution_matrix(x, 7)[20 + 2 : 150 + 2]  # the lags −2 to 4
    halves = [LaggedEquations.of(x, d, range(-2, 5), range(*r)) for r in ((20, 70), (70, 150))]
    equations = halves[0] + halves[1]
    response, residual, *_ = np.linalg.lstsq(matrix, d[20:150])
    np.testing.assert_allclose(equations.gram, matrix.conj().T @ matrix, atol=1e-10)
    np.testing.assert_allclose(equations.solve(), response, atol=1e-9)
    assert equations.residual(response) == pytest.approx(residual[0])
    assert equations.energy - equations.gains().sum() == pytest.approx(residual[0])


@pytest.mark.parametrize("delay", [0, 3, 2500, -400])
@pytest.mark.parametrize(("pole", "is_complex"), [(0, False), (0.95, False), (0.5, True)])
def test_delay_taps_and_gain_are_found(delay, pole, is_complex):
    rng = np.random.default_rng(1)
    white, noise = gaussian(rng, (2, 12_000), is_complex)
    x, response = lfilter([1], [1, -pole], white), rng.choice([-1, 1], 40) / np.sqrt(40)
    d = np.roll(lfilter(response, 1, x), delay) + 0.1 * noise
    found = survey_response(x, d)
    assert (found.delay, found.taps, found.is_cut) == (delay, 40, False)
    caused = d[max(0, delay) : len(d) + min(0, delay)]  # the rest has come round from the other end
    assert found.explained_db == pytest.approx(10 * np.log10(np.var(caused) / 0.01), abs=0.3)


def test_many_taps_on_few_samples_do_not_inflate_the_gain():
    rng = np.random.default_rng(2)
    x, noise = gaussian(rng, (2, 600))
    d = lfilter(rng.choice([-0.1, 0.1], 100), 1, x) + 0.1 * noise
    assert 17 < survey_response(x, d).explained_db < 10 * np.log10(np.var(d) / np.var(0.1 * noise))


def test_a_response_that_outlasts_the_filter_is_marked():
    rng = np.random.default_rng(3)
    x = gaussian(rng, 2000)
    assert survey_response(x, lfilter([1], [1, -1.996 * np.cos(1), 0.998**2], x)).is_cut


@pytest.mark.parametrize(("pole", "exponent"), [(0, 1), (0, 5), (0.99, 1)])
def test_unrelated_signals_have_no_delay_though_they_are_loud_together(pole, exponent):
    rng = np.random.default_rng(4)
    loudness = 1 + np.sin(np.arange(3000) / 100)
    for _ in range(20):
        x, d = loudness * lfilter([1], [1, -pole], gaussian(rng, (2, 3000)) ** exponent)
        assert survey_response(x, d) == ResponseSurvey(None, 0, 0.0)


@pytest.mark.system
def test_two_utterances_are_unrelated(shared_data):
    paths = sorted(shared_data.glob("speech/*.wav"))
    utterances = [soundfile.read(path)[0][:25_000] for path in paths]
    delays = [survey_response(x, d).delay for x, d in itertools.combinations(utterances, 2)]
    assert delays == [None] * 15


def test_short_constant_and_tonal_signals_give_nothing():
    x, tone = gaussian(np.random.default_rng(5), 5000), np.sin(0.3 * np.arange(5000))
    assert survey_response(x[:100], x[:100]) is None
    assert survey_response(x, np.zeros(5000)) is None
    assert survey_response(np.full(5000, 0.1), x) is None
    assert survey_response(x, np.append(x[1:], np.inf)) is None
    assert survey_response(tone, np.roll(tone, 3) + 0.01 * x) is None
