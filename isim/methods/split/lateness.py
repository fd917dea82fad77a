"""What the kernel works out each customer's lateness from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isim.engine.events.outlook import Outlook
from isim.engine.events.records import Rows
from isim.engine.events.state.model import NOBODY
from isim.engine.events.state.path import TIMETABLE
from isim.model.arrays import Floats
from isim.model.problem import Problem


def with_times_to_come(problem: Problem, layout: Mapping[str, Any]) -> dict[str, Rows]:
    network, question, traffic = problem.network, problem.question, problem.network.by_class
    nodes, visits, periods = (layout[name].copy() for name in ("nodes", "visits", "periods"))
    servers = np.array([station.mean_servers for station in network.stations])
    usual, extra = _paces(problem)
    times = [[s.times_of(k) for s in network.stations] for k in range(traffic.count)]
    to_come = traffic.service_means * (not question.ends_when_served)
    if question.node is None:
        to_come = np.einsum("kij,kj->ki", traffic.visits, to_come)
    columns: dict[str, ArrayLike] = {
        "work": traffic.service_means,
        "usual_pace": usual / servers,
        "extra_pace": extra / servers,
        "service_to_come": to_come,
        "usable_service": [
            [t.service.mean * max(1 - t.service.cv, 0) for t in row] for row in times
        ],
    }
    if not question.has_levels:
        # Giving up is as near as the wait is to the patience.
        columns["urgency"] = [
            [1 / t.patience.mean if t.patience else 0 for t in row] for row in times
        ]
    for name, column in columns.items():
        visits[name] = np.transpose(column).ravel()
    nodes["work"] = 1 / network.service_rates
    actors = layout["first_actors"]
    for number in np.flatnonzero((actors["role"] == TIMETABLE) & question.level_is_time):
        first = periods[actors["place"][number]]
        if first["node"] != NOBODY:
            nodes["timetable"][first["node"]] = number
            own = periods[first["first"] :][: first["count"]]
            own["lag"] = 1 - own["value"] / servers[first["node"]]
            every = layout["laws"]["mean"][actors["law"][number]]
            own["behind"] = (own["lag"].cumsum() - own["lag"]) * every
    return {"nodes": nodes, "visits": visits, "periods": periods}


def _paces(problem: Problem) -> tuple[Floats, Floats]:
    """(classes, nodes): the time that a unit of work ahead adds, and the extra in a long delay.

    Services slow down in one, and those who overtake come faster. In M/M/1, each customer ahead
    multiplies its chance by z = 1/(1 − s), and each unit of time by e^θ with θ = s − ρ(z − 1),
    where ρ is the load that overtakes. s is the lesser of 1 − load and 1 − √ρ (Abate, Whitt).
    """
    network, traffic = problem.network, problem.network.by_class
    work = traffic.mix * traffic.service_means * network.service_rates
    highest = float(np.clip((network.loads * problem.counted).max(), 0.01, 0.99))
    loads, overtaking = np.full(work.shape, highest), np.zeros(work.shape)
    for node, station in enumerate(network.stations):
        own = np.clip(network.loads[node], 0.01, 0.99)
        if station.discipline == "shared":
            loads[:, node] = overtaking[:, node] = own
        elif station.discipline != "fifo":
            loads[:, node] = (own * work[:, node].cumsum()).clip(min=0.01)
            overtaking[:, node] = own * (work[:, node].cumsum() - work[:, node])
    decays = 1 - np.maximum(loads, np.sqrt(overtaking.clip(min=0)))
    slowest = -np.log1p(-decays) / (decays - overtaking * decays / (1 - decays))
    # Those who come later to a shared server do not have to be done first.
    usual = 1 / (1 - overtaking * [station.discipline != "shared" for station in network.stations])
    # Regular services slow down less.
    return usual, (slowest - usual) * Outlook(network).service_spreads.clip(max=1)
