"""Twists: constants c, with 1 outside, that multiply the rate of each move i → j by c_j / c_i."""

from functools import lru_cache

import numpy as np

from isim.model.arrays import Floats
from isim.model.jackson import Jackson
from isim.model.measure import Twist
from isim.model.moves import exit_shares


def twist(network: Jackson, constants: Floats) -> Twist:
    with_outside = np.append(constants, 1.0)
    return Twist(with_outside[network.moves.target] / with_outside[network.moves.source])


def twisted_service(network: Jackson, constants: Floats) -> Floats:
    onward = network.shares @ constants + exit_shares(network.shares)
    return np.asarray(network.service * onward / constants)


def overloading(network: Jackson, node: int) -> Floats:
    """The twist that overloads one node. In a tandem it swaps λ and that node's μ."""
    visits = network.visits
    return np.asarray(1 + visits[:, node] / visits[node, node] * (1 / network.loads[node] - 1))


@lru_cache(maxsize=256)
def juneja_nicola(network: Jackson, node: int) -> Floats:
    """The twist for overflow of one node: `overloading`, if every other node keeps up with it."""
    constants = overloading(network, node)
    if (np.delete(constants * network.loads, node) <= 1 + 1e-9).all():
        return constants
    return _with_critical_nodes(network, node)


def _with_critical_nodes(network: Jackson, node: int) -> Floats:
    """Juneja and Nicola's program in a convex form, whose optimum sorts out the critical nodes.

    Maximise log c at the node while the rates gain nothing in sum. Another node is charged what
    its service rate gains, but earns nothing for a loss, since it may idle instead.
    """
    from scipy.optimize import minimize

    nodes, scale = network.nodes, network.top_rates[node]
    others = network.fed & (np.arange(nodes) != node)

    def slack(variables: Floats) -> Floats:
        constants, charges = np.exp(variables[:nodes]), variables[nodes:]
        gains = (twisted_service(network, constants) - network.service) / scale
        total = np.dot(network.arrival, constants - 1) / scale + gains[node] + charges.sum()
        return np.append(charges - gains[others], -total)

    gradient = -np.eye(nodes + others.sum())[node]
    most = np.log(network.top_rates.sum() / network.flows[node]) + 20
    solution = minimize(
        lambda variables: gradient @ variables,
        np.append(np.log(overloading(network, node)), np.zeros(others.sum())),
        jac=lambda _: gradient,
        method="SLSQP",
        bounds=[(0, most * fed) for fed in network.fed] + [(0, None)] * others.sum(),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    # Any twist is unbiased, so a solve that stops short costs variance and nothing else.
    return np.asarray(np.exp(solution.x[:nodes]))
