"""SDA's iterations, one by one."""

import math
import time
from dataclasses import replace

import numpy as np

from isim.experiment.cell import from_log10
from isim.experiment.result import Result
from isim.experiment.running.job import Job, Purpose
from isim.experiment.running.session import Session
from isim.experiment.spec import Document, Experiment, plain_b
from isim.methods.sda.learning import Iteration, learn
from isim.methods.sda.method import Sda
from isim.model.errors import LimitError, RunError
from isim.model.measure import old_and_new_rates
from isim.model.problem import Problem


def run_learning(experiment: Experiment, session: Session) -> Result:
    """Learn as a run does, for the experiment's first level."""
    experiment = replace(experiment, levels=experiment.levels[:1])
    job = session.job(experiment, experiment.methods[0], experiment.levels[0])
    if foregone := job.problem.foregone():
        raise RunError(f"There is nothing to learn at level {job.level}. {foregone[1]}")
    try:
        extras = _learn(job, session)
    except LimitError as error:
        raise RunError(str(error)) from None
    return replace(session.result(experiment, "learn"), extras=extras)


def _learn(job: Job, session: Session) -> Document:
    limits = job.limits(time.time() + (job.time_limit or math.inf))
    options = Sda().choose(job.problem, job.options, job.setup(Purpose.CHOOSE, limits)).options
    iterations = []
    for iteration in learn(job.problem, options, job.setup(Purpose.DESIGN, limits)):
        iterations.append(_summary(iteration))
        session.on_progress(0.8 * iteration.level / job.level, f"L = {iteration.level}")
    return {
        "b": plain_b(options.b),
        "iterations": iterations,
        "learned": _surface(job.problem, iteration),
    }


def _summary(iteration: Iteration) -> Document:
    tally = iteration.tally
    log10 = tally.log_estimate / math.log(10) if tally.has_estimate else None
    return {
        "level": iteration.level,
        "replications": tally.paths,
        "probability": None if log10 is None else from_log10(log10),
        "log10_probability": log10,
        "re_percent": None if log10 is None else 100 * tally.relative_error,
    }


def _surface(problem: Problem, iteration: Iteration) -> Document:
    """The chance of a service at node 1 by the first two queues, with the others empty."""
    classes = iteration.measure.classes
    shape = [layers + 1 for layers in classes.layers[:2]]
    states = np.zeros((problem.jackson.nodes, math.prod(shape)), dtype=np.int64)
    states[:2] = np.indices(shape).reshape(len(shape), -1)
    rates = old_and_new_rates(problem, iteration.measure, states)[1]
    chances = rates[problem.jackson.moves.source == 0].sum(axis=0) / rates.sum(axis=0)
    move = f"service at {problem.network.label(0)}"
    return {"move": move, "probabilities": chances.reshape(shape[0], -1).tolist()}
