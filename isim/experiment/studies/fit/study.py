"""The work of `isim fit`: the fits, the best of them and what to say of it, as a document."""

from dataclasses import replace

from isim.experiment.result import environment
from isim.experiment.spec import FORMAT, Document
from isim.experiment.studies.fit import advice, order, replay, tails
from isim.experiment.studies.fit.likelihood import Fitted, fit_families
from isim.experiment.studies.fit.measurements import Measurements
from isim.experiment.studies.fit.request import Request
from isim.experiment.studies.fit.sample import Sample
from isim.experiment.studies.fit.sources import Sources
from isim.experiment.studies.fit.trace import (
    from_gaps,
    from_timestamps,
    may_be_spreadsheet_dates,
    unix_unit,
)
from isim.experiment.studies.fit.writing import as_yaml, written
from isim.model.arrays import Floats


def find_fits(data: Measurements, request: Request) -> Document:
    data = data.checked(request.timestamps)
    found = (_fit_times if request.kind == "times" else _fit_arrivals)(data, request)
    best = found["fits"][0]["distribution"]
    return {
        "format": FORMAT,
        "command": "fit",
        "data": data.name,
        "kind": request.kind,
        "environment": environment(1),
        "best": best,
        "yaml": as_yaml("service" if request.kind == "times" else "arrival", best),
        **found,
    }


def _entry(fit: Fitted, sample: Sample, unit: str | None) -> Document:
    return {
        "family": fit.family,
        "distribution": written(fit.family, fit.parameters, unit),
        "bic": fit.bic,
        **tails.fitted_figures(fit.law, sample),
    }


def _replayed(gaps: Floats) -> Document:
    return {
        "loads": list(replay.LOADS),
        "percentile": replay.PERCENTILE,
        "measured": replay.waits(gaps, float(gaps.mean())),
        "shuffled": replay.shuffled_waits(gaps),
    }


def _fit_times(data: Measurements, request: Request) -> Document:
    unit = request.unit or data.unit
    sample = Sample.of(data.values).scaled(factor := data.factor_to(unit))
    fits = [_entry(fit, sample, unit) for fit in fit_families(sample)]
    notes = [
        *advice.on_the_tail(fits[0], fits, sample),
        *advice.on_the_parameters(fits[0], sample),
        *advice.on_the_values(sample, unit or ""),
    ]
    is_correlated = not order.is_sorted(data.values) and order.is_correlated(data.values)
    replayed = _replayed(data.values * factor) if is_correlated else None
    if replayed:
        waits = replayed["measured"], replayed["shuffled"]
        notes.insert(0, advice.on_the_order(*waits, unit or "", request.prefix))
    elif order.is_sorted(data.values) and len(sample.values) > 1:
        notes.append(
            "The values are sorted, so their order tells nothing. If they are the times at which "
            f"customers came, add {request.prefix}timestamps."
        )
    return {
        "unit": unit,
        "measured": tails.measured_figures(sample),
        "correlated": is_correlated,
        "replay": replayed,
        "fits": fits,
        "notes": notes,
    }


def _fit_arrivals(data: Measurements, request: Request) -> Document:
    unit, notes = request.unit or data.unit, []
    is_unknown = not unit and request.timestamps and request.schedule_has_units
    if is_unknown and (unit := unix_unit(data.values)):
        notes.append(f"The timestamps are taken as Unix time in {unit}, whose 0 is midnight UTC.")
    if not unit and request.timestamps and may_be_spreadsheet_dates(data.values):
        notes.append("If these are a spreadsheet's dates, all times here are in days.")
    slots, factor = request.slots(unit), data.factor_to(unit)
    trace = (from_timestamps if request.timestamps else from_gaps)(data.values)
    sample = Sample.of(trace.gaps).scaled(factor)
    trace = replace(trace, start=trace.start * factor, gaps=trace.gaps * factor)
    replayed, is_correlated = _replayed(trace.gaps), order.is_correlated(trace.gaps)
    sources = Sources(trace, unit, replayed["measured"])
    fits = [
        _entry(fit, sample, unit) | sources.judged(fit.law.draw) for fit in fit_families(sample)
    ]
    if is_correlated:
        notes.append("The gaps are correlated, which a distribution of gaps leaves out.")
        mmpp = sources.mmpp()
        # Unless it is clearly worse, the one source that has a memory is the safer one.
        is_best = mmpp["misfit"] <= replay.CLEARLY * fits[0]["misfit"]
        fits.insert(0 if is_best else 1, mmpp)
    else:
        notes.append(advice.on_independent_gaps(fits[0]))
    if slots:
        fits.insert(0, sources.schedule(*slots, f"{request.prefix}period"))
        notes.append(f"Time 0 of the schedule is {_time_zero(data, request)}.")
    warnings = list(advice.on_the_replay(fits[0], fits, sample.size))
    if "tail" in fits[0]:
        warnings += advice.on_the_parameters(fits[0], sample)
    return {
        "unit": unit,
        "measured": tails.measured_figures(sample),
        "correlated": is_correlated,
        "replay": replayed,
        "fits": fits,
        "notes": [*warnings, *notes, *trace.notes],
    }


def _time_zero(data: Measurements, request: Request) -> str:
    if data.origin:
        return f"{data.origin:%A %Y-%m-%d %H:%M %Z}".strip()
    return "the timestamp 0" if request.timestamps else "the start of the first gap"
