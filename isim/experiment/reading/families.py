"""The families of distributions, and the sets of parameters that give each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from isim.experiment.reading import parameters as read
from isim.experiment.reading.entry import Entry
from isim.model.errors import InputError
from isim.model.times.base import Times
from isim.model.times.coxian import Coxian
from isim.model.times.discrete import Discrete, deterministic
from isim.model.times.gamma import Gamma, erlang, exponential
from isim.model.times.hazards import Lognormal, Pareto, Weibull, lognormal_by_moments
from isim.model.times.hyperexponential import Hyperexponential, balanced_hyperexponential
from isim.model.times.mmpp import Mmpp
from isim.model.times.uniform import Uniform
from isim.model.traffic import Matrix, closure

Numbers = tuple[float, ...]
Readers = dict[str, Callable[[Entry], Any]]


@dataclass(frozen=True)
class Form:
    # Raises InputError at a parameter's name where the values do not fit together.
    build: Callable[..., Times]
    readers: Readers
    # The parameters' own limits leave the mean free to be absurd.
    checks_mean: bool = False


def _uniform(low: float, high: float) -> Times:
    if low >= high:
        raise InputError.at("", "low must be below high.")
    return Uniform(low, high)


def _taken(name: str, probabilities: Numbers, values: Numbers) -> tuple[Numbers, Numbers]:
    """A branch that is never taken would still bound the tilts."""
    if len(values) != len(probabilities):
        lengths = f"{len(probabilities)} probabilities and {len(values)} {name}"
        raise InputError.at("", f"the lists differ in length: {lengths}.")
    kept = [(chance, value) for chance, value in zip(probabilities, values, strict=True) if chance]
    return tuple(chance for chance, _ in kept), tuple(value for _, value in kept)


def _hyperexponential(probabilities: Numbers, rates: Numbers) -> Times:
    return Hyperexponential(*_taken("rates", probabilities, rates))


def _discrete(probabilities: Numbers, values: Numbers, speed: float = 1.0) -> Times:
    return Discrete(*_taken("values", probabilities, values), speed)


def _gamma_by_moments(mean: float, cv: float) -> Times:
    shape = 1 / cv**2
    # So that a cv of 1/√3, typed to ten digits, has three phases.
    if math.isclose(shape, round(shape), rel_tol=1e-9):
        shape = round(shape)
    return Gamma(shape, shape / mean)


def _weibull(shape: float, scale: float) -> Times:
    return exponential(1 / scale) if shape == 1 else Weibull(shape, scale)


def _coxian(rates: Numbers, continues: Numbers = ()) -> Times:
    if len(continues) != len(rates) - 1:
        raise InputError.at(
            "continues",
            f"{len(rates)} rates need {len(rates) - 1} in continues, not {len(continues)}: "
            "one chance of going on after each phase but the last.",
        )
    reached = (*continues, 0).index(0)
    return Coxian(rates[: reached + 1], continues[:reached])


def _mmpp(rates: Numbers, switching: Matrix) -> Times:
    if {len(switching), *map(len, switching)} != {len(rates)}:
        size = len(rates)
        raise InputError.at("switching", f"{size} rates need {size} rows of {size} numbers here.")
    if not any(rates):
        raise InputError.at("rates", "nobody arrives. Give some phase a rate above 0.")
    for phase, (row, reached) in enumerate(zip(switching, closure(switching), strict=True)):
        if row[phase]:
            cause = f"phase {phase + 1} goes to itself. Put 0 on the diagonal."
            raise InputError.at("switching", cause)
        if not reached.all():
            raise InputError.at(
                "switching",
                f"phase {phase + 1} never reaches phase {reached.argmin() + 1}. "
                "All phases must reach each other.",
            )
    return Mmpp(rates, switching)


_MEAN: Readers = {"mean": read.positive}
_RATE: Readers = {"rate": read.positive}
_SCALE: Readers = {"scale": read.positive}
_PHASES: Readers = {"phases": read.erlang_phases}
_CHANCES: Readers = {"probabilities": read.probabilities}
OPTIONAL = {"speed", "continues"}

FAMILIES: dict[str, tuple[Form, ...]] = {
    "exponential": (Form(exponential, _RATE), Form(lambda mean: exponential(1 / mean), _MEAN)),
    "deterministic": (Form(deterministic, {"value": read.positive}),),
    "erlang": (
        Form(erlang, _PHASES | _RATE),
        Form(lambda phases, mean: erlang(phases, phases / mean), _PHASES | _MEAN),
    ),
    "gamma": (
        Form(Gamma, {"shape": read.gamma_shape} | _RATE),
        Form(_gamma_by_moments, _MEAN | {"cv": read.between("a cv", 1e-3, 10)}),
    ),
    "uniform": (Form(_uniform, {"low": read.not_negative, "high": read.positive}),),
    "hyperexponential": (
        Form(_hyperexponential, _CHANCES | {"rates": read.positives}),
        Form(balanced_hyperexponential, _MEAN | {"cv": read.hyperexponential_cv}),
    ),
    "discrete": (Form(_discrete, _CHANCES | {"values": read.positives, "speed": read.positive}),),
    "lognormal": (
        Form(lognormal_by_moments, _MEAN | {"cv": read.between("a cv", 1e-3, 1e3)}),
        Form(Lognormal, {"mu": read.log_time, "sigma": read.between("a sigma", 1e-4, 4)}, True),
    ),
    "weibull": (Form(_weibull, {"shape": read.between("a shape", 0.1, 100)} | _SCALE, True),),
    "pareto": (Form(Pareto, {"shape": read.pareto_shape} | _SCALE, True),),
    "coxian": (Form(_coxian, {"rates": read.phase_rates, "continues": read.continues}),),
    "mmpp": (Form(_mmpp, {"rates": read.arrival_rates, "switching": read.switching}),),
}

OTHER_LAWS = {
    "poisson": "For Poisson arrivals, write their rate alone.",
    "normal": "A normal time could be negative. The nearest is {gamma: {mean: ..., cv: ...}}.",
    "constant": "Write deterministic.",
    "fixed": "Write deterministic.",
    "empirical": "Write discrete, with values and their probabilities.",
}

_FOREIGN: tuple[tuple[str, dict[str, str]], ...] = (
    (
        "sd std stdev stddev sigma var variance",
        {"cv": "cv is the standard deviation over the mean."},
    ),
    ("scv", {"cv": "cv is the square root of scv."}),
    ("alpha k shape num_phases stages", {"phases": "Write phases.", "shape": "Write shape."}),
    ("scale theta", {"rate": "The rate is 1 over the scale."}),
    ("lambda mu", {"rate": "Write rate.", "scale": "Write scale."}),
    ("xm x_m xmin minimum", {"scale": "The scale is the least time."}),
    ("beta", {}),
    ("meanlog", {"mu": "Write mu."}),
    ("sdlog", {"sigma": "Write sigma."}),
    ("lower", {"low": "Write low."}),
    ("upper", {"high": "Write high."}),
)
# What other tools call a parameter, and what to say if the family has each of ours.
FOREIGN_NAMES = {name: hints for names, hints in _FOREIGN for name in names.split()}
