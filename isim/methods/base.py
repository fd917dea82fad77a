"""What every method is: a name, the problems that it serves, and a way to answer them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

from isim.engine.markov.samplers import markov_sampler
from isim.engine.sampler import Sampler, Setup
from isim.exact.true_error import TrueError, true_error
from isim.methods.needs import Need, first_unmet
from isim.model.limits import Limits
from isim.model.measure import Measure
from isim.model.problem import Problem

# One range for all nodes, or one for each. A range is a whole number or infinity.
B = float | tuple[float, ...]


@dataclass(frozen=True)
class Options:
    """A method's options at one level. None leaves the choice to the method."""

    b: B | None = None
    # The values among which an open b is chosen.
    b_candidates: tuple[float, ...] = field(default=(), repr=False)
    interchange: bool | None = None
    smoothing: Literal["none", "spline"] = "none"
    epsilon: float | None = None
    delta: float | None = None
    as_printed: bool = False
    dependence: Literal["full", "partial"] = "full"

    def b_at(self, node: int) -> float:
        assert self.b is not None, "b is chosen before a measure is built"
        return self.b[node] if isinstance(self.b, tuple) else self.b


class Design(ABC):
    """A method worked out for one problem."""

    notes: tuple[str, ...] = ()
    # Every hit scores 1, so a run without hits still bounds the probability.
    unweighted: bool = False

    @abstractmethod
    def sampler(self, setup: Setup) -> Sampler: ...

    def true_error(self, limits: Limits) -> TrueError | None:
        return None


@dataclass
class MarkovDesign(Design):
    problem: Problem
    measure: Measure
    notes: tuple[str, ...] = ()
    unweighted: bool = False

    def sampler(self, setup: Setup) -> Sampler:
        return markov_sampler(self.problem, self.measure, setup)

    def true_error(self, limits: Limits) -> TrueError | None:
        return true_error(self.problem, self.measure, limits)


class Method:
    name: str
    label: str
    needs: tuple[Need, ...] = ()
    # The fields of Options that a file may set.
    options: tuple[str, ...] = ()
    # Slow to set up, so a sweep takes it only on request.
    learns: bool = False
    # What to tell a user whose cell is unreliable.
    remedy: str = "Use auto instead."

    def refusal(self, problem: Problem) -> str | None:
        """Why it cannot serve the problem, as the end of a sentence that starts with its name."""
        return first_unmet(self.needs, problem)

    def option_refusal(self, problem: Problem, options: Options) -> tuple[str, str] | None:
        """An option that cannot be used on the problem, and why."""
        return None

    def with_defaults(self, problem: Problem, options: Options) -> Options:
        """Fill in the defaults that depend on the problem."""
        return options

    def rough_seconds(self, problem: Problem, paths: int) -> float:
        """A forecast that costs nothing, good enough to tell whether a worker pool will pay."""
        network = problem.network
        per_step = 1e-9 * network.nodes if network.jackson and network.nodes < 10 else 1e-7
        return per_step * paths * problem.size * network.nodes


class Solver(Method, ABC):
    @abstractmethod
    def log_probability(self, problem: Problem, limits: Limits) -> float: ...


class Estimator(Method, ABC):
    def choose(self, problem: Problem, options: Options, setup: Setup) -> "Choice":
        """Settle whatever the options leave open. This search is not timed."""
        return Choice(self, options)

    def nominate(self, problem: Problem, options: Options, setup: Setup) -> "Choice | None":
        """What it enters when `auto` compares methods; None if the problem is too large for it."""
        return self.choose(problem, options, setup)

    @abstractmethod
    def design(self, problem: Problem, options: Options, setup: Setup) -> Design: ...


@dataclass(frozen=True)
class Choice:
    estimator: Estimator
    options: Options
    notes: tuple[str, ...] = ()
