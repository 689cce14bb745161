"""Deadlines against cases worked out by hand, and against the linear program."""

import random

import pytest
from scenarios import ALGORITHMS, case, eventful, expected, line, network, random_scenario, run

import gdcnc

ENGINES = ["sim", "array"]
AWARE = ["adaptive", "lean", "tempo", "timely", "ucnc", "ucnc-priced", "edspa"]
"""Those that know how far a packet still has to go."""


def steady(raw, algorithm, engine, **values):
    """The first service's part of the summary, under constant arrivals and well after the start."""
    for service in raw["services"]:
        service["arrivals"] = "constant"
    summary = run(raw, engine, algorithm=algorithm, slots=120, set={"run.warmup": 60}, **values)
    return summary["services"]["s0"]


def with_deadline(scenario, deadline_ms):
    raw = gdcnc.load(scenario).document.as_written()
    return raw | {"services": [service | {"deadline_ms": deadline_ms} for service in raw["services"]]}


def counts(service, key):
    return [destination[key] for destination in service["destinations"]]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "timely"])
def test_two_hops_cannot_be_made_in_one_slot(algorithm, engine):
    service = steady(line(3, deadline_ms=1), algorithm, engine)
    assert (service["on_time_share"], service["on_time_delay_ms"]) == (0, None)
    assert counts(service, "delivered") == [0]
    assert counts(service, "expired")[0] >= 5 * 119  # The last slot's arrivals may still be waiting.


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", AWARE)
def test_two_hops_can_be_made_in_two_slots(algorithm, engine):
    service = steady(line(3, deadline_ms=2), algorithm, engine)
    assert service["on_time_share"] == 1
    assert service["on_time_delay_ms"] == {"median": 2, "p95": 2, "p99": 2}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("deadline", "share"), [(3, 0), (4, 1)])
def test_a_packet_that_passes_its_deadline_on_a_link_expires_where_it_lands(deadline, share, engine):
    """The link takes 1 + 3 slots. GDCNC knows no distances, so it sends the packets all the same."""
    raw = line(2, deadline_ms=deadline)
    raw["links"][0]["latency_ms"] = 3
    service = steady(raw, "gdcnc", engine)
    assert service["on_time_share"] == share
    # Of 120 slots' arrivals, the last one's are queued and three are on the link.
    assert counts(service, "pending") == [4 * 5]
    assert counts(service, "delivered" if share else "expired") == [116 * 5]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", AWARE)
def test_a_near_destination_is_served_although_a_far_one_cannot_be(algorithm, engine):
    service = steady(line(5, destinations=[1, 4], deadline_ms=3), algorithm, engine)
    assert service["on_time_share"] == 0.5
    assert counts(service, "delivered")[1] == 0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", AWARE)
@pytest.mark.parametrize(("deadline", "share"), [(3, 0), (4, 1)])
def test_each_function_of_a_chain_takes_a_slot(deadline, share, algorithm, engine):
    """Two hops and two functions."""
    chain = [{"scaling": 2, "workload": 0.01}, {"scaling": 0.5, "workload": 0.01}]
    raw = line(3, rate=2, functions=chain, deadline_ms=deadline)
    raw["nodes"][0]["cpu"] = raw["nodes"][1]["cpu"] = 1
    assert gdcnc.bound(raw, algorithm=algorithm)["max_on_time_share"] == share
    if algorithm != "adaptive":  # Without fill, a processor serves one function in a slot.
        assert steady(raw, algorithm, engine)["on_time_share"] == share


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", ["adaptive", "lean", "tempo", "timely"])
@pytest.mark.parametrize(("deadline", "delay", "cost"), [(2, 2, 5 * 50), (30, 3, 5 * 3)])
def test_a_dear_route_is_taken_only_if_no_other_is_quick_enough(deadline, delay, cost, algorithm, engine):
    edges = [("s", "a"), ("a", "b"), ("b", "d"), ("s", "x", 10, 25), ("x", "d", 10, 25)]
    service = {"sources": {"s": 5}, "destinations": ["d"], "deadline_ms": deadline, "arrivals": "constant"}
    raw = network(edges, [service], run={"slots": 120, "warmup": 60})
    summary = run(raw, engine, algorithm=algorithm, V=100)
    assert (summary["on_time_share"], summary["on_time_delay_ms"]["p99"]) == (1, delay)
    assert summary["cost"] == pytest.approx(cost)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", ["lean", "timely"])
def test_packets_that_cannot_reach_both_destinations_still_reach_one(algorithm, engine):
    """Only 2 of 5 packets fit the link to x, on the only way to far. The others can still go to near."""
    edges = [("s", "x", 2), ("x", "far"), ("x", "near"), ("s", "y"), ("y", "near")]
    raw = network(
        edges, [{"sources": {"s": 5}, "destinations": ["far", "near"], "deadline_ms": 3}], directed=True
    )
    assert gdcnc.bound(raw, algorithm=algorithm)["max_on_time_share"] == pytest.approx((2 + 5) / 10)
    assert steady(raw, algorithm, engine)["on_time_share"] == pytest.approx((2 + 5) / 10)


@pytest.mark.parametrize("algorithm", ["lean", "timely", "ucnc"])
def test_an_overloaded_path_carries_only_what_can_still_arrive(algorithm):
    """With expiry alone, the first link would carry only packets that die on the next."""
    service = steady(line(5, rate=20, deadline_ms=8), algorithm, "array")
    assert service["on_time_share"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("algorithm", ["gdcnc", "lean", "ucnc", "edspa"])
def test_a_deadline_that_no_packet_comes_near_loses_nothing(algorithm):
    plain = run(line(4), "array", algorithm=algorithm, slots=300)
    timed = run(line(4, deadline_ms=250), "array", algorithm=algorithm, slots=300)
    assert counts(timed["services"]["s0"], "expired") == [0]
    assert timed["delivered_share"] == pytest.approx(plain["delivered_share"], abs=0.01)


# The bound.


@pytest.mark.parametrize("known", expected("on_time_bounds"), ids=lambda known: known["case"])
def test_the_bound_gives_the_known_answers(known):
    raw = with_deadline(case(known["case"]), known["deadline_ms_of_every_service"])
    found = gdcnc.bound(raw, algorithm="gdcnc", load=known["load"])
    assert found["max_on_time_share"] == pytest.approx(known["max_on_time_share"], abs=1e-6)


def test_source_routing_has_the_higher_bound_since_it_copies_in_no_time():
    raw = with_deadline(case("butterfly"), 2)
    shares = [gdcnc.bound(raw, algorithm=name, load=0.9)["max_on_time_share"] for name in ("gdcnc", "ucnc")]
    assert shares == [0.5, 1]


@pytest.mark.parametrize(("deadline", "most"), [(1, 0), (2, 2), (3, 4)])
def test_the_load_that_can_be_on_time_grows_as_longer_paths_come_within_the_deadline(deadline, most):
    """Paths of two and of three hops, which each carry twice the rate."""
    edges = [("s", "a"), ("a", "d"), ("s", "b"), ("b", "c"), ("c", "d")]
    raw = network(edges, [{"sources": {"s": 5}, "destinations": ["d"], "deadline_ms": deadline}])
    found = gdcnc.bound(raw)
    assert (found["max_on_time_load"], found["max_load"]) == pytest.approx((most, 4))


def with_random_deadlines(seed, raw):
    chance = random.Random(seed)
    for service in raw["services"]:
        service["deadline_ms"] = chance.choice([2, 3, 5, 8, 14])
    return raw


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "dcnc", "adaptive-r", "tempo", "timely", "ucnc", "edspa"])
def test_no_run_passes_the_bound_of_its_algorithm(algorithm):
    """Arrivals are constant and there is no warm-up, so a run's flows are a solution of the program."""
    limited = 0
    for seed in range(12):
        raw = with_random_deadlines(seed, random_scenario(seed))
        for service in raw["services"]:
            service["arrivals"] = "constant"
        values = {
            "algorithm": algorithm,
            "load": [1, 4, 12][seed % 3],
            "slots": 600,
            "set": {"run.warmup": 0},
        }
        most = gdcnc.bound(gdcnc.load(raw, **values))["max_on_time_share"]
        # The packets of the slots that are judged may use the capacity of all 600.
        judged_slots = 600 - max(service.lifetime for service in gdcnc.load(raw).services)
        assert run(raw, "array", **values)["on_time_share"] <= most * 600 / judged_slots + 1e-3, seed
        limited += 0 < most < 0.99
    assert limited >= 4


@pytest.mark.parametrize("algorithm", ["gdcnc", "dcnc", "adaptive", "tempo", "timely", "ucnc", "edspa"])
def test_each_packet_is_delivered_pending_lost_or_expired_exactly_once(algorithm):
    """Tracking follows each packet by its number, and the run fails if one is missed or counted twice."""
    expired = 0
    for seed in range(3):
        raw = with_random_deadlines(seed, eventful(seed))
        summary = run(raw, how={"track": True}, algorithm=algorithm, load=3)
        for service in summary["services"].values():
            for each in service["destinations"]:
                fates = [each[key] for key in ("delivered", "pending", "lost", "expired")]
                assert sum(fates) == pytest.approx(service["arrived"])
                expired += each["expired"]
    assert expired


# What is refused.


@pytest.mark.parametrize(
    ("deadline", "complaint"),
    [
        (0.5, "below one slot of 1 ms"),
        (0, "below one slot"),
        (10_001, "10,001 slots, and the limit is 10,000"),
    ],
)
def test_a_deadline_outside_its_limits_is_refused(deadline, complaint):
    with pytest.raises(gdcnc.InputError, match=complaint):
        gdcnc.load(line(3, deadline_ms=deadline))
