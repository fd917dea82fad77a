"""What the question counts: its score, and the exposure that the score is a share of."""

import math

from isim.engine.events.kernel.pointers import compiled, inlined
from isim.engine.events.state import DELAY, LOSS, TIME_ABOVE, Actor, Node, Simulation

LOG_2 = math.log(2)


@inlined
def expose(sim: Simulation, amount: float) -> None:
    if not sim.path.born_with:
        sim.exposure += amount


@inlined
def pass_time(sim: Simulation, until: float) -> None:
    if sim.kind == TIME_ABOVE:
        elapsed = until - sim.path.now
        sim.path.gain += elapsed * (sim.path.height >= sim.level)
        expose(sim, elapsed)
    sim.path.now = until


@inlined
def count_customer(sim: Simulation, customer: Actor) -> None:
    """One of those whose share is asked for has come."""
    if sim.kind >= LOSS:
        expose(sim, 1.0)
        customer.is_timed, customer.timed_since = sim.kind >= DELAY, sim.path.now


@inlined
def count_if_late(sim: Simulation, customer: Actor) -> None:
    if customer.is_timed and sim.path.now - customer.timed_since > sim.level:
        customer.is_timed = False
        sim.path.gain += 1


@inlined
def stop_timing(sim: Simulation, customer: Actor) -> None:
    count_if_late(sim, customer)
    customer.is_timed = False


@inlined
def count_loss(sim: Simulation, node: Node) -> None:
    if sim.kind == LOSS and node.is_watched:
        sim.path.gain += 1


@inlined
def judge_cycle(sim: Simulation, may_end: bool) -> None:
    """A cycle overflows once at most. Only a long root goes on to the next."""
    path = sim.path
    if path.height >= sim.level and not path.is_spent:
        path.gain += 1
        path.is_spent = True
    elif may_end and path.holding == 0:
        expose(sim, 1.0)
        path.is_spent = False
    else:
        return
    path.is_over = sim.restarts or path.born_with > 0
    if path.halvings and not path.is_over:
        # Its retrials end here, so the root takes its whole weight back.
        path.regains_weight, path.events_between_looks = True, 0
        path.events_to_look = 1


@compiled
def bank(sim: Simulation) -> None:
    """Add the path's gain to the score, before its weight changes."""
    path = sim.path
    if path.gain > 0:
        log_gain = math.log(path.gain) - path.halvings * LOG_2
        gap = abs(sim.log_score - log_gain)
        sim.log_score = max(sim.log_score, log_gain) + math.log1p(math.exp(-gap))
        path.gain = 0.0
