"""What the age of a service tells of the work to come.

At many servers, the slow variable is the work that is left, and not the count. At a few, one long
service can hold the node up.
"""

import numpy as np

from isim.engine.events import knots
from isim.engine.events.layout import timers_of
from isim.engine.events.records import Rows, rows
from isim.engine.events.state import AGE_ROWS, Age
from isim.model.arrays import Floats
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.times.base import Distribution

FEW_SERVERS = 4
# A law has a long tail if, once only so few times are left, they still have so many means to run.
OLD, LONG_REST = 1e-12, 2.0
# The middle of each row of the table, in means.
AGES = knots.AGES + np.diff(knots.AGES, append=2 * knots.AGES[-1]) / 2


def has_surplus(network: Network, node: int) -> bool:
    return network.servers[node] > FEW_SERVERS and not network.service[node].exponential_rate


def can_hold_up(network: Network, node: int) -> bool:
    law = network.service[node]
    if law.exponential_rate or network.servers[node] > FEW_SERVERS or not network.fed[node]:
        return False
    standard, scale = knots.scaled_knots(law)
    old = scale * standard.times[standard.survivals <= OLD][:1]
    return bool(_time_left(law, old, np.inf)[0] > LONG_REST * law.mean)


def age_table(problem: Problem) -> Rows:
    """For each law of the kernel, or no rows at all if no age tells anything."""
    network = problem.network
    table = rows(Age, len(timers_of(network)) * AGE_ROWS).reshape(-1, AGE_ROWS)
    for node, own in enumerate(table[-network.nodes :]):
        law = network.service[node]
        if has_surplus(network, node):
            left = _time_left(law, np.append(0, AGES) * law.mean, _horizon(problem, node))
            own["surplus"] = left[1:] / left[0] - 1
        elif can_hold_up(network, node):
            own["hazard"] = -np.log(_survival(law, AGES * law.mean))
            rates = np.maximum(np.gradient(own["hazard"], AGES), 1 / (1 + AGES))
            own["hazard_rate"] = rates / law.mean
    return table.ravel() if table["surplus"].any() or table["hazard_rate"].any() else table[0, :0]


def _horizon(problem: Problem, node: int) -> float:
    """Later work does not count. A queue takes about as long to build as it would to drain."""
    network, flow = problem.network, problem.network.flows[node]
    spare = max(network.top_rates[node] - flow, 0.01 * flow, 1e-300)
    if problem.question.level_is_time:
        building = problem.level * max(flow / spare, 1)
    else:
        building = max(min(problem.size, network.capacity[node]) - network.servers[node], 0) / spare
    return float(network.service[node].mean + building)


def _survival(law: Distribution, times: Floats) -> Floats:
    standard, scale = knots.scaled_knots(law)
    return standard.survival(times / scale).clip(knots.RAREST)


def _time_left(law: Distribution, ages: Floats, horizon: float) -> Floats:
    """E[min(T − age, horizon) | T > age]."""
    standard, scale = knots.scaled_knots(law)
    areas = standard.area_past(ages / scale) - standard.area_past((ages + horizon) / scale)
    return np.asarray((scale * areas / _survival(law, ages)).clip(0, horizon))
