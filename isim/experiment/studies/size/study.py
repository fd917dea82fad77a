"""Sets the search up for an experiment, and makes a result of what it finds."""

import math
from dataclasses import replace
from decimal import Decimal

from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment, MethodSpec
from isim.experiment.studies.size.answer import Size, answer
from isim.experiment.studies.size.curve import Reading
from isim.experiment.studies.size.dead_ends import DeadEnds
from isim.experiment.studies.size.effort import ROUGH_RE, decided, find
from isim.experiment.studies.size.probes import Probes
from isim.experiment.studies.size.scale import Scale, TimeScale
from isim.experiment.studies.size.search import Search
from isim.methods.reversal.method import log_upper_bound
from isim.methods.table import DEFAULT_METHODS, METHODS
from isim.model.errors import InputError
from isim.model.questions.base import Level

# A file's `replications` is a sample size for `run`, and would cut a search short.
LEAST_REPLICATIONS = 10**8
# How closely to ask whether level 0 will do.
ZERO_RE = 0.02


def find_size(experiment: Experiment, session: Session, probability: Decimal) -> Size:
    return _sized(experiment, session, float(probability.log10()))[0]


def run_size(experiment: Experiment, session: Session, probability: Decimal) -> Result:
    size, probes = _sized(experiment, session, float(probability.log10()))
    levels = tuple(cell.level for cell in size.cells)
    problems = [probes.experiment.problem(level) for level in levels]
    serving = (s for s in probes.experiment.methods if not any(map(s.method.refusal, problems)))
    extras = {
        "log10_target": probes.log10_target,
        "level": size.level,
        "certain": size.certain,
        "level_interval": list(size.level_interval),
        "notes": list(size.notes),
    }
    sized = replace(probes.experiment, levels=levels, methods=tuple(serving))
    return replace(session.result(sized, "size", size.cells), extras=extras)


def _sized(experiment: Experiment, session: Session, log10_target: float) -> tuple[Size, Probes]:
    probes = Probes(_for_sizing(experiment), session, log10_target)
    question, network = experiment.event, probes.experiment.system
    dead_ends = DeadEnds(probes)
    dead_ends.check_overload()
    least = question.least_level(network)
    scale = TimeScale() if question.level_is_time else Scale(max(least, 1))
    search = Search(scale, -log10_target * math.log(10), dead_ends.watch)
    none = decided(probes.read, 0, ROUGH_RE, ZERO_RE) if question.allows_zero or not least else None
    if none and none.is_enough:
        search.trusted.append(none)
    else:
        # A mild wait is e³ times as rare as any wait, and the target may be nearer than that.
        share = min(max(none.excess, 0.5) / 3, 1) if none else 1
        find(search, probes.read, _first_level(probes, scale, share), experiment.target_re)
        if none and not (least or search.low):
            search.trusted.append(none)
    size = answer(search, probes)
    remarks = question.sizing_notes(experiment.system, size.cells[-1].probability == 0)
    return replace(size, notes=(*size.notes, *remarks)), probes


def _for_sizing(experiment: Experiment) -> Experiment:
    try:
        network = experiment.event.to_size(experiment.system)
    except InputError as error:
        raise InputError.at(experiment.name, error.mistakes[0].cause) from None
    experiment = replace(experiment, system=network, baseline=None)
    if "methods" not in experiment.overridden:
        specs = tuple(MethodSpec(name, METHODS[name].label) for name in DEFAULT_METHODS)
        experiment = replace(experiment, methods=specs)
    if "replications" in experiment.overridden or experiment.target_re:
        return experiment
    return replace(experiment, replications=max(experiment.replications, LEAST_REPLICATIONS))


def _first_level(probes: Probes, scale: Scale, share_of_mild: float) -> Level:
    """Near the answer where a bound is at hand, since low levels can be the hardest to sample."""
    experiment = probes.experiment
    level = scale.up(share_of_mild * experiment.event.mild_level(experiment.system))
    if log_upper_bound(experiment.problem(level)) is None:
        return level
    log_target = probes.log10_target * math.log(10)

    def bound(level: Level) -> Reading:
        return Reading(level, (log_upper_bound(experiment.problem(level)) or 0.0) - log_target)

    search = Search(scale, -log_target)
    while True:
        search.take(level, bound)
        if search.high and search.is_closed:
            return search.high.level
        if search.high is None and level == scale.most:
            return level
        level = search.next_level()
