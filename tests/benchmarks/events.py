"""The event engine beside the same tandem in SimPy. An event is an arrival or a departure."""

import random
import time

import simpy

from tests.benchmarks.measuring import isim_run, medians, report

CUSTOMERS = 100_000
SPEEDS = (9.01e7, 9e7)


def simpy_events_a_second():
    """configs/non-markovian.yaml, with no change of measure to slow it down."""
    rng, world = random.Random(1), simpy.Environment()
    servers = [simpy.Resource(world) for _ in SPEEDS]

    def customer():
        for server, speed in zip(servers, SPEEDS, strict=True):
            with server.request() as turn:
                yield turn
                yield world.timeout((400 if rng.random() < 0.3 else 12000) / speed)

    def arrivals():
        for _ in range(CUSTOMERS):
            yield world.timeout(rng.expovariate(200 if rng.random() < 0.1 else 4000))
            world.process(customer())

    world.process(arrivals())
    began = time.process_time()
    world.run()
    return CUSTOMERS * (1 + len(SPEEDS)) / (time.process_time() - began)


def isim_events_a_second():
    (cell,) = isim_run("non-markovian -m com-p --levels 25 -n 5e5 -j 1").cells
    return cell["steps"] / cell["seconds"]


def main():
    theirs, ours = medians(simpy_events_a_second, isim_events_a_second)
    detail = f"{ours:.3g} (com-p, L = 25) and {theirs:.3g} events a second"
    report("events a second, isim / SimPy", ours / theirs, detail, least=30)
