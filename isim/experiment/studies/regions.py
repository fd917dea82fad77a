"""Where PW on a two-node tandem has bounded, exponentially growing or infinite error."""

import math
from collections.abc import Sequence
from functools import partial

from isim.exact.forward import growing_spaces
from isim.exact.linear import StiffError
from isim.exact.true_error import relative_variance
from isim.experiment.reading.assembly import network_of
from isim.experiment.result import environment
from isim.experiment.running.pool import Task
from isim.experiment.running.session import Session
from isim.experiment.running.tasks import Stop
from isim.experiment.spec import FORMAT, Document
from isim.methods.pw import pw_measure
from isim.model.errors import RunError
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.questions.overflow import CycleOverflow
from isim.model.times.gamma import exponential

Rates = tuple[float, float, float]

LEVELS = (40, 80, 120)
RESOLUTION = 36
PAPER_POINTS: dict[str, Rates] = {
    "I-1": (0.1, 0.7, 0.2),
    "I-2": (0.1, 0.2, 0.7),
    "II-1": (0.1, 0.5, 0.4),
    "II-2": (0.1, 0.4, 0.5),
    "III-1": (0.18, 0.42, 0.4),
    "III-2": (0.18, 0.4, 0.42),
    "IV-1": (0.04, 0.48, 0.48),
    "IV-2": (0.2, 0.4, 0.4),
}


def region(arrival: float, first: float, second: float) -> str:
    entry = {"arrival": exponential(arrival), "service": exponential(first), "next": {1: 1.0}}
    network, variances = network_of([entry, {"service": exponential(second)}]), []
    for level in LEVELS:
        problem = Problem(network, CycleOverflow(), level)
        space, measure = next(growing_spaces(problem)), pw_measure(problem.jackson)
        try:
            variances.append(relative_variance(problem, space, measure, Limits()))
        except StiffError:
            # On the very edge of divergence.
            return "IRE"
        if math.isinf(variances[-1]):
            return "IRE"
    # A variance that settles grows ever more slowly; an exponential term shows as the opposite.
    low, middle, high = variances
    return "ERE" if high >= 1e100 or high - middle > max(middle - low, 1e-6 * high) else "BRE"


def _grid(resolution: int) -> list[Rates]:
    """The middles of the squares of the (μ₁, μ₂) plane that are stable when the rates sum to 1."""
    middles = [(step + 0.5) / resolution for step in range(resolution)]
    points = [
        (round(1 - first - second, 12), first, second) for first in middles for second in middles
    ]
    return [rates for rates in points if 0 < rates[0] < min(rates[1:]) - 1e-9]


def run_regions(points: Sequence[Rates], resolution: int, session: Session) -> Document:
    """The given points, or else the whole map and the paper's eight."""
    labelled = [(None, rates) for rates in points or _grid(resolution)]
    entries: list[Document] = [
        {"arrival": rates[0], "service": list(rates[1:]), "region": None, "label": label}
        for label, rates in [*labelled, *(() if points else PAPER_POINTS.items())]
    ]

    def record(entry: Document, found: str | Stop) -> None:
        if isinstance(found, Stop):
            raise RunError(found.reason)
        entry["region"] = found

    tasks = [Task(region, (e["arrival"], *e["service"]), 0.05, partial(record, e)) for e in entries]
    for done, _ in enumerate(session.pool.run(tasks), start=1):
        session.on_progress(done / len(tasks), "")
    return {
        "format": FORMAT,
        "command": "regions",
        "environment": environment(session.pool.jobs),
        "resolution": None if points else resolution,
        "points": entries,
    }
