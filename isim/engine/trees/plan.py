"""All that is fixed before trees are grown: the engine, the start, and the target weights."""

import math
from dataclasses import dataclass, replace

from isim.engine.events.clocks import Clocks
from isim.engine.events.engine import Engine
from isim.engine.events.pauses import Pauses, ages_to_pause_at
from isim.engine.events.renewal import has_independent_cycles
from isim.engine.events.settling import Settling, settle, steps_per_unit_time
from isim.engine.events.tags import Tags
from isim.engine.trees.features import Features, TaggedFeatures, ageing_nodes
from isim.engine.trees.gauges import Gauges
from isim.exact.upstream import upstream_part
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.questions.delay import Delay

# A tagged path is paused this often before its time is up, so that it can be split in between.
TICKS = 60
# A chunk has enough roots for its error bar to be sound.
FEWEST_ROOTS, MOST_ROOTS = 400, 6000
# A call of the engine costs as much as this many steps, however few paths it moves.
STEPS_PER_ROUND = 1500


@dataclass(frozen=True)
class Tagging:
    tags: Tags
    features: TaggedFeatures
    gauges: Gauges


@dataclass(frozen=True)
class Plan:
    problem: Problem
    engine: Engine
    # None where cycles are independent: each is then a root of its own.
    settling: Settling | None
    features: Features
    gauges: Gauges
    tagging: Tagging | None

    @property
    def depth(self) -> float:
        return max(self.gauges.depth, self.tagging.gauges.depth if self.tagging else 0)

    @property
    def steps_per_arrival(self) -> float:
        network = self.problem.network
        return steps_per_unit_time(network) / float(network.arrival_rates.sum())

    @property
    def shortest_root(self) -> float:
        """In steps. A warm-up should not cost much more than the trees that its root then grows."""
        if not self.settling:
            return 1
        if self.settling.renewal:
            return max(self.settling.steps, 8)
        return max(self.settling.steps / (3 + self.depth / 2), 8)

    @property
    def arrivals_per_root(self) -> float:
        """The fewest replications that make one root."""
        return self.shortest_root / self.steps_per_arrival if self.settling else 1

    def roots_for(self, arrivals: int) -> tuple[int, int]:
        """How many long roots see this many arrivals in all, and the steps of each."""
        assert self.settling
        steps, length = arrivals * self.steps_per_arrival, self.shortest_root
        if warm_up := self.settling.warm_up:
            # More roots take more warm-ups, and fewer take more rounds. This costs the least.
            cheapest = math.sqrt(steps * warm_up / STEPS_PER_ROUND)
            length = max(min(cheapest, steps / FEWEST_ROOTS), length)
        roots = int(min(max(steps / length, 2), MOST_ROOTS, self.engine.lanes))
        return roots, math.ceil(steps / roots)


def _splitting_engine(problem: Problem) -> Engine:
    """It pauses a path wherever the event can come much nearer between two events."""
    network, question = problem.network, problem.question
    ladders = ages_to_pause_at(network, ageing_nodes(network))
    # Pauses need the ticker's row, whatever its tick.
    tick = 1 / float(network.arrival_rates.sum()) if ladders else None
    if isinstance(question, Delay) and problem.level:
        counted = question.counted(network.nodes) > 0
        tick = max(problem.level / TICKS, 0.5 / float(network.service_rates[counted].max()))
    clocks = Clocks(network, tick)
    pauses = Pauses(clocks, ladders) if ladders else None
    return Engine(network, clocks, keeps_ages=True, pauses=pauses)


def plain_plan(problem: Problem, limits: Limits, splits: bool) -> Plan:
    """No gauges yet, so that no path is split."""
    problem = upstream_part(problem)
    network, question = problem.network, problem.question
    if splits:
        engine = _splitting_engine(problem)
    else:
        engine = Engine(network, Clocks(network), keeps_ages=isinstance(question, Delay))
    settling = (
        None
        if has_independent_cycles(problem)
        else settle(network, replace(limits, budget=math.inf))
    )
    tagging = None
    if isinstance(question, Delay) and settling:
        # So few customers are followed that they take about as many steps as the roots do.
        present = float(settling.queues @ question.counted(network.nodes))
        thinned = Gauges([], log_ceiling=math.log(max(present, 1)))
        tags = Tags(engine, question, problem.level)
        tagging = Tagging(tags, TaggedFeatures(engine, question), thinned)
    return Plan(problem, engine, settling, Features(engine), Gauges([]), tagging)
