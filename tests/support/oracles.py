"""Truths found without isim: plain chains, listed state by state and solved directly."""

import itertools
import math

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

WIN, LOSE = "win", "lose"


def _explore(starts, transitions):
    """Number the states that can be reached, and list each rate as (from, to, rate)."""
    numbers = {state: k for k, state in enumerate(dict.fromkeys([WIN, LOSE, *starts]))}
    states, entries = list(numbers), []
    for state in itertools.islice(states, 2, None):
        for rate, after in transitions(state):
            if rate > 0:
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                entries.append((numbers[state], numbers[after], rate))
    rows, columns, rates = zip(*entries, strict=True)
    rates = sparse.csr_array((rates, (rows, columns)), shape=(len(states), len(states)))
    return states, rates - sparse.diags_array(rates.sum(axis=1))


def factorised(generator):
    return [1, 0, *np.atleast_1d(spsolve(-generator[2:, 2:].tocsc(), generator[2:, [0]].toarray()))]


def eliminated(generator):
    """Take out one state after another. Slow, but nothing is subtracted, so nothing cancels."""
    rates = generator.toarray()
    for k in reversed(range(2, len(rates))):
        rates[k, :k] /= rates[k, :k].sum()
        senders, targets = np.flatnonzero(rates[:k, k]), np.flatnonzero(rates[k, :k])
        rates[np.ix_(senders, targets)] += np.outer(rates[senders, k], rates[k, targets])
    chances = np.eye(1, len(rates))[0]
    for k in range(2, len(rates)):
        chances[k] = rates[k, :k] @ chances[:k]
    return chances


def chance_of_winning(starts, transitions, solve=factorised):
    """`starts` maps states to probabilities; `transitions` yields (rate, state, WIN or LOSE)."""
    states, generator = _explore(starts, transitions)
    by_state = dict(zip(states, solve(generator), strict=True))
    return sum(share * by_state[state] for state, share in starts.items())


def _jackson_moves(network, state, cut):
    nodes = len(state)
    arrival = np.append(network["arrival"], np.zeros(nodes))[:nodes]
    routing = network.get("routing", np.eye(nodes, k=1))
    servers, room = network.get("servers", [1] * nodes), network.get("capacity", [cut] * nodes)

    def moved(source, target):
        queues = list(state)
        if source is not None:
            queues[source] -= 1
        if target is not None and queues[target] < min(float(room[target]), cut):
            queues[target] += 1
        return tuple(queues)

    for i in range(nodes):
        yield arrival[i], moved(None, i)
        if rate := network["service"][i] * min(state[i], servers[i]):
            yield rate * (1 - sum(routing[i])), moved(i, None)
            yield from ((rate * routing[i][j], moved(i, j)) for j in range(nodes))


def overflow(network, level, event=None, cut=45, solve=factorised):
    """The answer to a Markov experiment. No queue grows past `cut`."""
    event, nodes = event or {}, len(network["service"])
    node, until_node = event.get("node"), event.get("until") == "node-empty"

    def height(state):
        return state[node - 1] if node else sum(state)

    if event.get("steady_state"):
        return _share_of_time(network, lambda state: height(state) >= level, cut)

    def transitions(state):
        watched = height if until_node else sum
        for rate, after in _jackson_moves(network, state, cut):
            is_over = watched(after) == 0 < watched(state)
            yield rate, WIN if height(after) >= level else LOSE if is_over else after

    one_at = [tuple(row) for row in np.eye(nodes, dtype=int).tolist()]
    arrival = np.atleast_1d(network["arrival"])
    starts = {one_at[i]: rate / arrival.sum() for i, rate in enumerate(arrival) if rate}
    if "start" in event or until_node:
        starts = {tuple(event.get("start") or one_at[node - 1]): 1.0}
    at_level = sum(starts.pop(state) for state in list(starts) if height(state) >= level)
    return at_level + chance_of_winning(starts, transitions, solve)


def _share_of_time(network, holds, cut):
    empty = (0,) * len(network["service"])
    states, generator = _explore([empty], lambda state: _jackson_moves(network, state, cut))
    weights = spsolve(-generator[3:, 3:].T.tocsc(), generator[[2], 3:].toarray().ravel())
    return weights[[holds(state) for state in states[3:]]].sum() / (1 + weights.sum())


def mmc_overflow(arrival, service, servers, level):
    """The gambler's ruin of a birth–death chain, from one customer."""
    odds = [service * min(k, servers) / arrival for k in range(1, level)]
    return 1 / (1 + np.cumprod(odds).sum())


def mmc_share_of_time(arrival, service, servers, level):
    weights = np.cumprod([1] + [arrival / (service * min(k, servers)) for k in range(1, 2000)])
    return weights[level:].sum() / weights.sum()


def mg1_overflow(arrival, times, probabilities, level):
    """Poisson arrivals and discrete service times, by the chain at service starts."""

    def transitions(present):
        for time, chance in zip(times, probabilities, strict=True):
            arrivals = stats.poisson(arrival * time)
            yield chance * arrivals.sf(level - present - 1), WIN
            for count in range(level - present):
                yield chance * arrivals.pmf(count), present + count - 1 or LOSE

    return chance_of_winning({1: 1.0}, transitions)


def _phases(times):
    """The chance of starting in each phase, and each phase's rate and successor."""
    ((kind, given),) = times.items()
    if kind == "hyperexponential":
        return given["probabilities"], [(rate, None) for rate in given["rates"]]
    count = given.get("phases", 1)
    return [1], [(given["rate"], k + 1 if k + 1 < count else None) for k in range(count)]


def phase_type_overflow(network, level):
    """A tandem with Erlang or hyperexponential times. Source 0 is the arrivals."""
    sources = [_phases(times) for times in (network["arrival"], *network["service"])]

    def begin(queues, phases):
        """Every source that has work and no phase draws one."""
        busy = (1, *queues)
        options = [
            list(enumerate(sources[k][0])) if busy[k] and phase is None else [(phase, 1)]
            for k, phase in enumerate(phases)
        ]
        for picks in itertools.product(*options):
            yield math.prod(p for _, p in picks), (queues, tuple(phase for phase, _ in picks))

    def transitions(state):
        queues, phases = state
        for k, phase in enumerate(phases):
            if phase is not None:
                rate, following = sources[k][1][phase]
                done = following is None
                after = tuple(q + done * ((i == k) - (i == k - 1)) for i, q in enumerate(queues))
                if sum(after) in (0, level):
                    yield rate, WIN if sum(after) else LOSE
                    continue
                for chance, begun in begin(after, (*phases[:k], following, *phases[k + 1 :])):
                    yield rate * chance, begun

    first = (1,) + (0,) * (len(sources) - 2)
    starts = {state: chance for chance, state in begin(first, (None,) * len(sources))}
    return chance_of_winning(starts, transitions)
