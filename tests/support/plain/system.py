"""How customers come, move between nodes and leave. It reads networks as `random_system` writes."""

import math
from collections import namedtuple
from dataclasses import dataclass

from tests.support.plain import times
from tests.support.plain.replica import Job, Replica

# `node` is None for the whole network. `fate` is served, lost or gone.
Stay = namedtuple("Stay", "node kind fate delay wait")


@dataclass(eq=False)
class Source:
    """An open stream, or one user."""

    node: str
    kind: str
    keys: dict
    rings_at: float
    customers_out: int = 0


@dataclass(eq=False)
class Customer:
    kind: str
    rank: int
    entered: float
    user: Source | None
    arrived: float = 0.0
    began: float = math.inf
    pieces: int = 0


class System:
    def __init__(self, network, rng):
        self.classes, self.nodes, self.rng = network["classes"], network["nodes"], rng
        self.now, self.inside, self.stays = 0.0, [], []
        self.replicas, self.sources, self.turns = {}, [], dict.fromkeys(self.nodes, 0)
        for number, (name, keys) in enumerate(self.nodes.items()):
            copies = range(keys.get("replicas", 1))
            self.replicas[name] = [Replica(name, number, keys) for _ in copies]
            for replica in self.replicas[name] if "breakdowns" in keys else ():
                replica.switches_at = times.draw(rng, keys["breakdowns"]["up"])
            for kind, own in keys["classes"].items():
                if arrival := own.get("arrival"):
                    for _ in range(arrival["users"] if times.has_users(arrival) else 1):
                        rings_at = times.next_arrival(rng, arrival, 0.0)
                        self.sources.append(Source(name, kind, own, rings_at))

    def arrive(self, source):
        user = source if times.has_users(source.keys["arrival"]) else None
        size = source.customers_out = times.batch_size(self.rng, source.keys.get("batch", 1))
        source.rings_at = math.inf
        if not user:
            source.rings_at = times.next_arrival(self.rng, source.keys["arrival"], self.now)
        for _ in range(size):
            self.offer(self.enter(source.kind, user), self.pick(source.node))

    def enter(self, kind, user):
        self.inside.append(Customer(kind, self.classes.index(kind), self.now, user))
        return self.inside[-1]

    def pick(self, name, balance=None):
        """The replicas that a customer goes to: one, unless it fans out."""
        replicas, keys = self.replicas[name], self.nodes[name]
        balance = balance or keys.get("balance", "random")
        if balance == "random" or "fan_out" in keys:
            return self.rng.sample(replicas, keys.get("fan_out", 1))
        if balance == "round-robin":
            self.turns[name] += 1
            return [replicas[self.turns[name] % len(replicas)]]
        count = len(replicas) if balance == "shortest" else balance["shortest_of"]
        return [min(self.rng.sample(replicas, count), key=lambda replica: len(replica.jobs))]

    def offer(self, customer, replicas):
        customer.arrived, customer.began, customer.pieces = self.now, math.inf, len(replicas)
        if not replicas[0].has_room():
            self.close_visit(customer, replicas[0], "lost")
            self.leave(customer, "lost")
            return
        for replica in replicas:
            own = replica.keys["classes"][customer.kind]
            patience = times.draw(self.rng, own["patience"]) if "patience" in own else math.inf
            work = times.draw(self.rng, own["service"])
            replica.waiting.append(Job(customer, replica, work, self.now + patience))
            replica.serve(self.now)

    def finish(self, job):
        replica, customer = job.replica, job.customer
        replica.served.remove(job)
        customer.pieces -= 1
        if not customer.pieces:
            name = times.next_node(self.rng, replica.keys["classes"][customer.kind]["next"])
            ahead = self.pick(name) if name else []
            blocks = name and self.nodes[name].get("when_full") == "block"
            if blocks and ahead[0] is not replica and not ahead[0].has_room():
                replica.held.append(job)
                ahead[0].blocked.append(job)
            else:
                self.move(job, ahead)
        self.settle(replica)

    def move(self, job, ahead):
        self.close_visit(job.customer, job.replica, "served")
        job.replica.serve(self.now)
        if ahead:
            self.offer(job.customer, ahead)
        else:
            self.leave(job.customer, "served")

    def settle(self, replica):
        """After any change there, services begin and the blocked move in."""
        replica.serve(self.now)
        while replica.blocked and replica.has_room():
            job = replica.blocked.pop(0)
            job.replica.held.remove(job)
            self.move(job, [replica])
            self.settle(job.replica)

    def give_up(self, job):
        job.replica.waiting.remove(job)
        self.close_visit(job.customer, job.replica, "gone")
        self.leave(job.customer, "gone")
        self.settle(job.replica)

    def change_shift(self, replica):
        replica.shift += 1
        self.settle(replica)

    def break_or_repair(self, replica):
        replica.is_down = not replica.is_down
        law = replica.keys["breakdowns"]["down" if replica.is_down else "up"]
        replica.switches_at = self.now + times.draw(self.rng, law)
        self.settle(replica)

    def close_visit(self, customer, replica, fate):
        delay, wait = self.now - customer.arrived, min(customer.began, self.now) - customer.arrived
        self.stays.append(Stay(replica.name, customer.kind, fate, delay, wait))

    def leave(self, customer, fate):
        self.inside.remove(customer)
        self.stays.append(Stay(None, customer.kind, fate, self.now - customer.entered, None))
        if user := customer.user:
            user.customers_out -= 1
            if not user.customers_out:
                user.rings_at = times.next_arrival(self.rng, user.keys["arrival"], self.now)
