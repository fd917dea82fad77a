"""Which replica of a node a customer, or each of its pieces, goes to."""

from isim.engine.events.kernel.draws import uniform
from isim.engine.events.kernel.linking import compiled, inlined
from isim.engine.events.state.model import IN_TURN, Node
from isim.engine.events.state.simulation import Simulation


@inlined
def pick_station(sim: Simulation, node: Node) -> int:
    return node.first_station if node.replicas == 1 else balance(sim, node)


@compiled
def balance(sim: Simulation, node: Node) -> int:
    """`random` compares one replica, and `shortest` all. A random order breaks the ties."""
    if node.compares == IN_TURN:
        first = sim.stations[node.first_station]
        first.turn = (first.turn + 1) % node.replicas
        return node.first_station + first.turn
    best = deal(sim, node, 0)
    for dealt in range(1, node.compares):
        if not sim.stations[best].present:
            break
        other = deal(sim, node, dealt)
        if sim.stations[other].present < sim.stations[best].present:
            best = other
    return best


@inlined
def deal(sim: Simulation, node: Node, dealt: int) -> int:
    """A replica other than those dealt so far: one step of Fisher and Yates's shuffle."""
    top = node.first_station + dealt
    drawn = top + int(uniform(sim) * (node.replicas - dealt))
    sim.deck[top], sim.deck[drawn] = sim.deck[drawn], sim.deck[top]
    return sim.deck[top]
