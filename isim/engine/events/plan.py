"""All that is fixed before roots are run: the tables, the start, and the warm-up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from isim.engine.events.layout import lay_out
from isim.engine.events.outlook import Outlook
from isim.engine.events.settling import settle
from isim.engine.events.starts import Starts, has_independent_cycles
from isim.model.limits import Limits
from isim.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    # Fields of the kernel's `Simulation`.
    layout: dict[str, Any]
    # A time. It is 0 where cycles are independent: each is then a root of its own.
    warm_up: float

    @classmethod
    def plain(cls, problem: Problem, limits: Limits) -> "Plan":
        """No path is split."""
        if has_independent_cycles(problem):
            return cls(problem, lay_out(problem, restarts=True), 0.0)
        return cls.long_run(problem, limits)

    @classmethod
    def long_run(cls, problem: Problem, limits: Limits) -> "Plan":
        # A customer is seen to be late only once the time has passed.
        warm_up = settle(problem, limits) + (problem.level if problem.question.level_is_time else 0)
        return cls(problem, lay_out(problem, restarts=False), warm_up)

    @cached_property
    def starts(self) -> Starts:
        return Starts(self.problem, self.layout)

    @property
    def rungs(self) -> int:
        return int(self.layout.get("rungs", 0))

    @property
    def arrival_rate(self) -> float:
        return float(self.problem.network.arrival_rates.sum())

    @property
    def root_steps(self) -> float:
        """The fewest that a root takes, where the question says."""
        time = self.warm_up + (self.problem.question.horizon or 0)
        return time * Outlook(self.problem.network).steps_per_unit_time

    @property
    def warm_up_steps(self) -> float:
        return self.warm_up * Outlook(self.problem.network).steps_per_unit_time


@dataclass(frozen=True)
class Regime:
    """A network that is run apart, and stands for a share of the time."""

    share: float
    # None where nobody arrives.
    plan: Plan | None
    # The share of its time that it spends settling after a change.
    unsettled: float = 0.0
    # The share of all time that no regime stands for, and in which anything may happen.
    left_out: float = 0.0
