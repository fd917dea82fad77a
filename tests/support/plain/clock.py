"""The next event, found by looking at everything that could happen."""

import math
from itertools import chain

from tests.support.plain.replica import TIE

# The order at one moment. Within each, the highest node is first.
SERVICE, BREAKDOWN, SHIFT, REPAIR, GIVING_UP, ARRIVAL = range(6)


def step(system, until=math.inf):
    """Carries out one event, unless it would come after `until`. Returns whether it did."""
    events = list(_pending(system))
    soonest = min(event[0] for event in events)
    if soonest > until + TIE:
        return False
    tied = (event for event in events if event[0] <= soonest + TIE)
    time, _, action, subject = min(tied, key=lambda event: event[1])
    for replica in chain(*system.replicas.values()):
        for job in replica.served:
            job.work_left -= (time - system.now) * replica.speed()
    system.now = time
    action(subject)
    return True


def _pending(system):
    for replica in chain(*system.replicas.values()):
        node = -replica.number
        if replica.served and (speed := replica.speed()):
            for job in replica.served:
                yield system.now + job.work_left / speed, (SERVICE, node), system.finish, job
        for job in replica.waiting:
            yield job.gives_up_at, (GIVING_UP, node), system.give_up, job
        if replica.every < math.inf:
            yield (replica.shift + 1) * replica.every, (SHIFT, node), system.change_shift, replica
        if replica.switches_at < math.inf:
            turn = REPAIR if replica.is_down else BREAKDOWN
            yield replica.switches_at, (turn, node), system.break_or_repair, replica
    for source in system.sources:
        node, rank = -system.replicas[source.node][0].number, system.classes.index(source.kind)
        yield source.rings_at, (ARRIVAL, node, rank), system.arrive, source
