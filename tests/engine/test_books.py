"""What must hold at every moment of a run, on random systems."""

import math

import numpy as np
import pytest

from isim.engine.events.state.path import BLOCKED, FORKED, SERVED, SOURCE, USER, WAITING
from tests.support.books import moments_of
from tests.support.plain.times import has_users
from tests.support.random_systems import keys_of, random_system, shift_counts

SEEDS = range(40)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_books_balance_and_the_rules_hold(seed):
    network = random_system(seed)
    nodes, before = list(network["nodes"].values()), None
    moments = moments_of(network, seed)
    start = next(moments)
    for moment in moments:
        everybody_is_accounted_for(moment)
        users_are_conserved(moment, nodes)
        littles_law_holds(moment, start, nodes)
        for place, station in enumerate(moment.stations):
            node = nodes[station["node"]]
            room_is_kept_to(moment, place, node)
            clocks_run_only_while_up(moment, place, node)
            if node.get("discipline") != "shared":
                servers_work_when_they_may(moment, before or moment, place, node)
                the_most_urgent_are_first(moment, place, node)
        before = moment
    assert moment.accounts["served"].sum() > 50


def test_those_systems_use_every_key():
    networks = [random_system(seed) for seed in SEEDS]
    keys = {"patience", "when_full", "fan_out", "shortest_of", "breakdowns", "batch", "sizes"}
    assert set().union(*map(keys_of, networks)) >= keys | {"users", "rates", "counts"}
    for word in ("priority", "preemptive", "shared", "random", "round-robin", "shortest"):
        assert repr(word) in repr(networks)


def everybody_is_accounted_for(moment):
    accounts, visits, customers = moment.accounts, len(moment.visits), moment.customers
    rows = [*moment.actors["visit"][customers], *visits + moment.class_of(customers)]
    present = np.bincount(np.array(rows, int), minlength=len(accounts))
    left = accounts["served"] + accounts["lost"] + accounts["gone"]
    assert (accounts["offered"] == left + present).all()
    for fate in ("lost", "gone"):
        by_class = np.bincount(moment.visits["customer_class"], accounts[fate][:visits])
        assert (by_class == accounts[fate][visits:]).all()
    places = moment.actors["place"][moment.jobs]
    assert (np.bincount(places, minlength=len(moment.stations)) == moment.stations["present"]).all()


def users_are_conserved(moment, nodes):
    arrivals = [own.get("arrival") for node in nodes for own in node["classes"].values()]
    # An open stream counts as one who thinks for ever.
    expected = sum(each["users"] if has_users(each) else 1 for each in arrivals if each)
    actors, roles = moment.actors, moment.actors["role"]
    assert actors["count"][roles == SOURCE].sum() + (roles == USER).sum() == expected
    for waiter in np.flatnonzero((roles == USER) | (roles == FORKED)):
        awaited = moment.customers if roles[waiter] == USER else moment.jobs
        assert (actors["origin"][awaited] == waiter).sum() == actors["count"][waiter] > 0


def stays_by_node(moment, nodes):
    """With those that are not over."""
    visits, stamps = len(moment.visits), moment.stamps[moment.customers]
    their_nodes = moment.visits["node"][moment.actors["visit"][moment.customers]]
    stays = np.bincount(moment.visits["node"], moment.accounts["stays"][:visits])
    return stays + np.bincount(their_nodes, moment.now - stamps["arrived"], len(nodes))


def littles_law_holds(moment, start, nodes):
    """The area under the content is the sum of the stays, less the ages that the run began with."""
    visits, stamps = len(moment.visits), moment.stamps[moment.customers]
    stays = stays_by_node(moment, nodes)
    since_start = stays - stays_by_node(start, nodes)
    for area, stay, node in zip(moment.stays, since_start, nodes, strict=True):
        assert stay - 1e-6 <= area <= stay * node.get("fan_out", 1) + 1e-6
    in_network = moment.accounts["stays"][visits:].sum() + (moment.now - stamps["entered"]).sum()
    assert abs(stays.sum() - in_network) < 1e-6


def room_is_kept_to(moment, place, node):
    station = moment.stations[place]
    beside = node.get("waiting_room", math.inf)
    assert station["present"] <= node.get("capacity", beside + max(shift_counts(node)))
    room = node.get("capacity", beside + max(station["on_duty"], station["busy"]))
    # A shift that ends sends nobody away from a shared node.
    assert station["present"] <= room or node.get("discipline") == "shared"
    blocked = moment.members(station["blocked"])
    assert not blocked or (station["present"] >= room and node["when_full"] == "block")
    if place == 0:
        listed = [each for other in moment.stations for each in moment.members(other["blocked"])]
        assert sorted(listed) == np.flatnonzero(moment.actors["role"] == BLOCKED).tolist()


def clocks_run_only_while_up(moment, place, node):
    station, served = moment.stations[place], moment.at(place, SERVED)
    running = [actor for actor in moment.clocks["actor"].tolist() if actor in served]
    if station["is_down"]:
        assert not running
    elif node.get("discipline") == "shared":
        assert len(running) == bool(served and station["on_duty"])
        assert not served or station["speed"] == min(1, station["on_duty"] / station["present"])
    else:
        assert sorted(running) == served


def servers_work_when_they_may(moment, before, place, node):
    station, counts = moment.stations[place], shift_counts(node)
    every = node["servers"]["schedule"]["every"] if len(counts) > 1 else math.inf
    shift = int(moment.now / every)
    assert station["on_duty"] == counts[shift % len(counts)]
    busy = len(moment.at(place, SERVED) + moment.at(place, BLOCKED))
    assert station["busy"] == busy <= max(counts)
    if int(before.now / every) == shift:
        # Overtime only ever runs out.
        assert busy <= max(station["on_duty"], before.stations["busy"][place])
    assert not moment.at(place, WAITING) or station["is_down"] or busy >= station["on_duty"]


def the_most_urgent_are_first(moment, place, node):
    station, waiting = moment.stations[place], moment.at(place, WAITING)
    classes = moment.visits["customer_class"].max() + 1 if "discipline" in node else 1
    lines = [moment.members(line) for line in moment.lines[station["first_line"] :][:classes]]
    assert sorted(each for line in lines for each in line) == waiting
    for k, line in enumerate(lines):
        assert classes == 1 or (moment.class_of(line) == k).all()
        wholes = moment.actors["origin"][line] if "fan_out" in node else line
        assert (np.diff(moment.stamps["arrived"][wholes]) >= 0).all()
    may_interrupt = not station["is_down"] and station["busy"] == station["on_duty"]
    if node.get("discipline") == "preemptive" and may_interrupt and waiting:
        assert (moment.class_of(moment.at(place, SERVED)) <= moment.class_of(waiting).min()).all()
