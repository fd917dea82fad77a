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
from isim.model.features import (
    ANY_PLACE,
    CAPACITY,
    CYCLES,
    DELAY,
    FIRST_COME_NETWORKS,
    INFINITE_SERVERS,
    JACKSON_NETWORKS,
    LOSS,
    MMPP,
    NETWORK_EMPTY,
    OTHER_TIMES,
    OVERFLOWS,
    RENEWAL_TIMES,
    ROUTING,
    SERVERS,
    STEADY_STATE,
    WAIT,
    WHOLE_NETWORK,
    Feature,
)
from isim.model.limits import Limits
from isim.model.problem import Problem

# The networks of the routes, each watched as a whole or at a node.
JACKSON = ANY_PLACE | JACKSON_NETWORKS
REVERSIBLE = ANY_PLACE | {ROUTING, SERVERS}
PRODUCT_FORM = REVERSIBLE | RENEWAL_TIMES | {INFINITE_SERVERS}
BIRTH_DEATH = PRODUCT_FORM | {CAPACITY}
PLAIN_TANDEM = frozenset({WHOLE_NETWORK})
MG1 = RENEWAL_TIMES | {WHOLE_NETWORK}
MG1K = MG1 | {CAPACITY}
PHASES = JACKSON | {INFINITE_SERVERS, OTHER_TIMES, MMPP}


@dataclass(frozen=True)
class Route:
    understands: frozenset[Feature]
    # What else it asks of a problem that it understands.
    applies: Callable[[Problem], bool]
    # The log of the answer, and a forecast of the time that it takes. Both may raise LimitError.
    solve: Callable[[Problem, Limits], float]
    seconds: Callable[[Problem, Limits], float] = lambda problem, limits: 0.0

    def serves(self, problem: Problem) -> bool:
        return problem.features <= self.understands and self.applies(problem)


ROUTES = (
    Route(
        PRODUCT_FORM | {STEADY_STATE},
        when.has_product_form,
        log_share_of_time,
        share_of_time_seconds,
    ),
    Route(BIRTH_DEATH | {STEADY_STATE}, when.is_birth_death, birth_death.finite_share_of_time),
    Route(BIRTH_DEATH | {LOSS}, when.is_birth_death, birth_death.finite_loss),
    Route(REVERSIBLE | {NETWORK_EMPTY}, when.watches_all, solve_on_band, band_seconds),
    Route(
        REVERSIBLE | {NETWORK_EMPTY}, when.is_quicker_reversed, solve_backwards, backward_seconds
    ),
    Route(JACKSON | OVERFLOWS, lambda problem: True, solve_forward, forward_seconds),
    Route(MG1K | {STEADY_STATE}, when.is_short_mg1, mg1.mg1_share_of_time, mg1.mg1_seconds),
    Route(MG1K | {LOSS}, when.is_short_mg1, mg1.mg1_loss, mg1.mg1_seconds),
    Route(MG1K | CYCLES, when.is_short_mg1, mg1.mg1_overflow, mg1.mg1_seconds),
    Route(PHASES | OVERFLOWS | {LOSS}, when.has_phases, solve_by_phases, seconds_by_phases),
    Route(FIRST_COME_NETWORKS | ANY_PLACE | {DELAY}, when.is_pure_delay, stays.service_alone),
    Route(PRODUCT_FORM | {DELAY}, when.is_mmc_visit, stays.visit_delay),
    Route(PRODUCT_FORM | {WAIT}, when.is_mmc_visit, stays.visit_wait),
    Route(PLAIN_TANDEM | {DELAY}, when.watches_all, stays.tandem_delay, stays.tandem_seconds),
    Route(BIRTH_DEATH | {DELAY}, when.is_one_finite_visit, birth_death.finite_delay),
    Route(BIRTH_DEATH | {WAIT}, when.is_one_finite_visit, birth_death.finite_wait),
    Route(MG1 | {DELAY, WAIT}, when.is_mg1, mg1_wait_or_delay, mg1_wait_seconds),
)


def route_for(problem: Problem) -> Route | None:
    return next((route for route in ROUTES if route.serves(problem)), None)
