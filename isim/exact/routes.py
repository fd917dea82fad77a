"""The one table of the routes to an exact answer. The first that applies is taken."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from isim.exact import conditions as when
from isim.exact import stays
from isim.exact.backwards import backward_seconds, solve_backwards
from isim.exact.band import band_seconds, solve_on_band
from isim.exact.one_node import birth_death, mg1, patience
from isim.exact.one_node.birth_death import finite_delay, finite_wait, with_late_losses
from isim.exact.one_node.mg1_wait import mg1_wait_or_delay, mg1_wait_seconds
from isim.exact.one_node.sharing import shared_delay, shared_delay_seconds
from isim.exact.phases.answer import seconds_by_phases, solve_by_phases
from isim.exact.product_form import log_share_of_time, share_of_time_seconds
from isim.exact.widening import forward_seconds, solve_forward
from isim.model.features import (
    ABANDON,
    ANY_PLACE,
    CAPACITY,
    CYCLES,
    DELAY,
    FIRST_COME_NETWORKS,
    INFINITE_SERVERS,
    JACKSON_NETWORKS,
    LOSS,
    LOST_IS_LATE,
    MEASURED_TIMES,
    MMPP,
    NETWORK_EMPTY,
    OTHER_TIMES,
    OVERFLOWS,
    PATIENCE,
    RENEWAL_TIMES,
    ROUTING,
    SERVERS,
    SHARED,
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
MMCK = frozenset({WHOLE_NETWORK, SERVERS, INFINITE_SERVERS, CAPACITY})
IMPATIENT = MMCK | {PATIENCE, MEASURED_TIMES}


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


def _in_turn(problem: Problem) -> Problem:
    """Exponential servers that are shared end services as often as if they took one each."""
    return replace(problem, network=problem.network.with_stations(discipline="fifo"))


def _has_route_in_turn(problem: Problem) -> bool:
    return when.shares_exponentially(problem) and bool(route_for(_in_turn(problem)))


def _solve_in_turn(problem: Problem, limits: Limits) -> float:
    route = route_for(problem := _in_turn(problem))
    assert route
    return route.solve(problem, limits)


def _seconds_in_turn(problem: Problem, limits: Limits) -> float:
    route = route_for(problem := _in_turn(problem))
    assert route
    return route.seconds(problem, limits)


ROUTES = (
    Route(
        PRODUCT_FORM | {SHARED, STEADY_STATE},
        when.has_product_form,
        log_share_of_time,
        share_of_time_seconds,
    ),
    Route(
        BIRTH_DEATH | {SHARED, STEADY_STATE}, when.is_birth_death, birth_death.finite_share_of_time
    ),
    Route(BIRTH_DEATH | {SHARED, LOSS}, when.is_birth_death, birth_death.finite_loss),
    Route(REVERSIBLE | {NETWORK_EMPTY}, when.watches_all, solve_on_band, band_seconds),
    Route(
        REVERSIBLE | {NETWORK_EMPTY}, when.is_quicker_reversed, solve_backwards, backward_seconds
    ),
    Route(JACKSON | OVERFLOWS, lambda problem: True, solve_forward, forward_seconds),
    Route(MG1K | {STEADY_STATE}, when.is_short_mg1, mg1.mg1_share_of_time, mg1.mg1_seconds),
    Route(MG1K | {LOSS}, when.is_short_mg1, mg1.mg1_loss, mg1.mg1_seconds),
    Route(MG1K | CYCLES, when.is_short_mg1, mg1.mg1_overflow, mg1.mg1_seconds),
    Route(PHASES | OVERFLOWS | {LOSS}, when.has_phases, solve_by_phases, seconds_by_phases),
    Route(
        FIRST_COME_NETWORKS | ANY_PLACE | {SHARED, PATIENCE, DELAY},
        when.is_pure_delay,
        stays.service_alone,
    ),
    Route(PRODUCT_FORM | {DELAY}, when.is_mmc_visit, stays.visit_delay),
    Route(PRODUCT_FORM | {WAIT}, when.is_mmc_visit, stays.visit_wait),
    Route(PLAIN_TANDEM | {DELAY}, when.watches_all, stays.tandem_delay, stays.tandem_seconds),
    Route(
        BIRTH_DEATH | {DELAY, LOST_IS_LATE},
        when.is_one_finite_visit,
        with_late_losses(finite_delay),
    ),
    Route(
        BIRTH_DEATH | {WAIT, LOST_IS_LATE}, when.is_one_finite_visit, with_late_losses(finite_wait)
    ),
    Route(MG1 | {DELAY, WAIT}, when.is_mg1, mg1_wait_or_delay, mg1_wait_seconds),
    Route(IMPATIENT | {STEADY_STATE}, when.is_impatient_queue, patience.impatient_share_of_time),
    Route(IMPATIENT | {LOSS}, when.is_impatient_queue, patience.impatient_loss),
    Route(IMPATIENT | {ABANDON}, when.is_impatient_queue, patience.impatient_abandon),
    Route(
        IMPATIENT | {DELAY, WAIT, LOST_IS_LATE},
        when.is_impatient_queue,
        patience.impatient_wait_or_delay,
    ),
    Route(IMPATIENT | CYCLES, when.is_erlang_a, patience.impatient_overflow),
    Route(
        PHASES | OVERFLOWS | {SHARED, LOSS}, _has_route_in_turn, _solve_in_turn, _seconds_in_turn
    ),
    Route(
        MMCK | {SHARED, DELAY, LOST_IS_LATE},
        when.is_shared_queue,
        with_late_losses(shared_delay),
        shared_delay_seconds,
    ),
)


def route_for(problem: Problem) -> Route | None:
    return next((route for route in ROUTES if route.serves(problem)), None)
