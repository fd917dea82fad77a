"""What `isim summary` runs, and its rows."""

import math
from dataclasses import replace

from isim.experiment.result import Result
from isim.experiment.running.cargo import Deadline
from isim.experiment.running.session import Session
from isim.experiment.spec import Document, Experiment, MethodSpec
from isim.experiment.studies.summary.figures import Figure
from isim.experiment.studies.summary.rounds import MOST_STEPS, TARGET_RE, Rounds
from isim.methods.mc import MonteCarlo
from isim.model.errors import InputError
from isim.model.features import SIMULATED
from isim.model.questions.overflow import TimeAbove


def for_summary(experiment: Experiment) -> Experiment:
    """Its question plays no part, but for the one level that a capacity written `L` stands for."""
    network = experiment.system
    if network.sized and len(experiment.levels) != 1:
        cause = "a capacity is L, so say which one to summarise, as in --levels 20."
        raise InputError.at(experiment.name, cause)
    if network.sized:
        network = network.at_level(experiment.levels[0]).with_stations(is_sized=False)
    for mistake in network.overloads(experiment.unit):
        raise InputError.at(experiment.name, mistake.cause)
    plain = (MethodSpec(MonteCarlo.name, MonteCarlo.label),)
    summarised = replace(experiment, system=network, event=TimeAbove(), levels=(1,), methods=plain)
    if reason := summarised.problem(1).refusal(SIMULATED):
        raise InputError.at(experiment.name, f"'isim summary' {reason}.")
    # The file's own are meant for its rare event.
    target = experiment.target_re if "target_re" in experiment.overridden else None
    if "replications" not in experiment.overridden:
        return replace(
            summarised, target_re=target or TARGET_RE, replications=10**15, baseline=None
        )
    return replace(summarised, target_re=target, baseline=None)


def run_summary(experiment: Experiment, session: Session) -> Result:
    session.compile()
    job = session.job(experiment, experiment.methods[0], 1)
    run = Rounds(job, session, Deadline.after(job.time_limit or math.inf))
    figures = run.to_the_end(math.inf if "target_re" in experiment.overridden else MOST_STEPS)
    assert run.books
    extras = {
        "rows": [_row(experiment, figure) for figure in figures],
        "bottleneck": _bottleneck(experiment, figures),
        "steps": run.books.steps,
        "notes": list(dict.fromkeys(run.notes)),
    }
    return replace(session.result(experiment, "summary"), extras=extras)


def _row(experiment: Experiment, figure: Figure) -> Document:
    network, estimate = experiment.system, figure.estimate
    return {
        "node": network.written_node(figure.node),
        "class": None if figure.customer_class is None else network.classes[figure.customer_class],
        "measure": figure.measure,
        "value": estimate.value,
        "error": estimate.error,
        "status": "unreliable" if estimate.doubt else "ok",
        "note": estimate.doubt,
    }


def _bottleneck(experiment: Experiment, figures: list[Figure]) -> str | int | None:
    """The node that serves for the largest share of the time in which it could."""
    stations = experiment.system.stations
    shares = {
        each.node: each.estimate.value / stations[each.node].availability
        for each in figures
        if each.measure == "utilisation" and each.customer_class is None and each.node is not None
    }
    return experiment.system.written_node(max(shares, key=shares.__getitem__))
