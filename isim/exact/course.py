"""The likely *course* of the queues on their way to a high level, were the network a Jackson one.

Run backwards in time from the level, a Jackson network is another one, which drains. Its mean
queues follow an ODE if each has the steady-state law of some raised load. At a *stage* on the way,
that law is e^(a·x)/Z times the plain one, and a state where this is large is a likely ancestor of
the event. So the largest a·x − log Z over the stages says how far a state has come.
"""

from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats
from isim.model.network import Network

STAGES = 8
# Each node's load is raised in this many steps, to within about e^−CLOSEST of 1.
RAISES, CLOSEST = 200, 14
HIGHEST_LOAD = 0.99


@dataclass(frozen=True, eq=False)
class Course:
    # (stages, nodes) and (stages, 1): a and log Z, in units of one customer at the level.
    slopes: Floats
    offsets: Floats

    def progress(self, queues: Floats) -> Floats:
        return np.asarray((self.slopes @ queues - self.offsets).max(axis=0))


class RaisedLoads:
    """Tables of (nodes, raises): each queue when its flow is e^a times as large, a its `slopes`."""

    def __init__(self, network: Network, level: float) -> None:
        replicas, busy = network.replicas[:, None], network.flows / network.service_rates
        offered = np.maximum(busy * network.pieces, 1e-9)[:, None] / replicas
        working = network.by_class.working_servers[:, None] / replicas
        servers = np.minimum(working, 2 * (offered + level))
        plain = np.minimum(offered / servers, HIGHEST_LOAD)
        self.slopes = np.log(plain) * np.expm1(-CLOSEST * np.linspace(0, 1, RAISES) ** 2)
        loads = plain * np.exp(self.slopes)
        # With Sakasegawa's formula for those who wait, which is exact for one server.
        self.means = replicas * (servers * loads + loads ** np.sqrt(2 * servers + 2) / (1 - loads))
        self.present = np.minimum(self.means, replicas * np.array(network.capacity)[:, None])
        areas = np.diff(self.slopes) * (self.present[:, 1:] + self.present[:, :-1]) / 2
        self.log_norms = np.pad(areas.cumsum(axis=1), ((0, 0), (1, 0)))
        self._keys = self._key(self.means.T).T.ravel()

    @staticmethod
    def _key(means: Floats) -> Floats:
        """Rises along each node's row and from row to row, so that one search serves them all."""
        return np.asarray(np.log1p(means) + 100 * np.arange(means.shape[-1]))

    def at(self, table: Floats, means: Floats) -> Floats:
        """The entries for these mean queues, whose last axis is the nodes."""
        keys = self._key(np.clip(means, self.means[:, 0], self.means[:, -1]))
        return np.asarray(np.interp(keys, self._keys, table.ravel()))

    def depth(self, means: Floats) -> Floats:
        """About −log of the chance of such queues."""
        gains = self.at(self.slopes, means) * self.at(self.present, means)
        return np.asarray((gains - self.at(self.log_norms, means)).sum(axis=-1))

    def at_level(self, node: int | None, level: float) -> Floats:
        """The means with one node at the level, or with all raised alike until they hold it."""
        if node is not None:
            return np.asarray(self.means[:, 0].clip(level * np.eye(len(self.means))[node]))
        slopes = np.unique(self.slopes)
        rows = list(zip(self.slopes, self.present, self.means, strict=True))
        population = np.sum([np.interp(slopes, own, present) for own, present, _ in rows], axis=0)
        slope = np.interp(level, population, slopes)
        return np.array([np.interp(slope, own, means) for own, _, means in rows])


def likely_course(network: Network, node: int | None, level: float) -> Course | None:
    """To the level at the node, or in all nodes. None if a Jackson network is often there."""
    raised = RaisedLoads(network, level)
    end = raised.at_level(node, level)
    if (whole := float(raised.depth(end))) < 1:
        return None
    means = _drained(network, raised, end, whole / STAGES)
    falls = whole - np.minimum.accumulate(raised.depth(means))
    stages = np.array([np.interp(whole * np.arange(STAGES) / STAGES, falls, m) for m in means.T]).T
    slopes = raised.at(raised.slopes, stages)
    offsets, unit = raised.at(raised.log_norms, stages).sum(axis=1, keepdims=True), slopes[0].max()
    return Course((slopes / unit).astype(np.float32), (offsets / unit).astype(np.float32))


def _drained(network: Network, raised: RaisedLoads, end: Floats, least_depth: float) -> Floats:
    """(times, nodes): the mean queues, backwards in time. Each is fed by those that it feeds."""
    from scipy.integrate import BDF

    flows = np.minimum(network.flows, network.top_rates) / network.arrival_rates.sum()
    leaving = 1 - network.shares.sum(axis=1)

    def drift(_: float, columns: Floats) -> Floats:
        factors = np.exp(raised.at(raised.slopes, columns.T))
        return np.asarray(flows * (factors @ network.shares.T + leaving - factors)).T

    solver, means = BDF(drift, 0, end, 1e12, rtol=1e-2, atol=1e-4, vectorized=True), [end]
    while solver.status == "running" and raised.depth(means[-1]) > least_depth:
        # SciPy subtracts rows of differences that it has yet to fill.
        with np.errstate(invalid="ignore", over="ignore"):
            solver.step()
        means.append(solver.y.copy())
    return np.array(means)
