"""Ends a search that no level can satisfy, soon and with the reason."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from isim.experiment.reading.node_keys import MAX_LEVEL
from isim.experiment.studies.size.curve import Reading
from isim.experiment.studies.size.effort import DECISIVE, ROUGH_RE
from isim.experiment.studies.size.probes import Probes, value_text
from isim.experiment.studies.size.search import Search
from isim.model.errors import InputError, RunError
from isim.model.features import FIRST_COME_PROBLEMS
from isim.model.questions.loss import Loss

# From so many customers on, a tail that heads far past the last level is not followed further.
LONG_SAMPLED, LONG_EXACT = 500, 5000
# One that falls as a power of the level is given up sooner: each decade costs ever more.
HOPELESS, HOPELESS_GROWTH = 100 * MAX_LEVEL, 20


@dataclass
class DeadEnds:
    probes: Probes
    has_tried_unlimited_room: bool = False

    def check_overload(self) -> None:
        experiment = self.probes.experiment
        network, question = experiment.system, experiment.event
        if not isinstance(question, Loss) or experiment.problem(1).refusal(FIRST_COME_PROBLEMS):
            return
        floor = question.lost_to_overload(network)
        if floor and math.log10(floor) >= self.probes.log10_target:
            raise RunError(
                f"No capacity is enough: {network.label(network.bottleneck)} has a load of "
                f"{network.loads.max():.4g}, so the loss levels off at {floor:.3g}. "
                "Make it serve faster, or let fewer arrive."
            )

    def watch(self, search: Search) -> None:
        *earlier, last = sorted(search.readings.values(), key=lambda each: each.level)
        if last.is_enough:
            return
        if last.level >= search.scale.most:
            raise RunError(self._out_of_reach(search))
        if earlier and _flattens(earlier[-1], last, search.excess_of_one):
            self._check_other_nodes()
        if len(earlier) > 1 and self._is_hopeless(search, earlier[-1], last):
            raise RunError(self._out_of_reach(search))

    def _is_hopeless(self, search: Search, previous: Reading, last: Reading) -> bool:
        problem = self.probes.experiment.problem(last.level)
        network = problem.network
        # Many servers keep the tail flat until the level passes those that are busy.
        busy = float(np.sum(network.flows / network.service_rates))
        # A load just below 1 keeps it slow for about 1 / (1 − load) customers more.
        queued = float(np.sum(1 / (1 - network.loads[network.loads < 1 - 1e-9])))
        if problem.size < max(LONG_SAMPLED if last.error else LONG_EXACT, 4 * (busy + queued)):
            return False
        if last.level > 1.4 * previous.level and not last.falls_with(previous):
            return last.excess > 10 * last.error
        growth = min(search.curve.level_at(0), 1e200) / last.level
        if search.curve.power == 0:
            return bool(growth > HOPELESS_GROWTH)
        return bool(problem.size * growth > HOPELESS)

    def _out_of_reach(self, search: Search) -> str:
        experiment, curve = self.probes.experiment, search.curve
        words = experiment.event.words_for(experiment.system)
        pace = "it falls too slowly, or levels off"
        if curve.has_slope and curve.level_at(0) < 1e30:
            pace = f"it falls too slowly, and at this pace would need {curve.level_at(0):.0e}"
        return (
            f"No {words.level} within reach has so small a probability: {pace}. "
            "A heavy tail, long bursts or a load near 1 can do this. "
            f"'isim run' with --levels can look further.\nKnown so far: {self.probes.so_far}."
        )

    def _check_other_nodes(self) -> None:
        """Whether the nodes with fixed capacities lose too many, whatever room the others have."""
        experiment, question = self.probes.experiment, self.probes.experiment.event
        if self.has_tried_unlimited_room or not isinstance(question, Loss):
            return
        self.has_tried_unlimited_room = True
        # An overloaded node cannot have unlimited room, and the cell may have no answer.
        floor = None
        with suppress(InputError, RunError):
            network = experiment.system.at_level(math.inf).with_stations(is_sized=False)
            if not (others := question.losing_nodes(network)):
                return
            probes = Probes(
                replace(experiment, system=network), self.probes.session, self.probes.log10_target
            )
            floor = probes.read(question.own_level(network), ROUGH_RE)
        if floor and floor.excess > DECISIVE * floor.error:
            nodes = " and ".join(map(network.label, others))
            raise RunError(
                f"No capacity is enough: the loss levels off at about "
                f"{value_text(probes.cells[floor.level])}, which is lost at {nodes}. "
                "Raise the capacity there, or write L for it too."
            )


def _flattens(previous: Reading, last: Reading, excess_of_one: float) -> bool:
    """Whether the last stride gained little, and at under a third of the pace before it."""
    gain, stride = previous.excess - last.excess, last.level - previous.level
    earlier_gain = excess_of_one - previous.excess
    return bool(gain < math.log(2) and 3 * gain * previous.level < earlier_gain * stride)
