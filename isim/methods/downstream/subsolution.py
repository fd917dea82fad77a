"""The asymptotically efficient scheme: follow the gradient of a smoothed least of three costs."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from isim.engine.sampler import Setup
from isim.exact.forward import growing_spaces
from isim.exact.true_error import relative_variance
from isim.methods import needs
from isim.methods.base import Choice, Design, Estimator, MarkovDesign, Options
from isim.methods.downstream.costs import Costs, Route
from isim.model.arrays import Floats, Ints
from isim.model.features import BACKLOG, NETWORK_EMPTY, ONE_NODE, STEADY_STATE
from isim.model.limits import Limits
from isim.model.measure import Measure
from isim.model.moves import OUTSIDE
from isim.model.problem import Problem
from isim.model.questions.overflow import CycleOverflow

# The candidates for ε and δ, times the level.
SCALED_EPSILONS = (0.5, 1, 2, 4, 8)
SCALED_DELTAS = (0, 1.5, 3, 6, 12)
HIGHEST_TUNING_LEVEL = 100
BYTES_PER_STATE = 160


def second_queue(problem: Problem) -> str | None:
    is_second = problem.question.node == (problem.network.line or (0,))[-1]
    return None if is_second else "serves only overflow of the second queue (event.node)"


def pieces(
    costs: Costs, x1: Floats, x2: Floats, delta: float, as_printed: bool
) -> tuple[Floats, Route, Route]:
    """W₁, W₂ and W₃, stacked, with the routes behind the first two."""
    straight = costs.straight(x1, x2)
    height = delta / (2 * costs.from_origin) if as_printed else 0.0
    floor = costs.cheapest(x1, np.array(height))[0]
    values = np.broadcast_arrays(
        2 * straight.cost - delta,
        2 * floor.cost - (delta if as_printed else 2 * delta),
        2 * costs.from_origin - 3 * delta,
    )
    return np.array(values), straight, floor


@dataclass(frozen=True, eq=False)
class Tabulated(Measure):
    line: tuple[int, ...]
    # (moves, first queue, second queue). A longer first queue takes the last row.
    table: Floats
    bars_failure = True
    is_fitted_to_level = True

    def layers(self, node: int) -> int:
        return int(self.table.shape[1 + self.line.index(node)]) - 1

    def rates(self, states: Ints, original: Floats) -> Floats:
        first, second = (np.minimum(states[node], self.layers(node)) for node in self.line)
        return self.table[:, first, second]


def subsolution_measure(
    problem: Problem, costs: Costs, options: Options, limits: Limits
) -> Measure:
    network, level = problem.jackson, problem.level
    assert network.line and options.epsilon and options.delta is not None
    longest = int(problem.starts[0][network.line[0]].max()) + 2 * level
    limits.check_memory(BYTES_PER_STATE * longest * level, "The table of rates")
    x1, x2 = np.arange(longest + 1)[:, None] / level, np.arange(level) / level
    values, straight, floor = pieces(costs, x1, x2, options.delta, options.as_printed)
    shares = np.exp((values.min(axis=0) - values) / options.epsilon)
    shares /= shares.sum(axis=0)
    rates = costs.rates(
        shares[0] * straight.theta1 + shares[1] * floor.theta1, shares[0] * straight.theta2
    )
    by_source = dict(zip((OUTSIDE, *network.line), rates, strict=True))
    return Tabulated(network.line, np.array([by_source[s] for s in network.moves.source]))


def _smaller(problem: Problem) -> Problem:
    """The same question, scaled down to where 25 exact solves are cheap."""
    backlog = problem.starts[0][:, 0]
    scale = min(1, HIGHEST_TUNING_LEVEL / problem.level, 4 * HIGHEST_TUNING_LEVEL / backlog.sum())
    level = max(round(problem.level * scale), 2)
    start = np.ceil(backlog * scale).astype(int)
    start = np.where(problem.counted, np.minimum(start, level - 1), start)
    question = CycleOverflow(problem.question.node, tuple(start.tolist()))
    return Problem(problem.network, question, level)


class Subsolution(Estimator):
    name, label = "subsolution", "Subsolution"
    options = ("epsilon", "delta", "as_printed")
    understands = frozenset({NETWORK_EMPTY, BACKLOG, STEADY_STATE, ONE_NODE})
    needs = (needs.two_node_tandem, second_queue)

    def setup_seconds(self, problem: Problem) -> float:
        return float(0.2 + 5e-4 * min(problem.level, HIGHEST_TUNING_LEVEL) ** 2)

    def choose(self, problem: Problem, options: Options, setup: Setup) -> Choice:
        if options.epsilon is not None and options.delta is not None:
            return Choice(self, options)
        level, small = problem.level, _smaller(problem)
        space, costs = next(growing_spaces(small)), Costs.of(problem.jackson)

        def at_level(pair: tuple[float, float], level: int) -> Options:
            return replace(options, epsilon=pair[0] / level, delta=pair[1] / level)

        def variance(pair: tuple[float, float]) -> float:
            measure = subsolution_measure(small, costs, at_level(pair, small.level), setup.limits)
            return relative_variance(small, space, measure, setup.limits)

        pairs = product(
            SCALED_EPSILONS if options.epsilon is None else (options.epsilon * level,),
            SCALED_DELTAS if options.delta is None else (options.delta * level,),
        )
        best = at_level(min(pairs, key=variance), level)
        return Choice(
            self, best, (f"It chose epsilon = {best.epsilon:.4g} and delta = {best.delta:.4g}.",)
        )

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        costs = Costs.of(problem.jackson)
        return MarkovDesign(problem, subsolution_measure(problem, costs, options, setup.limits))
