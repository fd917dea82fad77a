"""The Python API: load or build an experiment, and run it or size it."""

import os
import sys
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from isim.experiment import result
from isim.experiment.cell import Cell
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import OVERRIDABLE
from isim.experiment.reading.reader import Wishes, read_data, read_source
from isim.experiment.reading.text import find_source
from isim.experiment.reading.tree import from_data
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.experiment.studies.size.answer import Size
from isim.experiment.studies.size.study import find_size
from isim.experiment.studies.table import run_table
from isim.fitting import Fit, fit
from isim.model.errors import InputError, RunError, suggestion
from isim.model.limits import DEFAULT_MAX_MEMORY
from isim.report.formats import EXPORTS, sheets_of
from isim.report.terminal import Terminal

__all__ = [
    "Cell",
    "Experiment",
    "Fit",
    "InputError",
    "Result",
    "RunError",
    "Size",
    "build",
    "fit",
    "load",
    "run",
    "size",
]


class Result(result.Result):
    """What a run gave: its `cells`, with the `experiment` and `environment` that made them.

    It prints as its table, and shows as one in a notebook.
    """

    def __repr__(self) -> str:
        shows_greek = (getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf")
        return Terminal(None, not shows_greek).render(sheets_of([self.to_document()])).plain

    def _repr_markdown_(self) -> str:
        return EXPORTS["markdown"]([self.to_document()])


def load(config: str | os.PathLike[str], **overrides: Any) -> Experiment:
    """Read an experiment file, or a bundled experiment by name.

    The keywords override the file as the flags of `isim run` do: `levels`, `methods`, `b`,
    `baseline`, `replications`, `seed`, `target_re`, `time_limit` and `max_steps`.
    Raises InputError, with every mistake found.
    """
    for key in overrides:
        if key not in OVERRIDABLE:
            raise InputError.at(key, f"this cannot be overridden. {suggestion(key, OVERRIDABLE)}")
    entries = {key: Entry(from_data(v, key)) for key, v in overrides.items() if v is not None}
    return read_source(find_source(os.fspath(config)), entries, Wishes(needs_levels=None))


def build(data: Mapping[str, Any]) -> Experiment:
    """Check a mapping with the keys of an experiment file. Raises InputError, as `load` does."""
    return read_data(data, "<experiment>")


def run(
    experiment: Experiment, *, jobs: int | None = None, max_memory: float = DEFAULT_MAX_MEMORY
) -> Result:
    """Run every method at every level. Nothing is printed or saved.

    `jobs` is the most worker processes to use, all cores by default, and does not change the
    digits. A cell that would need more than `max_memory` bytes is skipped.
    """
    with closing(_session(experiment, jobs, max_memory)) as session:
        table = run_table(experiment, session)
    if session.interrupted:
        raise KeyboardInterrupt
    return Result(**vars(table))


def size(
    experiment: Experiment,
    probability: float | str,
    *,
    jobs: int | None = None,
    max_memory: float = DEFAULT_MAX_MEMORY,
) -> Size:
    """Find the smallest capacity, time or level whose probability is at most `probability`.

    As with `isim size`, the experiment's levels play no part, and its methods only if a keyword
    of `load` has named them. Raises RunError, with the reason, if no level is found.
    """
    target = Entry(from_data(probability, "probability")).probability()
    with closing(_session(experiment, jobs, max_memory)) as session:
        return find_size(experiment, session, target)


def _session(experiment: Experiment, jobs: int | None, max_memory: float) -> Session:
    if not isinstance(experiment, Experiment):
        raise InputError.at("experiment", "expected what isim.load or isim.build returns.")
    if jobs is not None and jobs < 1:
        raise InputError.at("jobs", f"expected a whole number of 1 or more, not {jobs}.")
    return Session(jobs, max_memory=max_memory)
