"""One replica of a node: its room, and the order in which it serves."""

import math
from dataclasses import dataclass

TIE = 1e-9


@dataclass(eq=False)
class Job:
    """A customer's visit to a replica, or one piece of it."""

    customer: object
    replica: "Replica"
    work_left: float
    gives_up_at: float

    @property
    def rank(self):
        return self.customer.rank


class Replica:
    def __init__(self, name, number, keys):
        self.name, self.number, self.keys = name, number, keys
        self.discipline = keys.get("discipline", "fifo")
        servers = keys["servers"]
        shifts = servers["schedule"] if isinstance(servers, dict) else {"counts": [servers]}
        self.counts, self.every, self.shift = shifts["counts"], shifts.get("every", math.inf), 0
        self.is_down, self.switches_at = False, math.inf
        # `held` are done, and keep their servers. `blocked` are elsewhere, and wait for room here.
        self.waiting, self.served, self.held, self.blocked = [], [], [], []

    @property
    def jobs(self):
        return self.waiting + self.served + self.held

    @property
    def on_duty(self):
        return self.counts[self.shift % len(self.counts)]

    @property
    def busy(self):
        return 0 if self.discipline == "shared" else len(self.served) + len(self.held)

    def has_room(self):
        beside = self.keys.get("waiting_room", math.inf) + max(self.on_duty, self.busy)
        return len(self.jobs) < self.keys.get("capacity", beside)

    def speed(self):
        if self.is_down:
            return 0
        return min(1, self.on_duty / len(self.jobs)) if self.discipline == "shared" else 1

    def serve(self, now):
        """Begins every service that may begin."""
        while self.waiting:
            is_in_order = self.discipline in ("fifo", "shared")
            job = self.waiting[0] if is_in_order else min(self.waiting, key=lambda job: job.rank)
            if not (self.discipline == "shared" or self._frees_a_server(job)):
                return
            self.waiting.remove(job)
            self.served.append(job)
            job.gives_up_at = math.inf
            job.customer.began = min(job.customer.began, now)

    def _frees_a_server(self, job):
        if self.is_down or self.busy > self.on_duty:
            return False
        if self.busy < self.on_duty:
            return True
        below = [other for other in self.served if other.rank > job.rank]
        if self.discipline != "preemptive" or not below:
            return False
        # Services that end at this moment do so first.
        if any(other.work_left < TIE for other in self.served):
            return False
        victim = max(reversed(below), key=lambda other: other.rank)
        self.served.remove(victim)
        self.waiting.insert(0, victim)
        return True
