"""The one table of the routes to an exact answer. The first that applies is taken."""

from collections.abc import Callable
from dataclasses import dataclass

from isim.exact import conditions as when
from isim.exact import stays
from isim.exact.backwards import backward_seconds, solve_backwards
from isim.exact.band import band_seconds, solve_on_band
from isim.exact.one_node import birth_death, mg1
from isim.exact.one_node.mg1_wait import mg1_wait_or_delay, mg1_wait_seconds
from isim.exact.phases.answer import seconds_by_phases, solve_by_phases
from isim.exact.product_form import log_share_of_time, share_of_time_seconds
from isim.exact.widening import forward_seconds, solve_forward
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.questions.base import Question
from isim.model.questions.delay import Delay, Wait
from isim.model.questions.loss import Loss
from isim.model.questions.overflow import CycleOverflow, SpellOverflow, TimeAbove

CYCLES = (CycleOverflow, SpellOverflow)
OVERFLOWS = (*CYCLES, TimeAbove)


@dataclass(frozen=True)
class Route:
    questions: tuple[type[Question], ...]
    applies: Callable[[Problem], bool]
    # The log of the answer, and a forecast of the time that it takes. Both may raise LimitError.
    solve: Callable[[Problem, Limits], float]
    seconds: Callable[[Problem, Limits], float] = lambda problem, limits: 0.0


ROUTES = (
    Route((TimeAbove,), when.has_product_form, log_share_of_time, share_of_time_seconds),
    Route((TimeAbove,), when.is_birth_death, birth_death.finite_share_of_time),
    Route((Loss,), when.is_birth_death, birth_death.finite_loss),
    Route((CycleOverflow,), when.reverses_on_a_band, solve_on_band, band_seconds),
    Route((CycleOverflow,), when.is_quicker_reversed, solve_backwards, backward_seconds),
    Route(OVERFLOWS, when.is_jackson, solve_forward, forward_seconds),
    Route((TimeAbove,), when.is_short_mg1, mg1.mg1_share_of_time, mg1.mg1_seconds),
    Route((Loss,), when.is_short_mg1, mg1.mg1_loss, mg1.mg1_seconds),
    Route(CYCLES, when.is_short_mg1, mg1.mg1_overflow, mg1.mg1_seconds),
    Route((*OVERFLOWS, Loss), when.has_phases, solve_by_phases, seconds_by_phases),
    Route((Delay,), when.is_pure_delay, stays.service_alone),
    Route((Delay,), when.is_mmc_visit, stays.visit_delay),
    Route((Wait,), when.is_mmc_visit, stays.visit_wait),
    Route((Delay,), when.is_plain_jackson_tandem, stays.tandem_delay, stays.tandem_seconds),
    Route((Delay,), when.is_one_finite_visit, birth_death.finite_delay),
    Route((Wait,), when.is_one_finite_visit, birth_death.finite_wait),
    Route((Delay, Wait), when.is_unlimited_mg1, mg1_wait_or_delay, mg1_wait_seconds),
)


def route_for(problem: Problem) -> Route | None:
    asked = type(problem.question)
    return next((r for r in ROUTES if asked in r.questions and r.applies(problem)), None)
