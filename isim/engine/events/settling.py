"""How plain paths get into steady state: by whole cycles if those are short, else by a warm-up."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from isim.engine.events.clocks import Clocks
from isim.engine.events.engine import Engine
from isim.engine.events.paths import Paths
from isim.engine.events.renewal import Renewal
from isim.model.arrays import Floats, Ints
from isim.model.errors import LimitError
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.times.discrete import Discrete
from isim.model.times.mmpp import Mmpp

WATCHED_PATHS, FIRST_ROUNDS = 400, 32
# Cycles count as short once every path has had about this many.
CYCLES_EACH = 4
# Each queue, halfway through the watch and at its end, must correlate less than this.
FORGOTTEN = 0.22
# The watch then lasted three relaxation times or more, and the warm-up is this many watches.
WATCHES_TO_WARM_UP = 2.5
STEADY_CV = 0.3


@dataclass(frozen=True)
class Settling:
    # Where there is one, a path runs from one renewal to another, and needs no warm-up.
    renewal: Renewal | None
    # The steps of a warm-up, or else about those of one cycle.
    steps: int
    # The paths that were watched, which are near steady state.
    watched: Paths

    @property
    def queues(self) -> Floats:
        """Their means, roughly."""
        return np.asarray(self.watched.queues.mean(axis=1))

    @property
    def warm_up(self) -> int:
        return 0 if self.renewal else self.steps

    def roughly(self, engine: Engine, count: int, rng: Generator) -> Paths:
        """For a pilot, which need not pay for paths that are independent and fully warm."""
        if self.renewal:
            return self.begin(engine, count, rng, Limits())
        paths = engine.adopt(self.watched).take(np.arange(count) % len(self.watched))
        if engine.layers > 1 or not engine.clocks.have_memory:
            engine.clocks.redraw(paths, 0, rng)
        return paths

    def begin(self, engine: Engine, count: int, rng: Generator, limits: Limits) -> Paths:
        """Independent paths in steady state."""
        if self.renewal:
            queues = self.renewal.queues(engine.network.nodes, count)
            return engine.start(queues, rng, self.renewal.phases)
        paths, ready = _with_old_services(engine, count, rng), []
        # They stop at different steps, since a count of steps can fix the parity of the queues.
        stops = self.steps - rng.integers(0, max(self.steps // 10, 1), count)
        for step in range(1, self.steps + 1):
            engine.advance(paths, rng)
            limits.check_clock()
            if (done := stops == step).any():
                ready.append(paths.take(done.nonzero()[0]))
                paths, stops = paths.take((~done).nonzero()[0]), stops[~done]
                if not len(paths):
                    break
        return Paths.joined(ready)


def _with_old_services(engine: Engine, count: int, rng: Generator) -> Paths:
    """Empty, but a node with several servers has the services in progress that M/G/∞ would.

    A few very old ones hold some of the load, and no warm-up is long enough to gather them. Far in
    the tail of many servers, 0.1% too little load makes the answer 3% too low.
    """
    network = engine.network
    offered = np.minimum(network.flows / network.service_rates, 1e9)[:, None]
    rooms = np.minimum(engine.servers[:, 0], network.capacity).astype(np.int64)[:, None]
    serving = np.minimum(rng.poisson(offered, (network.nodes, count)), rooms)
    paths = engine.start(serving * engine.clocks.shared[:, None], rng)
    for number, row in enumerate(engine.clocks.pool_rows):
        times = network.service[node := row - engine.clocks.first_node]
        busy = serving[node]
        in_use = np.arange(max(busy.max(), 1))[:, None] < busy
        if (lengths := times.sample_in_progress(rng, in_use.size)) is not None:
            lengths = lengths.reshape(in_use.shape)
            ages = lengths * rng.random(in_use.shape)
            pool = np.array([np.where(in_use, lengths - ages, np.inf), ages])
            paths.pools[number], paths.queues[node] = pool[: engine.layers], busy
    return paths


def steps_per_unit_time(network: Network) -> float:
    switches = sum(
        -source.shares @ source.generator.diagonal()
        for source in network.sources.values()
        if isinstance(source, Mmpp)
    )
    served = np.minimum(network.flows, network.top_rates)
    return float(network.arrival_rates.sum() + served.sum() + switches)


def _slowest_clock(network: Network) -> float:
    """The longest that one clock runs on from a random moment, on average, or an mmpp's phase."""
    services = [times for times, fed in zip(network.service, network.fed, strict=True) if fed]
    lasting = []
    for times in (*network.sources.values(), *services):
        if isinstance(times, Mmpp):
            decays = np.sort(-np.linalg.eigvals(times.generator).real)[1:]
            lasting.append(1 / decays.min(initial=math.inf))
        elif isinstance(times, Discrete):
            lasting.append(times.support[1])
        else:
            lasting.append(times.mean * (1 + min(times.cv, 10) ** 2) / 2)
    return float(max(lasting))


def _time_to_fill(network: Network) -> float:
    """Where nothing is very random, all paths creep towards a full node alike, unnoticed."""
    if max(each.cv for each in (*network.sources.values(), *network.service)) > STEADY_CV:
        return 0.0
    excess = network.flows - network.top_rates
    filling = excess > 1e-9 * network.flows
    return float(np.sum(np.array(network.capacity)[filling] / excess[filling]))


@lru_cache(maxsize=4)
def settle(network: Network, limits: Limits) -> Settling:
    """Watch some paths, twice as long each time, until they renew or forget.

    The outcome only plans runs, so one fixed stream serves every method, level and seed.
    """
    engine, rng = Engine(network, Clocks(network), keeps_ages=True), np.random.default_rng(0)
    limits.check_memory(4 * WATCHED_PATHS * engine.bytes_per_path, "A clock for each busy server")
    renewal = Renewal.of(network)
    least = max(3 * _slowest_clock(network), _time_to_fill(network)) * steps_per_unit_time(network)
    paths = _with_old_services(engine, WATCHED_PATHS, rng)
    rounds = renewals = 0
    while True:
        if rounds > limits.max_steps or (least > limits.max_steps and rounds > 2000):
            raise LimitError(
                f"The network does not reach its steady state within max_steps = "
                f"{limits.max_steps:.0f} steps. Raise max_steps."
            )
        halfway, more, renewals = paths.queues, max(rounds, FIRST_ROUNDS), 0
        for _ in range(more):
            events = engine.advance(paths, rng)
            renewals += int(renewal.happened(paths, events).sum()) if renewal else 0
            limits.check_clock()
        rounds += more
        if renewals >= CYCLES_EACH * WATCHED_PATHS:
            return Settling(renewal, math.ceil(more * WATCHED_PATHS / renewals), paths)
        if rounds >= max(least, 2 * FIRST_ROUNDS) and _have_forgotten(halfway, paths.queues):
            if renewals >= WATCHED_PATHS / 2:
                return Settling(renewal, math.ceil(more * WATCHED_PATHS / renewals), paths)
            return Settling(None, int(WATCHES_TO_WARM_UP * rounds), paths)


def _have_forgotten(earlier: Ints, later: Ints) -> bool:
    """No queue, nor the population, still grows or still shows where it was."""
    old, new = (np.sqrt(np.vstack([each, each.sum(axis=0)])) for each in (earlier, later))
    growth, spread = new.mean(axis=1) - old.mean(axis=1), np.maximum(new.std(axis=1), 0.3)
    covariance = (old * new).mean(axis=1) - old.mean(axis=1) * new.mean(axis=1)
    # Counted in steps, the queues of a line can alternate for good by about one customer.
    grows = (growth > 0.3 * spread) & (later.sum(axis=0).mean() - earlier.sum(axis=0).mean() > 1)
    return not grows.any() and bool((covariance < FORGOTTEN * spread**2).all())
