"""`lean`: its defaults, its tolerance for biases, and its rule for a doubtful destination."""

from math import inf

import pytest
from networks import DOZEN, backbone, drawn
from scenarios import Lockstep, eventful, line, network, pending, run

import gdcnc
from gdcnc.nodes.policies.backpressure.distances import distance_of, is_worth_advertising
from gdcnc.nodes.policies.backpressure.doubtful_destinations import Doubts
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.studies.generators import wired

LEANS_SETTINGS = {"eta": 20, "tolerance": 20, "bias_tolerance": 10, "toll_slots": 200, "fill": True}


def control(**keys):
    return {f"control.{key}": value for key, value in keys.items()}


def test_until_a_destination_fails_it_is_adaptive_with_other_defaults():
    raw = backbone() | {"control": {"V": 100}, "run": {"slots": 1000}}
    lean = run(raw, "array", algorithm="lean")
    assert lean["digest"] == run(raw, "array", algorithm="adaptive", set=control(**LEANS_SETTINGS))["digest"]
    for key, value in {
        "eta": 30,
        "tolerance": 15,
        "bias_tolerance": 0,
        "toll_slots": 50,
        "fill": False,
    }.items():
        changed = run(raw, "array", algorithm="lean", set=control(**{key: value}))
        assert (changed["digest"], changed["overhead"]["bias"]) != (
            lean["digest"],
            lean["overhead"]["bias"],
        ), key


def test_its_tolerances_follow_an_eta_that_is_written():
    plan = Plan(gdcnc.load(line(2), algorithm="lean", eta=6))
    assert (plan.tolerance, plan.learning.bias_tolerance_ticks) == (6, 3 * 1024)


def test_adaptives_defaults_written_out_change_nothing():
    defaults = control(fill=False, bias_tolerance=0, toll_slots=50)
    assert (
        run(eventful(4), algorithm="adaptive", set=defaults)["digest"]
        == run(eventful(4), algorithm="adaptive")["digest"]
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bias_tolerance": 20}, "must be below eta, which is 20"),
        ({"toll_slots": 0}, "toll_slots"),
        ({"fill": 1}, "fill"),
    ],
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(gdcnc.InputError, match=words):
        run(line(3), algorithm="lean", set=control(**keys))


@pytest.mark.parametrize(
    ("now", "tolerance", "is_advertised"),
    [
        (distance_of(110, 5), 10, False),
        (distance_of(111, 5), 10, True),
        (distance_of(89, 5), 10, True),
        (distance_of(100, 6), 10, False),
        (distance_of(100, 6), 0, True),
        (distance_of(100, 4), 10, True),
        (inf, 1000, True),
    ],
)
def test_which_distances_are_advertised(now, tolerance, is_advertised):
    assert is_worth_advertising(now, distance_of(100, 5), tolerance) == is_advertised


def test_doubt_by_hand():
    doubts, seen, old = Doubts(longest_lag=1), [], 0
    # The slot, and the steps from then on. 0 steps mean infinite.
    slots = 0, 1, 2, 3, 4, 16, 17, 30, 31, 32, 33, 34, 35
    for slot, steps in zip(slots, (4, 6, 8, 8, 10, 10, 10, 12, 11, 12, 13, 14, 0)):
        doubts.expire(slot)
        doubts.steps_changed(7, old, steps, slot)
        seen += [slot] * (7 in doubts.doubtful)
        old = steps
    assert seen == [4, 16, 30, 34]


def grid_that_loses_a_destination(nodes):
    raw = wired("grid", nodes, latency_ms=2) | {"control": {"V": 100}}
    (service,) = raw["services"]
    service |= {"arrivals": "constant", "sources": dict.fromkeys(service["sources"], 5)}
    return raw | {"events": [{"slot": 300, "node": service["destinations"][0], "up": False}]}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["", "-r"])
def test_when_a_destination_dies_on_a_large_grid_the_others_backlog_at_most_doubles(form):
    def growth(algorithm, **keys):
        raw = grid_that_loses_a_destination(144)
        runs = [run(raw, "array", algorithm=algorithm, slots=slots, **keys) for slots in (300, 400, 550, 700)]
        before, *after = [sum(pending(summary)[1:]) for summary in runs]
        return max(after) / before

    assert growth(f"lean{form}") <= 2
    assert growth(f"adaptive{form}", set=control(**LEANS_SETTINGS)) > 4


def test_explain_says_why_doubtful_packets_wait(command):
    raw = network([("s", "a"), ("a", "b"), ("b", "c")] + [("s", leaf) for leaf in range(20)], [])
    raw["services"] = [{"name": "one", "sources": {"s": 2}, "destinations": ["c"], "arrivals": "constant"}]
    raw["events"] = [{"slot": 20, "node": "c", "up": False}]
    gdcnc.run(raw, algorithm="lean", slots=60, out="r", report=False, log_level="debug")
    assert "doubt" in command("logs", "r", "--node=s", "--event=doubt")[1]
    assert (
        "idle: what waits here is held: its destination seems cut off" in command("explain", "r", "s", 35)[1]
    )


def doubtful_slots(raw, slots, **values):
    """The slots in which any node has a doubtful destination."""
    network, found = Lockstep(raw, algorithm="lean", **values), []
    for slot in range(slots):
        network.slot()
        found += [slot] * any(node.policy._doubts.doubtful for node in network.nodes)
    return found


def test_a_long_detour_raises_doubt_only_while_news_of_it_travels():
    ring = [(node, (node + 1) % 30) for node in range(30)]
    raw = network(ring, [{"sources": {"3": 2}, "destinations": [0, 6]}])
    raw["events"] = [{"slot": 50, "link": [0, 1], "capacity": 0}]
    slots = doubtful_slots(raw, 200)
    assert 50 < slots[0] < slots[-1] <= 50 + 30 + 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["moving tolls", "radio"])
def test_no_doubt_arises_where_nothing_fails(name):
    if name == "radio":
        slots = doubtful_slots("mec", 4000, V=1e7, load=2.5, set={"wireless.step_m": 0.1})
    else:
        raw = drawn("random/20", has_chains=False, has_latency=True)
        raw["services"] = [service | {"arrivals": "onoff"} for service in raw["services"]]
        slots = doubtful_slots(raw, 4000, load=0.9 * gdcnc.bound(raw)["max_load"])
    assert slots == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "index", [pytest.param(index, marks=[pytest.mark.exhaustive] if index % 4 else []) for index in range(12)]
)
def test_it_is_steady_at_95_percent_of_the_linear_programs_capacity(index):
    pytest.importorskip("topohub")
    raw = drawn(*DOZEN[index])
    load = 0.95 * gdcnc.bound(raw)["max_load"]
    summary = run(raw, "array", algorithm="lean", load=load, slots=200_000)
    assert (summary["backlog_trend"], summary["delivered_share"]) == ("settled", pytest.approx(1, abs=0.002))
    # There the tolls, and with them the delay, move from one level to another.
    assert summary["steady"] or raw["name"] == "sndlib/nobel-eu"
    assert summary["cost"] == pytest.approx(gdcnc.bound(raw, load=load)["min_cost"], rel=0.04)
