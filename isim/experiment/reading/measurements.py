"""Reads `samples` and `histogram`: measured times, from a data file or written out."""

from dataclasses import replace

import numpy as np

from isim.experiment.reading.collector import Collector
from isim.experiment.reading.context import current
from isim.experiment.reading.entry import SMALLEST, Entry
from isim.experiment.reading.parameters import has_sizes, speed_of
from isim.experiment.reading.quantities import bare_numbers_in
from isim.experiment.reading.recorded import RECORDED, read_facts
from isim.experiment.reading.series import Series, data_path, read_series
from isim.model.times.measured import Histogram, Measured, Samples
from isim.model.times.pieces import Pieces

Fields = dict[str, Entry]
_COMMON = ("unit", "speed", RECORDED)
_ONLY_RISE = "the counts only rise. If each includes those before it, write cumulative: true."
MEASUREMENTS: dict[str, tuple[type[Measured], tuple[str, ...]]] = {
    "samples": (Samples, ("file", "column", "values", *_COMMON)),
    "histogram": (Histogram, ("bounds", "counts", "cumulative", "file", *_COMMON)),
}


def read_measured(name: str, body: Entry) -> Measured:
    family, keys = MEASUREMENTS[name]
    collector = Collector()
    given = body.fields(collector, keys)
    collector.finish()
    recorded = read_facts(given[RECORDED]) if RECORDED in given else None
    with bare_numbers_in(given.get("unit")):
        speed = speed_of(given["speed"]) if "speed" in given else 1.0
        if recorded and body.is_saved:
            return family(recorded, speed, origin=_origin(given, None))
        if recorded and not given.keys() & {"file", "values", "bounds"}:
            raise body.error("there were too many values to save, so give them here again.")
        pieces, unit = (_samples if family is Samples else _histogram)(body, given)
    if not len(pieces.counts) or pieces.highs[-1] < SMALLEST:
        raise body.error("no time here is above 0, and the mean must be.")
    law = replace(family.of(pieces), speed=speed, origin=_origin(given, unit))
    if recorded and recorded.digest != law.facts.digest:
        raise given.get("file", body).error(
            f"{dict(law.origin).get('file', 'the data')} has changed since this experiment was "
            f"saved. Put the old values back, or remove '{RECORDED}' to use the new ones."
        )
    return law


def _samples(body: Entry, given: Fields) -> tuple[Pieces, str | None]:
    if ("file" in given) == ("values" in given):
        raise body.error("give either a file, as in {file: times.csv, column: ms}, or values.")
    if "values" in given and "column" in given:
        raise given["column"].error("a column is of a file, and these are values. Remove it.")
    which = given.get("values") or given.get("column")
    times = read_series(which, given.get("file"), not has_sizes(given)).checked("a time")
    return Pieces.of_values(times.numbers), times.unit


def _histogram(body: Entry, given: Fields) -> tuple[Pieces, str | None]:
    for missing in (key for key in ("bounds", "counts") if key not in given):
        raise body.error(f"'{missing}' is missing. Give a list, or a column of a file.")
    bounds = read_series(given["bounds"], given.get("file"), not has_sizes(given))
    counts = read_series(given["counts"], given.get("file"), are_times=False).checked("a count")
    ends = bounds.checked("a time", may_be_endless=True).numbers
    if len(ends) != len(counts.numbers):
        raise body.error(
            f"there are {len(ends)} bounds and {len(counts.numbers)} counts. "
            "Give the upper end of each bucket; the first begins at 0."
        )
    bounds.refuse(ends < np.append(0, ends[:-1]), "is below the bound before it. Sort the buckets.")
    if "cumulative" in given and given["cumulative"].flag():
        counts = _by_bucket(counts)
    looks_cumulative = "cumulative" not in given and _only_rise(counts)
    if looks_cumulative:
        current().notice(given["counts"], _ONLY_RISE)
    if (endless := np.isinf(ends) & (counts.numbers > 0)).any():
        raise bounds.error(
            int(endless.argmax()),
            f"the bucket up to infinity holds {counts.numbers[endless].sum():.12g}, and nothing "
            "tells how long those took. Write the longest time there can be, such as the timeout, "
            "in place of that bound." + f" But {_ONLY_RISE}" * looks_cumulative,
        )
    return Pieces.of_buckets(ends, counts.numbers), bounds.unit


def _only_rise(counts: Series) -> bool:
    steps = np.diff(counts.numbers)
    return bool(len(steps) >= 2 and steps.any() and steps.min() >= 0)


def _by_bucket(totals: Series) -> Series:
    counts = np.diff(totals.numbers, prepend=0)
    totals.refuse(counts < 0, "is below the count before it. Remove cumulative, or correct it.")
    return replace(totals, numbers=counts)


def _origin(given: Fields, unit: str | None) -> tuple[tuple[str, str | bool], ...]:
    if "file" not in given:
        return ()
    origin: dict[str, str | bool] = {"file": data_path(given["file"]).as_posix()}
    origin |= {key: given[key].text() for key in ("column", "bounds", "counts") if key in given}
    if "cumulative" in given:
        origin["cumulative"] = given["cumulative"].flag()
    return tuple((origin | ({"unit": unit} if unit else {})).items())
