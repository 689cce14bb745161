"""`steady`, on runs whose truth a far longer run, or their own events, give."""

import pytest
from scenarios import line, network, run

import gdcnc
from gdcnc.orchestrator.results.measures.backlog_history import BacklogHistory


@pytest.mark.parametrize("algorithm", ["guided", "adaptive", "ucnc"])
@pytest.mark.parametrize("seed", range(3))
def test_a_run_with_nothing_to_fill_is_steady(algorithm, seed):
    engine = "array"
    assert run("butterfly", engine, algorithm=algorithm, load=0.8, slots=1000, seed=seed)["steady"]


def test_a_fill_is_not_steady_until_its_delay_is_the_final_one():
    final = run("abilene", "array", V=1000, load=0.5, slots=200_000)["delay_ms"]
    runs = [run("abilene", "array", V=1000, load=0.5, slots=slots) for slots in (500, 5000, 20_000, 60_000)]
    assert [each["steady"] for each in runs] == [False, False, False, True]
    assert [each["delay_ms"] > 0.98 * final for each in runs] == [False, False, False, True]


def test_a_slow_fill_that_passes_for_settled_is_not_steady():
    # An excess of 0.5% piles up on a backlog that a burst has left.
    raw = line(2, rate=1000, arrivals="constant")
    raw["events"] = [{"slot": 1, "service": "s0", "source": 0, "rate": 10.05}]
    summary = run(raw, "array", slots=10_000)
    assert (summary["backlog_trend"], summary["steady"]) == ("settled", False)


def test_a_backlog_that_drains_is_not_steady_and_the_printed_text_says_so(command):
    raw = line(2, rate=20) | {"events": [{"slot": 500, "service": "s0", "source": 0, "rate": 8}]}
    draining, drained = (
        gdcnc.run(raw, engine="array", slots=n, out=str(n), report=False) for n in (2000, 8000)
    )
    assert [(each["backlog_trend"], each["steady"]) for each in (draining, drained)] == [
        ("settled", False),
        ("settled", True),
    ]
    assert "but not steady" in command("resume", "2000")[1]


@pytest.mark.parametrize(("rate", "is_steady"), [(5, True), (15, False)])
def test_with_few_windows_what_arrives_must_leave(rate, is_steady):
    assert run(line(2, rate=rate, arrivals="constant"), slots=40)["steady"] == is_steady


def beside_a_large_service(rate, events=(), **small):
    """A small service on a link of 1 Mbps, and one that is a thousand times larger."""
    services = [
        {"name": "large", "sources": {"a": 1000}, "destinations": ["b"]},
        {"name": "small", "sources": {"c": rate}, "destinations": ["a"], **small},
    ]
    return network([("a", "b", 2000), ("a", "c", 1)], services, events=list(events))


def growing(summary):
    services = summary["services"].items()
    return [
        (name, each["name"])
        for name, service in services
        for each in service["destinations"]
        if each["growing"]
    ]


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_a_large_service_hides_no_small_one_that_grows_even_where_no_capacity_is_known(engine):
    summary = run(beside_a_large_service(1.5), engine, algorithm="guided", slots=3000)
    assert summary["delivered_share"] > 0.999
    assert (summary["backlog_trend"], summary["steady"], growing(summary)) == (
        "growing",
        False,
        [("small", "a")],
    )


def test_a_large_service_hides_no_small_one_that_drains():
    # 60 packets gather, and leave at 0.01 a slot.
    events = [{"slot": 30, "service": "small", "source": "c", "rate": 0.99}]
    raw = beside_a_large_service(3, events, arrivals="constant")
    draining, drained = (run(raw, "array", algorithm="guided", slots=slots) for slots in (6000, 14_000))
    assert (draining["steady"], drained["steady"], growing(draining)) == (False, True, [])


def test_of_a_multicast_only_the_destination_behind_the_thin_link_grows():
    raw = network(
        [("s", "wide", 20), ("s", "thin", 8)], [{"sources": {"s": 10}, "destinations": ["wide", "thin"]}]
    )
    assert growing(run(raw, algorithm="edspa", slots=1000)) == [("s0", "thin")]


def test_an_overload_too_slight_to_see_is_known_from_the_capacity(command):
    raw = line(2, rate=10.01)
    assert run(raw, "array", slots=2000, seed=3)["backlog_trend"] == "settled"
    summary = gdcnc.run(raw, engine="array", slots=2000, seed=3, out="r", report=False)
    assert (summary["backlog_trend"], summary["steady"]) == ("growing", False)
    assert "100.10% of capacity" in command("resume", "r")[1]
    (row,) = gdcnc.sweep(raw, {"slots": [2000]}, seeds=[3], jobs=1)
    assert (row["backlog_trend"], row["steady"]) == ("growing", False)


def test_where_rates_change_the_capacity_at_slot_0_does_not_decide():
    raw = line(2, rate=100) | {"events": [{"slot": 10, "service": "s0", "source": 0, "rate": 4}]}
    summary = gdcnc.run(raw, engine="array", slots=2000)
    assert (summary["steady"], summary["optimum"]) == (True, None)


@pytest.mark.parametrize(("slots", "is_steady"), [(6000, False), (60_000, True)])
@pytest.mark.parametrize("seed", range(1, 5))
def test_bursts_that_the_links_carry_are_steady_once_there_were_enough_of_them(seed, slots, is_steady):
    raw = line(3, rate=2, arrivals="onoff", on_slots=200, off_slots=400)
    assert run(raw, "array", algorithm="guided", slots=slots, seed=seed)["steady"] == is_steady


def test_a_run_with_no_arrivals_after_warm_up_measures_nothing(command):
    raw = line(2) | {"events": [{"slot": 10, "service": "s0", "source": 0, "rate": 0}]}
    summary = gdcnc.run(raw, slots=200, out="r", report=False)
    assert (summary["arrived_after_warmup"], summary["steady"], summary["delay_ms"]) == (0, False, None)
    assert "this run measures nothing" in command("resume", "r")[1]


def test_a_history_is_bounded_and_loses_no_slot():
    history = BacklogHistory()
    for window in range(5000):
        history.add([window, 20], 10)
    assert (len(history) <= 64, history.slots) == (True, 50_000)
    assert history.means(1).tolist() == [[12_497_500 / 50_000, 2]]


@pytest.mark.parametrize("seed", [1, 6])  # With these, one of them wanders by over six standard errors.
def test_one_of_many_destinations_that_wanders_by_chance_does_not_make_a_run_unsteady(seed):
    ring = [(node, (node + 1) % 10) for node in range(10)]
    pairs = [(a, b) for a in range(10) for b in range(10) if a != b]
    raw = network(ring, [{"sources": {str(a): 0.4}, "destinations": [b]} for a, b in pairs])
    assert run(raw, "array", algorithm="adaptive", slots=20_000, seed=seed, set={"run.warmup": 10_000})[
        "steady"
    ]
