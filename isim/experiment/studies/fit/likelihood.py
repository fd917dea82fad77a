"""Maximum likelihood within each family, and Schwarz's criterion (BIC) between them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from isim.experiment.studies.fit import families
from isim.experiment.studies.fit.families import LAWS, LIMITS, Guess, Parameters
from isim.experiment.studies.fit.laws import IMPOSSIBLE, Law
from isim.experiment.studies.fit.sample import Sample
from isim.experiment.studies.fit.writing import rounded
from isim.model.arrays import Floats

# How far a search may take a parameter, as the logarithm of a factor.
REACH = 25.0
# Four digits are written, or more where four would cost this much log likelihood.
ROUNDING_LOSS = 3.0


@dataclass(frozen=True)
class Fitted:
    family: str
    parameters: Parameters
    bic: float

    @property
    def law(self) -> Law:
        return LAWS[self.family](**self.parameters)


def fit_families(sample: Sample) -> list[Fitted]:
    """The best of each family, and the best of them first."""
    with np.errstate(all="ignore"):
        fits = {guess.family: _fit(guess, sample) for guess in families.first_guesses(sample)}
        if "gamma" in fits:
            guesses = families.erlang_guesses(**fits["gamma"].parameters)
            if erlangs := [_fit(guess, sample) for guess in guesses]:
                fits["erlang"] = min(erlangs, key=lambda each: each.bic)
        # No hyperexponential is steadier than an exponential.
        for branches in range(2, families.MOST_BRANCHES + 1) if sample.cv > 1 else ():
            fit = _fit(families.hyperexponential_guess(sample, branches), sample)
            if fit.family in fits and fit.bic >= fits[fit.family].bic:
                break
            fits[fit.family] = fit
    return sorted(fits.values(), key=lambda each: each.bic)


def _fit(guess: Guess, sample: Sample) -> Fitted:
    def score(parameters: Parameters) -> float:
        return LAWS[guess.family](**parameters).log_likelihood(sample)

    found = _maximise(guess, sample)
    best = score(found)
    for digits in range(4, 17):
        parameters = {key: rounded(key, value, digits) for key, value in found.items()}
        if score(parameters) >= best - ROUNDING_LOSS:
            break
    penalty = families.free_parameters(found) * math.log(sample.size)
    return Fitted(guess.family, parameters, penalty - 2 * best)


def _maximise(guess: Guess, sample: Sample) -> Parameters:
    """Searches the logarithms of the parameters. SciPy's own `fit` takes no counts."""
    free = {key: value for key, value in guess.parameters.items() if key not in guess.fixed}
    if not free:
        return guess.parameters
    keys = np.repeat(list(free), [np.size(value) for value in free.values()])
    limits = np.log([LIMITS.get((guess.family, key), families.ANY_SIZE) for key in keys])
    start = np.clip(np.log(np.hstack(list(free.values()))), *limits.T)
    bounds = np.clip(limits, start[:, None] - REACH, start[:, None] + REACH)

    def parameters_at(point: Floats) -> Parameters:
        found = {key: np.exp(point[keys == key]).reshape(np.shape(free[key])) for key in free}
        return guess.parameters | {key: value.tolist() for key, value in found.items()}

    def loss(point: Floats) -> float:
        law = LAWS[guess.family](**parameters_at(point))
        return min(-law.log_likelihood(sample), -IMPOSSIBLE * sample.size)

    if len(start) > 2:
        options = {"ftol": 1e-9, "eps": 1e-6, "maxiter": 100}
        return parameters_at(minimize(loss, start, bounds=bounds, options=options).x)
    # The ends of a uniform or a Pareto are cliffs, which a search by gradients cannot follow.
    steps = np.where(start + 0.1 > bounds[:, 1], -0.1, 0.1) * np.where(
        np.isin(keys, ["low", "scale"]), -1, 1
    )
    simplex = np.vstack([start, start + np.diag(steps)])
    search = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-3}
    return parameters_at(
        minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=search).x
    )
