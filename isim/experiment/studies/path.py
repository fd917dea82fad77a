"""The most likely path to overflow of the second queue, and the maps behind it."""

from dataclasses import dataclass, replace

import numpy as np

from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.methods import needs
from isim.methods.base import Options
from isim.methods.downstream.costs import Costs
from isim.methods.downstream.subsolution import Subsolution, pieces
from isim.model.arrays import Floats, Ints
from isim.model.errors import InputError
from isim.model.features import ANY_PLACE, OVERFLOWS
from isim.model.problem import Problem
from isim.model.questions.overflow import CycleOverflow

# Wide enough to see; the method itself tunes a δ that shrinks with the level.
PICTURED_DELTA = 0.15


def check_has_path(experiment: Experiment) -> Experiment:
    problem = experiment.problem(experiment.levels[0])
    if reason := needs.overflow(problem):
        raise InputError.at(experiment.name, f"'isim path' {reason}. Use 'isim run'.")
    reason = problem.refusal(OVERFLOWS | ANY_PLACE) or needs.two_node_tandem(problem)
    if not reason and experiment.event.node is not None:
        reason = Subsolution().refusal(problem)
    if reason:
        raise InputError.at(experiment.name, f"'isim path' {reason}.")
    return experiment


def _start(problem: Problem) -> tuple[float, float]:
    line = list(problem.jackson.line or ())
    if isinstance(question := problem.question, CycleOverflow) and question.start_share:
        return question.start_share[line[0]], question.start_share[line[1]]
    first, second = problem.starts[0][line, 0].tolist()
    return (
        (0.0, 0.0) if (first, second) == (1, 0) else (first / problem.level, second / problem.level)
    )


def run_path(experiment: Experiment, session: Session) -> Result:
    problem = experiment.problem(experiment.levels[0])
    decay_rate, points = Costs.of(problem.jackson).likeliest_path(_start(problem))
    extras = {"decay_rate": decay_rate, "points": [[round(x, 10) + 0.0 for x in p] for p in points]}
    return replace(session.result(experiment, "path"), extras=extras)


@dataclass(frozen=True)
class PathMaps:
    """Over a grid of the scaled state space, as (x₂, x₁)."""

    region_letter: str
    regions: Floats
    delta: float
    least_piece: Ints


def path_maps(experiment: Experiment, width: float) -> PathMaps:
    costs = Costs.of(experiment.problem(experiment.levels[0]).jackson)
    options = next((s.options for s in experiment.methods if s.name == Subsolution.name), Options())
    delta = PICTURED_DELTA * costs.from_origin if options.delta is None else options.delta
    x1, x2 = np.linspace(0, width, 900), np.linspace(0, 0.999, 600)
    values = pieces(costs, x1, x2[:, None], delta, options.as_printed)[0]
    letter = "A" if costs.second < costs.first else "B"
    return PathMaps(letter, costs.regions(x1, x2[:, None]), delta, values.argmin(axis=0) + 1)
