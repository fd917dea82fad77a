"""Lays importance functions out as the kernel's tables."""

import math
from dataclasses import replace

import numpy as np

from isim.engine.events import state
from isim.engine.events.plan import Plan
from isim.engine.events.records import Rows, rows
from isim.engine.events.settling import steps_per_unit_time
from isim.engine.events.starts import LongRunStarts
from isim.methods.split.ages import age_table
from isim.methods.split.importance import Importance
from isim.model.problem import Problem

# As a share of the time between events, or of the quickest service.
SHORTEST_PAUSE = 0.2


def watched(plan: Plan, functions: list[Importance]) -> Plan:
    """The plan with these functions, and no rungs yet."""
    problem, network = plan.problem, plan.problem.network
    rate = max(steps_per_unit_time(network), float(network.service_rates.max()))
    forms = [form for function in functions for form in function.forms]
    terms = [(weight, feature) for _, weights in forms for feature, weight in weights.items()]
    term_ends = np.cumsum([0] + [len(weights) for _, weights in forms])
    form_ends = np.cumsum([0] + [len(function.forms) for function in functions])
    # Until there are thresholds, the larger a path is, the less often it is looked at.
    size = LongRunStarts(network).high.sum() if plan.warm_up else 0
    spacing = max(math.sqrt(size), 2)
    fields: dict[str, object] = {
        "terms": terms,
        "forms": rows(
            state.Form,
            len(forms),
            offset=[offset for offset, _ in forms],
            first_term=term_ends[:-1],
            end_term=term_ends[1:],
        ),
        "importances": rows(
            state.Importance,
            len(functions),
            first_form=form_ends[:-1],
            end_form=form_ends[1:],
            per_event=[function.per_event for function in functions],
            speed_feature=[function.speed_feature for function in functions],
        ),
        "thresholds": [[0, 0, spacing * (each.per_event or 1)] for each in functions],
        "ages": age_table(problem),
        "time_per_event": 1 / steps_per_unit_time(network),
        "shortest_pause": SHORTEST_PAUSE / rate,
    }
    if problem.question.level_is_time:
        fields["nodes"] = _with_times_to_come(plan.layout["nodes"], problem)
    return replace(plan, layout=plan.layout | fields)


def _with_times_to_come(nodes: Rows, problem: Problem) -> Rows:
    """What the kernel works out each customer's lateness from."""
    network, question, nodes = problem.network, problem.question, nodes.copy()
    visits = network.visits if question.node is None else np.eye(network.nodes)
    nodes["service_to_come"] = (
        visits @ (1 / network.service_rates) * (not question.ends_when_served)
    )
    nodes["usable_service"] = [law.mean * max(1 - law.cv, 0) for law in network.service]
    # Services slow down in a long delay, by as much as in M/M/1 if they vary as much.
    load = float(np.clip((network.loads * problem.counted).max(), 0.01, 0.99))
    spreads = np.array([min(law.cv, 1) ** 2 for law in network.service])
    nodes["time_per_place"] = (1 + (math.log(load) / (load - 1) - 1) * spreads) / network.top_rates
    return nodes
