"""The sources that may stand for a trace, each with the waits that it causes in a replay."""

from dataclasses import dataclass
from functools import partial

from isim.experiment.spec import Document
from isim.experiment.studies.fit import replay
from isim.experiment.studies.fit.mmpp import MOST_GAPS, fit_mmpp, mmpp_gaps
from isim.experiment.studies.fit.schedule import fit_schedule, schedule_gaps
from isim.experiment.studies.fit.trace import Trace
from isim.experiment.studies.fit.writing import rounded, written
from isim.model.times.mmpp import Mmpp

DIGITS = 4
# The shares of the arrivals to which an mmpp is fitted in turn, until one is this close.
KEPT_SHARES = (1.0, 0.2, 0.04)
CLOSE = 1.5
FEWEST_KEPT = 1000


@dataclass(frozen=True)
class Sources:
    trace: Trace
    unit: str | None
    # The trace's own waits.
    measured: list[float]

    def judged(self, draw: replay.Draw) -> Document:
        waits = replay.typical_waits(draw, self.trace.gaps)
        misfit = replay.misfit(waits, self.measured, float(self.trace.gaps.mean()))
        return {"waits": waits, "misfit": misfit}

    def mmpp(self) -> Document:
        gaps = self.trace.gaps
        fits = []
        # Of a long trace, only a thinned copy is fitted from end to end.
        for keep in sorted({*KEPT_SHARES, min(MOST_GAPS / len(gaps), 1)}, reverse=True):
            if keep < 1 and keep * len(gaps) < FEWEST_KEPT:
                break
            source = fit_mmpp(gaps, keep)
            fits.append(self._mmpp_entry(source) | self.judged(partial(mmpp_gaps, source)))
            if fits[-1]["misfit"] <= CLOSE:
                break
        least = min(fit["misfit"] for fit in fits)
        return next(fit for fit in fits if fit["misfit"] <= replay.CLEARLY * least)

    def _mmpp_entry(self, source: Mmpp) -> Document:
        parameters = {"rates": list(source.rates), "switching": list(map(list, source.switching))}
        parameters = {key: rounded(key, value, DIGITS) for key, value in parameters.items()}
        # How often the trace is in its busiest phase, whose bursts decide the rare events.
        bursts = self.trace.gaps.sum() * source.shares[-1] * sum(source.switching[-1])
        return self._entry("mmpp", parameters, source.mean) | {"bursts": round(bursts)}

    def schedule(self, every: float, count: int, place: str) -> Document:
        source = fit_schedule(self.trace.times, every, count, place)
        rates = rounded("rates", list(source.rates), DIGITS)
        entry = self._entry(
            "schedule", {"rates": rates, "every": rounded("every", every, DIGITS)}, source.mean
        )
        return entry | self.judged(partial(schedule_gaps, source, self.trace.start))

    def _entry(self, family: str, parameters: Document, mean: float) -> Document:
        distribution = written(family, parameters, self.unit)
        return {"family": family, "distribution": distribution, "mean": mean}
