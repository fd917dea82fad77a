"""The exact answer to a problem, by the cheapest route that applies."""

import math
from functools import lru_cache

from isim.exact.routes import Route, route_for
from isim.exact.upstream import upstream_part
from isim.model.errors import LimitError
from isim.model.limits import Limits
from isim.model.problem import Problem


@lru_cache(maxsize=64)
def _plan(problem: Problem) -> tuple[Problem, Route | None]:
    part = upstream_part(problem)
    return part, route_for(part)


def has_route(problem: Problem) -> bool:
    return bool(problem.foregone() or _plan(problem)[1])


def log_probability(problem: Problem, limits: Limits) -> float:
    if foregone := problem.foregone():
        return 0.0 if foregone[0] else -math.inf
    part, route = _plan(problem)
    if route is None:
        raise LimitError("No exact solve serves this level.")
    return route.solve(part, limits)


def forecast_seconds(problem: Problem, limits: Limits) -> float:
    """About how long the answer takes; 0 where it will be skipped at once."""
    if problem.foregone():
        return 0.0
    part, route = _plan(problem)
    try:
        return route.seconds(part, limits) if route else 0.0
    except LimitError:
        return 0.0
