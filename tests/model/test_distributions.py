import math

import numpy as np
import pytest

from isim.model.times.discrete import Discrete, deterministic
from isim.model.times.gamma import Gamma, erlang, exponential
from isim.model.times.hyperexponential import Hyperexponential
from isim.model.times.uniform import Uniform
from tests.support.cells import problem_of
from tests.support.networks import tandem

DRAWS = 200_000
MEANS = [
    (exponential(2), 0.5),
    (deterministic(0.5), 0.5),
    (erlang(2, 4), 0.5),
    (Gamma(0.6, 4), 0.15),
    (Uniform(0.1, 0.9), 0.5),
    (Hyperexponential((0.1, 0.6, 0.3), (3, 8, 5)), 0.1 / 3 + 0.6 / 8 + 0.3 / 5),
    (Discrete((0.3, 0.7), (4, 12), speed=10), 0.96),
]


def assert_mean(values, expected):
    error = values.std() / math.sqrt(len(values))
    assert error < 0.01 * abs(expected)
    assert abs(values.mean() - expected) <= 4 * error + 1e-9


def draw(times, parameters):
    return times.draw(np.random.default_rng(1), np.repeat(parameters, DRAWS, axis=1))


@pytest.mark.parametrize(("times", "mean"), MEANS)
def test_plain_draws_have_the_mean_and_the_generating_function(times, mean):
    values, log_ratios = draw(times, times.tilt(np.zeros(1)))
    assert times.mean == pytest.approx(mean)
    assert log_ratios == pytest.approx(0, abs=1e-9)
    assert_mean(values, mean)
    assert_mean(np.exp(0.4 * values), math.exp(times.log_mgf(0.4)))


@pytest.mark.parametrize("theta", [-0.7, 0.9])
@pytest.mark.parametrize(("times", "mean"), MEANS)
def test_a_tilt_has_the_density_ratio_of_its_definition(times, mean, theta):
    values, log_ratios = draw(times, times.tilt(np.array([theta])))
    np.testing.assert_allclose(log_ratios, times.log_mgf(theta) - theta * values, atol=1e-9)
    assert_mean(values * np.exp(log_ratios), mean)


@pytest.mark.parametrize(("times", "mean"), MEANS)
def test_blended_parameters_still_weigh_back_to_the_original(times, mean):
    blend = times.tilt(np.array([0.0, 1.2])) @ np.array([[0.4], [0.6]])
    values, log_ratios = draw(times, blend)
    assert_mean(values * np.exp(log_ratios), mean)


def test_exponential_times_under_any_name_make_a_jackson_network():
    spelled_out = tandem(
        {"exponential": {"rate": 1}},
        {"erlang": {"phases": 1, "rate": 3}},
        {"gamma": {"shape": 1, "rate": 2}},
    )
    assert problem_of(spelled_out, 5) == problem_of(tandem(1, 3, 2), 5)
