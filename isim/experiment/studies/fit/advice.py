"""What a user must know before pasting a fit. A note that starts with * is a warning."""

import math
from collections.abc import Iterator

from isim.experiment.spec import Document
from isim.experiment.studies.fit import replay
from isim.experiment.studies.fit.families import LIMITS
from isim.experiment.studies.fit.sample import Sample
from isim.experiment.studies.fit.tails import FEWEST_FOR_A_TAIL
from isim.model.errors import listed

# Of the mean: a step of rounding, and an error, that are worth a word.
COARSE_STEP = 0.05
MEAN_ERROR = 0.03
FEWEST_FOR_A_REPLAY = 2000
FEWEST_BURSTS = 100


def _time(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):,.12g} {unit}".strip()


def on_the_values(sample: Sample, unit: str) -> Iterator[str]:
    if len(sample.values) > 1 and sample.step > COARSE_STEP * sample.mean:
        yield (
            f"The values are multiples of {_time(sample.step, unit)}, so a continuous family "
            "takes each as rounded to the nearest. If they were cut off, add half a step to each."
        )
    if len(sample.values) > 1 and sample.step > 2 * sample.mean:
        yield "* The step is over twice the mean, which is too coarse to tell the shape."
    if sample.values[0] == 0:
        yield (
            f"Values of 0, {sample.counts[0]:,} in all, count as times below "
            f"{_time(sample.bounds[1][0], unit)}."
        )


def on_the_tail(best: Document, fits: list[Document], sample: Sample) -> Iterator[str]:
    name = best["family"]
    following = [fit["family"] for fit in fits if fit.get("tail") == "follows"]
    if best["tail"] == "unknown":
        yield f"* Fewer than {FEWEST_FOR_A_TAIL} values say little of the family, or of the tail."
    elif not following:
        yield (
            "* No family follows the tail, so a rare event could come out far off with any of "
            "them. Use the measured values themselves, with samples."
        )
    elif best["tail"] != "follows":
        yield (
            f"* {name} fits best overall, but its tail is {best['tail']}. For rare events "
            f"take {following[0]}, which follows the tail, or the values themselves, with samples."
        )


def on_the_parameters(best: Document, sample: Sample) -> Iterator[str]:
    name = best["family"]
    error = best["mean"] / sample.mean - 1
    by_chance = 3 * sample.cv / math.sqrt(sample.size)
    if abs(error) > max(MEAN_ERROR, by_chance, sample.step / 2 / sample.mean):
        yield f"* The mean of the {name} is {error:+.0%} off the measured one, as a load would be."
    for key, value in best["distribution"][name].items():
        if value in LIMITS.get((name, key), ()):
            yield f"* The {key} is held at {value}, since a file can go no further."


def on_the_order(measured: list[float], shuffled: list[float], unit: str, dashes: str) -> str:
    return (
        "* These values are not independent: each depends on those before it, and every "
        "distribution leaves that out. As gaps between arrivals at one server at load "
        f"{replay.LOADS[1]}, they give a {replay.PERCENTILE}th percentile of the wait of "
        f"{_time(measured[1], unit)}, and {_time(shuffled[1], unit)} when shuffled. "
        f"If they are such gaps, fit a source with {dashes}gaps."
    )


def on_the_replay(best: Document, fits: list[Document], count: int) -> Iterator[str]:
    near = [fit["family"] for fit in fits if fit["misfit"] <= replay.NEAR]
    off = f"The waits of the {best['family']} are off by a factor of up to {best['misfit']:.1f}"
    if not near:
        yield f"* No source comes near the trace. {off}, and rarer events may be off by far more."
    elif best["family"] not in near:
        yield f"* {off}. Nearer to the trace: {listed(near)}."
    if count < FEWEST_FOR_A_REPLAY:
        yield f"* With only {count:,} gaps, the fit and the replay are both rough."
    elif best.get("bursts", math.inf) < FEWEST_BURSTS:
        yield (
            f"* The trace holds only about {best['bursts']} spells of the busiest phase, so a rare "
            "event may be off by a factor of 2 or more. A longer trace would help."
        )


def on_independent_gaps(best: Document) -> str:
    note = "The gaps show no correlation, so a distribution describes them."
    # The gaps of an interrupted Poisson process are independent and hyperexponential.
    if len(best["distribution"].get("hyperexponential", {}).get("rates", ())) == 2:
        note += " This one is the same source as an mmpp that is on and off by turns."
    return note
