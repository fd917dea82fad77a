"""One table over the values of one key."""

from dataclasses import dataclass, replace
from typing import Any

from isim.experiment.cell import Cell
from isim.experiment.reading.levels import MAX_CELLS
from isim.experiment.reading.reader import Overrides, Wishes, read_source
from isim.experiment.reading.settings import Setting
from isim.experiment.reading.text import Source
from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.experiment.store import digest
from isim.experiment.studies.table import with_checks_marked, with_vrr
from isim.model.errors import InputError


@dataclass(frozen=True)
class Variant:
    key: str
    value: Any
    experiment: Experiment
    # Why it has no answer, where the other values may.
    overload: str | None


def read_variants(
    source: Source, overrides: Overrides, wishes: Wishes, values: list[Setting]
) -> list[Variant]:
    variants, cells = [], 0
    for value in values:
        own = replace(wishes, settings=(*wishes.settings, value), may_overload=True)
        experiment = read_source(source, overrides, own)
        variants.append(Variant(value.key, value.plain_value, experiment, experiment.overload))
        if (cells := cells + len(experiment.levels) * len(experiment.methods)) > MAX_CELLS:
            raise InputError.at("--vary", f"this makes more than the limit of {MAX_CELLS:,} cells.")
    if all(variant.overload for variant in variants):
        raise InputError.at("--vary", f"no value has an answer: {variants[-1].overload}")
    if len({(type(each.experiment.event), each.experiment.unit) for each in variants}) > 1:
        raise InputError.at("--vary", "one table holds one kind of question, in one unit.")
    return variants


def run_variants(variants: list[Variant], session: Session) -> Result:
    """The result's experiment is that of the first value that has an answer, with all methods."""
    sound = [variant for variant in variants if not variant.overload]
    specs = {spec.name: spec for variant in sound for spec in variant.experiment.methods}
    first = replace(sound[0].experiment, methods=tuple(specs.values()))
    jobs = [
        replace(session.job(each.experiment, spec, level), variant=f"{each.key} = {each.value}")
        for each in sound
        for level in each.experiment.levels
        for spec in each.experiment.methods
    ]
    documents = [each.experiment.to_document() for each in sound]
    checkpoint = session.checkpoint(first, f"run {digest(documents)}")
    if first.leaves_effort_open:
        jobs = with_checks_marked(jobs, session, checkpoint)
    found = iter(session.run(jobs, checkpoint))
    cells, extras = [], []
    for each in variants:
        levels = each.experiment.levels
        if each.overload:
            reason = (each.overload,)
            own = [Cell(x, name, status="skipped", notes=reason) for x in levels for name in specs]
        else:
            own = [next(found) for _ in levels for _ in each.experiment.methods]
        cells += with_vrr(own, first.baseline)
        extras += [{"varied": {each.key: each.value}}] * len(own)
    return replace(session.result(first, "run", cells), cell_extras=tuple(extras))
