"""The Python API: load or build an experiment, and run it."""

import os
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from isim.experiment.cell import Cell
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import OVERRIDABLE
from isim.experiment.reading.reader import read_data, read_source
from isim.experiment.reading.text import find_source
from isim.experiment.reading.tree import from_data
from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.experiment.studies.table import run_table
from isim.model.errors import InputError, suggestion
from isim.model.limits import DEFAULT_MAX_MEMORY

__all__ = ["Cell", "Experiment", "InputError", "Result", "build", "load", "run"]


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
    return read_source(find_source(os.fspath(config)), entries)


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
    if not isinstance(experiment, Experiment):
        raise InputError.at("experiment", "expected what isim.load or isim.build returns.")
    if jobs is not None and jobs < 1:
        raise InputError.at("jobs", f"expected a whole number of 1 or more, not {jobs}.")
    with closing(Session(jobs, max_memory=max_memory)) as session:
        result = run_table(experiment, session)
    if session.interrupted:
        raise KeyboardInterrupt
    return result
