"""One node with patience, against chains, closed forms and reference values."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammaln, log_ndtr, logsumexp

import isim
from tests.support.cells import run_cell
from tests.support.one_node import Chain, desk, log_exact

ABANDON, LOSS, WAIT, DELAY = ({"kind": kind} for kind in ("abandon", "loss", "wait", "delay"))
STEADY, LATE = {"steady_state": True}, {"lost": "late"}
LOGNORMAL, UNIFORM = {"lognormal": {"mean": 2, "cv": 1}}, {"uniform": {"low": 0.5, "high": 3}}


def agents(arrival, servers, patience, **keys):
    return desk(
        **{"arrival": arrival, "service": 1, "servers": servers, "patience": patience} | keys
    )


@pytest.mark.parametrize(
    ("network", "level", "event", "value"),
    [
        (agents(10 / 3, 14, 0.2, service=1 / 3), None, ABANDON, 0.0139837),
        (agents(10 / 3, 14, 0.2, service=1 / 3), 1 / 3, WAIT | LATE, 0.0832079),
        (agents(60, 100, 0.5), None, ABANDON, 1.79682e-08),
        (agents(45, 50, LOGNORMAL), 0.9, WAIT, 1.06359e-05),
        (agents(24, 20, UNIFORM), 2.4, WAIT, 5.02747e-07),
    ],
)
def test_reference_values(network, level, event, value):
    assert run_cell(network, level, event=event).probability == pytest.approx(
        value, rel=5e-6, abs=0
    )


def test_a_patience_of_two_phases_and_a_capacity_against_the_chain_of_every_customer():
    arrival, servers, places, rates, goes_on, time = 3.0, 2, 4, (2.0, 0.7), 0.6, 0.8

    def in_line(line):
        """The phases of those who wait, after one of them has moved."""
        for place, phase in enumerate(line):
            onward = goes_on * (phase == 0)
            yield place, (*line[:place], *line[place + 1 :]), rates[phase] * (1 - onward)
            yield None, (*line[:place], 1, *line[place + 1 :]), rates[phase] * onward

    def moves(state):
        busy, line = state
        if len(line) < places:
            yield ((busy + 1, ()) if busy < servers else (busy, (*line, 0))), arrival
        if busy:
            yield ((busy, line[1:]) if line else (busy - 1, ())), busy
        yield from (((busy, after), rate) for _, after, rate in in_line(line))

    def of_the_last(line):
        if line == "served":
            yield "done", 1
        elif isinstance(line, tuple):
            yield line[1:] or "served", servers
            for place, after, rate in in_line(line):
                yield "gave up" if place == len(line) - 1 else after, rate

    shares, found = Chain([(0, ())], moves).stationary(), {"served": 0, "lost": 0}
    for (busy, line), share in shares.items():
        key = "served" if busy < servers else "lost" if len(line) == places else (*line, 0)
        found[key] = found.get(key, 0) + share
    tagged = Chain(found, of_the_last)
    then = tagged.after(found, time)
    waits = sum(share for state, share in then.items() if isinstance(state, tuple))
    dropped = then["lost"] + then["gave up"]
    truths = [
        (None, ABANDON, tagged.after(found, 100)["gave up"]),
        (6, LOSS, found["lost"]),
        (time, WAIT, waits),
        (time, WAIT | LATE, waits + dropped),
        (time, DELAY, waits + then["served"]),
        (time, DELAY | LATE, 1 - then["done"]),
        *(
            (level, STEADY, sum(p for (n, line), p in shares.items() if n + len(line) >= level))
            for level in range(1, 7)
        ),
    ]
    patience = {"coxian": {"rates": list(rates), "continues": [goes_on]}}
    network = agents(arrival, servers, patience, waiting_room=places)
    for level, event, truth in truths:
        assert log_exact(network, level, event) == pytest.approx(math.log(truth), abs=1e-9)


@pytest.mark.parametrize(
    ("arrival", "servers", "rate", "capacity"),
    [
        (1000, 3000, 0.5, "inf"),
        (5000, 1000, 0.1, "inf"),
        (0.99, 1, 1e-8, "inf"),
        (40, 50, 1e7, "inf"),
        (1e-6, 2, 1, "inf"),
        (900, 10, 1e-3, 400),
        (30, 20, 0.5, 1500),
        (3, 5, 1, 3),
    ],
)
def test_erlang_a_against_its_birth_death_chain(arrival, servers, rate, capacity):
    present = np.arange(1, 1 + (60_000 if capacity == "inf" else capacity))
    waiting = np.maximum(present - servers, 0)
    weights = np.append(0, np.cumsum(np.log(arrival / (present - waiting + rate * waiting))))
    shares = weights - logsumexp(weights)
    network = agents(arrival, servers, rate, capacity=capacity)
    abandon = logsumexp(shares[1:], b=waiting * rate / arrival)
    assert log_exact(network, None, ABANDON) == pytest.approx(abandon, abs=1e-7)
    for level in (1, servers, servers + 1, servers + 300, 41_500):
        truth = logsumexp(np.append(shares[level:], -np.inf))
        assert log_exact(network, level, STEADY) == pytest.approx(truth, abs=1e-7)
    if capacity != "inf":
        assert log_exact(network, capacity, LOSS) == pytest.approx(shares[-1], abs=1e-7)


def log_atom(arrival, servers):
    """1/B for c − 1 servers."""
    terms = np.arange(servers) * math.log(arrival) - gammaln(np.arange(servers) + 1)
    return logsumexp(terms) - terms[-1]


@pytest.mark.parametrize(
    ("arrival", "servers", "limit"), [(3, 4, 0.3), (500, 1000, 2.4), (2000, 1000, 7)]
)
def test_a_fixed_patience_against_its_closed_form(arrival, servers, limit):
    network, spare = (
        agents(arrival, servers, {"deterministic": {"value": limit}}),
        servers - arrival,
    )

    def log_beyond(time):
        """The density is λ·exp((λ − c)x) up to the limit, and then falls at the rate c."""
        span = abs(spare) * (limit - time)
        inside = max(-spare * time, -spare * limit) + math.log(-math.expm1(-span) / abs(spare))
        return math.log(arrival) + np.logaddexp(inside, -spare * limit - math.log(servers))

    total = np.logaddexp(log_atom(arrival, servers), log_beyond(0))
    abandon = math.log(arrival / servers) - spare * limit - total
    for level, event, truth in [
        (None, ABANDON, abandon),
        (0, WAIT, log_beyond(0) - total),
        (0.999 * limit, WAIT, log_beyond(0.999 * limit) - total),
        (limit, WAIT, -math.inf),
        (limit, WAIT | LATE, abandon),
        (50 * limit, WAIT | LATE, abandon),
    ]:
        assert log_exact(network, level, event) == pytest.approx(truth, abs=1e-8)


def test_a_patience_that_equals_the_time_does_not_outlast_it():
    patience = {"discrete": {"values": [0.1 + 0.2, 5], "probabilities": [0.75, 0.25]}}
    before, at = (log_exact(agents(3, 3, patience), time, WAIT) for time in (0.3 - 1e-9, 0.3))
    assert at - before == pytest.approx(math.log(0.25), abs=1e-7)


def pareto_parts(x):
    stays = max(x, 1) ** -1.1
    return min(x, 1) + 10 * (1 - max(x, 1) ** -0.1), math.log1p(-stays) if x > 1 else -math.inf


def narrow_lognormal_parts(x):
    z = math.log(x) / 0.05
    return math.exp(0.05**2 / 2 + log_ndtr(z - 0.05)) + x * math.exp(log_ndtr(-z)), log_ndtr(z)


def erlang_parts(x):
    counts = np.arange(1500)
    terms = counts * math.log(90 * x) - 90 * x - gammaln(counts + 1)
    return np.exp(terms) @ np.minimum(counts, 90) / 90, logsumexp(terms[90:])


@pytest.mark.parametrize(
    ("arrival", "servers", "patience", "parts", "end"),
    [
        (200, 10, {"pareto": {"shape": 1.1, "scale": 1}}, pareto_parts, 60),
        (1500, 3000, {"lognormal": {"mu": 0, "sigma": 0.05}}, narrow_lognormal_parts, 2),
        (500, 900, {"erlang": {"phases": 90, "mean": 1}}, erlang_parts, 2),
    ],
)
def test_abandonment_against_quadrature_with_a_closed_h(arrival, servers, patience, parts, end):
    def log_integral(counts_giving_up):
        def exponent(x):
            mean_stay, log_gone = parts(x)
            return arrival * mean_stay - servers * x + (log_gone if counts_giving_up else 0)

        peak = max(np.linspace(1e-9, end, 200), key=exponent)
        top = exponent(peak)
        area, _ = quad(lambda x: math.exp(exponent(x) - top), 0, end, points=[peak, 1], epsabs=0)
        return top + math.log(arrival * area)

    truth = log_integral(True) - np.logaddexp(log_atom(arrival, servers), log_integral(False))
    found = log_exact(agents(arrival, servers, patience), None, ABANDON)
    assert found == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize(
    "patience",
    [
        {"weibull": {"shape": 1 + 1e-12, "scale": 0.5}},
        {"hyperexponential": {"probabilities": [0.5, 0.5], "rates": [2, 2 + 1e-12]}},
    ],
)
def test_with_the_service_rate_as_patience_the_content_is_poisson(patience):
    counts = np.arange(400, 600)
    truth = logsumexp(counts * math.log(4) - 4 - gammaln(counts + 1))
    network = agents(8, 3, patience, service=2)
    assert log_exact(network, 400, STEADY) == pytest.approx(truth, abs=1e-7)
    assert log_exact(network, 700, DELAY) == pytest.approx(-1400, abs=1e-7)


@pytest.mark.parametrize("start", [1, 7])
def test_overflow_in_a_cycle(start):
    def moves(n):
        if 0 < n < 12:
            yield from [(n + 1, 4), (n - 1, min(n, 3) + 0.4 * max(n - 3, 0))]

    truth = Chain([start], moves).after({start: 1}, 1e4)[12]
    found = log_exact(agents(4, 3, 0.4, capacity=12), 12, {"start": {"desk": start}})
    assert found == pytest.approx(math.log(truth), abs=1e-9)


@pytest.mark.parametrize("kind", [WAIT, DELAY])
def test_the_lost_of_a_patient_queue_count_as_late(kind):
    patient = log_exact(desk(arrival=3, service=1, servers=2, capacity=6), 2, kind | LATE)
    assert patient == pytest.approx(log_exact(agents(3, 2, 1e-12, capacity=6), 2, kind | LATE))


@pytest.mark.parametrize(
    ("network", "event", "words"),
    [
        (agents(1, 2, LOGNORMAL), None, "needs an exponential patience"),
        (agents(1, 2, 1, service=UNIFORM), WAIT, "serves patience only"),
        (agents(UNIFORM, 2, 1), STEADY, "serves patience only"),
        (agents(1, 2, 1, next={"desk": 0.1}), STEADY, "serves patience only"),
        (agents(1, 2, 1, batch=2), WAIT, "no problem with batch"),
        (agents(1, 2, 1), {"within": 3}, "no problem with within"),
        (desk(arrival=1, service=LOGNORMAL, capacity=4), DELAY | LATE, "serves lost: late only"),
    ],
)
def test_the_rest_is_refused(network, event, words):
    with pytest.raises(isim.InputError, match=words):
        run_cell(network, 2, event=event)
