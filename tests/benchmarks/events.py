"""The event engine beside Ciw, on one core. An event is an arrival or the end of a service."""

import math
import time
from statistics import fmean, stdev

import ciw
import numpy as np

from tests.benchmarks.measuring import medians, report
from tests.support.cells import run_cell
from tests.support.networks import tandem
from tests.support.questions import questions

STEADY = {"steady_state": True}
CIW_RUNS, CIW_EVENTS, LEVELS = 12, 60_000, (2, 4, 7)


def lognormal(mean, cv):
    return {"lognormal": {"mean": mean, "cv": cv}}


REWORK = {
    "arrival": [lognormal(1, 0.8), 0.3, 0],
    "service": [lognormal(0.9, 1.2), lognormal(0.35, 0.6), lognormal(1.4, 1)],
    "routing": [[0.1, 0.6, 0.2], [0, 0, 0.7], [0.25, 0, 0]],
    "servers": [2, 1, 3],
}


def ciw_times(times):
    if not isinstance(times, dict):
        return ciw.dists.Exponential(times) if times else None
    if "erlang" in times:
        # Ciw's own Erlang class walks through the phases, which is slower.
        return ciw.dists.Gamma(times["erlang"]["phases"], 1 / times["erlang"]["rate"])
    variance = math.log1p(times["lognormal"]["cv"] ** 2)
    mu = math.log(times["lognormal"]["mean"]) - variance / 2
    return ciw.dists.Lognormal(mu, math.sqrt(variance))


def run_ciw(network, seed, tracker=None):
    """The simulation after about CIW_EVENTS events, and its events a second."""
    nodes = len(network["service"])
    arrival = network["arrival"] if isinstance(network["arrival"], list) else [network["arrival"]]
    servers = network.get("servers", [1] * nodes)
    model = ciw.create_network(
        arrival_distributions=[ciw_times(each) for each in (arrival + [0] * nodes)[:nodes]],
        service_distributions=[ciw_times(each) for each in network["service"]],
        routing=np.array(network.get("routing", np.eye(nodes, k=1)), dtype=float).tolist(),
        number_of_servers=servers,
        # Ciw counts only those who wait.
        queue_capacities=[network.get("capacity", math.inf) - count for count in servers],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(model, tracker=tracker)
    began = time.process_time()
    simulation.simulate_until_max_customers(CIW_EVENTS // (nodes + 1), method="Arrive")
    seconds = time.process_time() - began
    events = simulation.nodes[0].number_of_individuals + len(simulation.get_all_records())
    return simulation, events / seconds


def events_a_second(network, level=3, method="mc", event=STEADY, replications=5e6):
    cell = run_cell(network, level, method, event, replications=replications)
    return cell.steps / cell.seconds


def compare_shares():
    shares = []
    for seed in range(CIW_RUNS):
        simulation, _ = run_ciw(REWORK, seed, ciw.trackers.SystemPopulation())
        period = (200, simulation.current_time)
        by_count = simulation.statetracker.state_probabilities(observation_period=period)
        shares.append([sum(p for count, p in by_count.items() if count >= k) for k in LEVELS])
    distances, pairs = [], []
    for level, theirs in zip(LEVELS, zip(*shares, strict=True), strict=True):
        ours, mean = run_cell(REWORK, level, "mc", STEADY, replications=2e6), fmean(theirs)
        their_percent = 100 * stdev(theirs) / math.sqrt(CIW_RUNS) / mean
        distances.append(abs(ours.errors_from(math.log10(mean), their_percent)))
        pairs.append(f"L = {level}: {ours.probability:.4f} and {mean:.4f} ± {their_percent:.1f}%")
    report(
        "standard errors between isim's shares and Ciw's", max(distances), "; ".join(pairs), most=4
    )


def compare_speed(what, network, least, **how):
    theirs, ours = medians(lambda: run_ciw(network, 1)[1], lambda: events_a_second(network, **how))
    detail = f"{ours:.3g} and {theirs:.3g} events a second"
    report(f"{what}: isim / Ciw", ours / theirs, detail, least=least)


def main():
    compare_shares()
    asked = {name: question["experiment"] for name, question in questions().items()}
    triple, seven = asked["erlang-triple-2-10"], asked["seven-nodes"]["network"]
    compare_speed("erlang-triple-2-10", triple["network"], 60)
    erlangs = [{"erlang": {"phases": 2, "rate": 2 * rate}} for rate in seven["service"]]
    compare_speed(
        "seven-nodes with Erlang times", seven | {"service": erlangs}, 30, replications=2e6
    )
    splitting = {"level": 10, "method": "split", "event": triple["event"], "replications": 7e5}
    compare_speed("erlang-triple-2-10 by split", triple["network"], 40, **splitting)

    endless = asked["infinite-servers"]["network"]
    one, many = medians(
        lambda: events_a_second(tandem(0.5, *endless["service"])), lambda: events_a_second(endless)
    )
    detail = f"{1e9 / many:.0f} and {1e9 / one:.0f} ns an event"
    report("cost of infinite servers / of one", one / many, detail, most=5)
