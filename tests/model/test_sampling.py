"""Each law's sampler against SciPy's distribution: plain, given an age, and met in progress."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from isim.model.times.coxian import Coxian
from isim.model.times.discrete import Discrete
from isim.model.times.gamma import Gamma
from isim.model.times.hazards import Lognormal, Pareto, Weibull
from isim.model.times.hyperexponential import Hyperexponential, balanced_hyperexponential
from isim.model.times.mmpp import Mmpp
from isim.model.times.uniform import Uniform

DRAWS = 40_000
# Four standard errors, as the chance of a Kolmogorov–Smirnov statistic.
UNLIKELY = 6e-5


def mixture(probabilities, rates):
    return lambda t: sum(
        p * stats.expon(scale=1 / r).sf(t) for p, r in zip(probabilities, rates, strict=True)
    )


def coxian(rates, continues):
    generator = np.diag(np.multiply(rates[:-1], continues), 1) - np.diag(rates)
    grid = np.linspace(0, 60, 6001)
    step, row, logs = linalg.expm(generator * grid[1]), np.eye(len(rates))[0], []
    for _ in grid:
        logs.append(math.log(row.sum()))
        row = row @ step
    return lambda t: np.exp(np.interp(t, grid, logs))


LAWS = {
    "exponential": (Gamma(1, 2), stats.expon(scale=0.5).sf),
    "erlang": (Gamma(3, 4), stats.gamma(3, scale=0.25).sf),
    "many phases": (Gamma(9, 4), stats.gamma(9, scale=0.25).sf),
    "gamma": (Gamma(0.3, 2), stats.gamma(0.3, scale=0.5).sf),
    "uniform": (Uniform(0.2, 0.9), stats.uniform(0.2, 0.7).sf),
    "lognormal": (Lognormal(-1, 0.8), stats.lognorm(0.8, scale=math.exp(-1)).sf),
    "weibull": (Weibull(0.6, 0.33), stats.weibull_min(0.6, scale=0.33).sf),
    "pareto": (Pareto(4.5, 0.2), stats.pareto(4.5, scale=0.2).sf),
    "hyperexponential": (
        Hyperexponential((0.1, 0.6, 0.3), (0.5, 8, 3)),
        mixture((0.1, 0.6, 0.3), (0.5, 8, 3)),
    ),
    "coxian": (Coxian((2, 2, 0.7), (0.4, 0.5)), coxian((2, 2, 0.7), (0.4, 0.5))),
}


@pytest.fixture(params=LAWS)
def law(request):
    return LAWS[request.param]


def assert_follows(values, survival):
    assert stats.kstest(survival(values), "uniform").pvalue > UNLIKELY


def test_samples_follow_the_law(law):
    times, survival = law
    values = times.sample(np.random.default_rng(1), DRAWS)
    assert_follows(values, survival)
    assert abs(values.mean() / times.mean - 1) < 4 * times.cv / math.sqrt(DRAWS)


def test_the_cv_is_that_of_the_law(law):
    times, survival = law
    grid = np.geomspace(1e-9, 2000, 200_001)
    second_moment = np.trapezoid(2 * grid * survival(grid), grid)
    assert times.cv == pytest.approx(math.sqrt(second_moment / times.mean**2 - 1), rel=1e-3)


@pytest.mark.parametrize("share_as_old", [0.7, 0.02])
def test_a_redrawn_time_has_the_law_given_its_age_and_is_mostly_new(law, share_as_old):
    (times, survival), rng = law, np.random.default_rng(2)
    values = times.sample(rng, 20 * DRAWS)
    age = np.quantile(values, 1 - share_as_old)
    left = values[values > age][:DRAWS] - age
    redrawn = times.redraw(rng, np.full(len(left), age), left)
    assert_follows(age + redrawn, lambda t: survival(t) / survival(age))
    assert np.mean(redrawn == left) < 0.35


def test_a_discrete_time_is_redrawn_among_the_values_past_its_age():
    times, rng = Discrete((0.5, 0.3, 0.2), (1, 2, 3)), np.random.default_rng(3)
    assert np.mean(times.sample(rng, DRAWS) == 2) == pytest.approx(0.3, abs=0.01)
    left = times.redraw(rng, np.full(DRAWS, 1.5), np.full(DRAWS, 0.5))
    assert set(left) == {0.5, 1.5}
    assert np.mean(left == 0.5) == pytest.approx(0.6, abs=0.01)
    assert not times.redraw(rng, np.ones(9), np.zeros(9)).any()


@pytest.mark.parametrize("name", [n for n in LAWS if n != "uniform"])
def test_a_time_in_progress_has_the_length_biased_mean(name):
    times = LAWS[name][0]
    values = times.sample_in_progress(np.random.default_rng(4), DRAWS)
    expected = times.mean * (1 + times.cv**2)
    assert abs(values.mean() - expected) < 4 * values.std() / math.sqrt(DRAWS)


def test_a_hyperexponential_by_its_moments_has_equal_shares_of_the_mean():
    times = balanced_hyperexponential(3, 2)
    assert (times.mean, times.cv) == pytest.approx((3, 2))
    assert np.divide(times.probabilities, times.rates) == pytest.approx([1.5, 1.5])


def test_an_on_off_source_has_the_moments_of_its_hyperexponential():
    # Kuczura's formula: cv² = 1 + 2λa/(a + b)², for the rate λ, switching off at a and on at b.
    source = Mmpp((4, 0), ((0, 0.6), (0.2, 0)))
    assert (source.mean, source.cv**2) == pytest.approx((1, 1 + 2 * 4 * 0.6 / 0.8**2))
