"""The jump chain of one cut as a sparse matrix, with what a question counts on it."""

import numpy as np

from isim.exact.linear import Sparse
from isim.exact.phases.cost import check_affordable, moves_per_state, solve_for
from isim.exact.phases.cuts import Cut
from isim.exact.phases.moves import moves_from
from isim.exact.phases.states import States
from isim.exact.regeneration import log_stationary, solve_chain
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits
from isim.model.questions.base import Level, Question

MOVES_PER_BATCH = 150_000


class Chain:
    """For a question about one cycle, a move that scores or ends the cycle leads nowhere."""

    def __init__(self, cut: Cut, question: Question, level: Level, limits: Limits) -> None:
        from scipy.sparse import vstack

        check_affordable(cut, limits)
        self.cut, self.question, self.level, self.limits = cut, question, level, limits
        self.states = States(cut)
        size = self.states.size
        # In each state, the rates of leaving it, and of adding to each side of the answer.
        self.leaving, self.scores, self.exposure = np.zeros((3, size))
        count = min(int(size * moves_per_state(cut.network) / MOVES_PER_BATCH) + 1, size)
        batches = np.array_split(np.arange(size), count)
        self.matrix = vstack(list(map(self._rows, batches)), format="csr")

    def _rows(self, numbers: Ints) -> Sparse:
        from scipy.sparse import csr_array

        self.limits.check_clock()
        here = self.states.batch(numbers)
        moves = [move for move in moves_from(self.states, here) if len(move.branches.rates)]

        def by_state(origins: Ints, rates: Floats) -> Floats:
            return np.asarray(np.bincount(origins, rates, len(numbers)))

        stays = 1 / np.sum([by_state(m.branches.origins, m.branches.rates) for m in moves], axis=0)
        entries, rows = [], slice(numbers[0], numbers[-1] + 1)
        for move in moves:
            branches, events = move.branches, move.events(here, stays)
            scores = self.question.scores(events, self.level)
            exposure = self.question.exposure(events)
            self.scores[rows] += by_state(branches.origins, branches.rates * scores)
            self.exposure[rows] += by_state(branches.origins, branches.rates * exposure)
            if not self.question.is_long_run:
                ends = np.logical_or(scores, exposure)
                self.leaving[rows] += by_state(branches.origins, branches.rates * ends)
                branches = branches.take(np.flatnonzero(~ends))
            entries.append((branches.origins, self.states.numbers(branches), branches.rates))
        origins, targets, rates = map(np.concatenate, zip(*entries, strict=True))
        # A move that changes nothing would only bring a subtraction into the solve.
        rates *= targets != numbers[origins]
        self.leaving[rows] += by_state(origins, rates)
        # A state that nothing leaves gets any rate, since its chances are 0 whatever that is.
        self.leaving[rows] += self.leaving[rows] == 0
        rates /= self.leaving[rows][origins]
        places = origins.astype(np.int32), targets.astype(np.int32)
        matrix = csr_array((rates, places), shape=(len(numbers), self.states.size))
        matrix.eliminate_zeros()
        return matrix

    def log_chances(self) -> Floats:
        """Of scoring before the cycle ends, from each state."""
        return solve_chain(
            self.matrix, self.scores / self.leaving, solve_for(self.cut), self.limits
        )

    def log_times(self) -> Floats:
        """The long-run share of time in each state, up to a factor."""
        network, space = self.cut.network, self.cut.space
        usual = np.where(network.loads < 1, network.flows / network.service_rates, np.inf)
        queues = np.minimum(usual, space.tops).astype(np.int64)
        likely = np.zeros(self.states.size)
        likely[self.states.with_queues(queues * space.holds(queues[:, None]))] = 1
        log_visits = log_stationary(self.matrix, likely, solve_for(self.cut), self.limits)
        return np.asarray(log_visits - np.log(self.leaving))
