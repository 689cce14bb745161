import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import backbone
from scenarios import Lockstep, line, network, random_scenario, run

import gdcnc
from gdcnc.nodes.policies.backpressure.tolls import Tolls
from gdcnc.orchestrator.plan.plan import Plan


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["", "-r"]), st.sampled_from([0, 7.3]), st.sampled_from([0, 2]))
def test_with_no_tolls_the_learned_bias_settles_at_that_of_guided(seed, form, V, latency_ms):
    raw = random_scenario(seed)
    for link in raw["links"]:
        link["latency_ms"] = latency_ms
    learning = Lockstep(raw, algorithm=f"adaptive{form}", V=V, load=0)
    for _ in range(100):
        learning.slot()
    truth = Plan(gdcnc.load(raw, algorithm=f"guided{form}", V=V)).bias
    for node, row in zip(learning.nodes, truth):
        queues = [queue for queue in range(len(row)) if queue not in node.policy.own.joins]
        # Each step rounds up by under a tick.
        assert [node.policy.own.bias[q] for q in queues] == pytest.approx(row[queues].tolist(), abs=0.05)
    learning.exchange_state()
    assert {len(message) for message in learning.sent.values()} <= {2, 3}  # Only the turn: all is said.


@pytest.mark.parametrize("lag", [0, 3])
def test_news_of_a_pair_moves_one_link_in_one_plus_lag_slots(lag):
    raw = line(5, rate=0)
    for link in raw["links"]:
        link["latency_ms"] = lag
    chain, learned_in = Lockstep(raw, algorithm="adaptive", V=2, eta=30), {}
    for slot in range(20):
        chain.slot()
        for at, node in enumerate(chain.nodes[:-1]):
            if node.policy.own.bias[0] < math.inf:
                learned_in.setdefault(at, slot)
    assert [learned_in[at] for at in (3, 2, 1, 0)] == [hop * (1 + lag) for hop in range(4)]
    assert chain.nodes[0].policy.own.bias[0] == 4 * (2 + 30 * (1 + lag / 3))


def test_tolls_by_hand():
    plan = Plan(gdcnc.load(line(2), algorithm="adaptive", eta=10))
    tolls, seen = Tolls(plan.briefing(0), plan.learning), []
    for surplus in (14, 50, 10, 1000, 0, 0, 0, 10, 0, 0, 0, 0, 0, 0, 0):
        for _ in range(50):
            tolls.observe(0, 10 + surplus)
        tolls.close_period()
        seen.append(tolls.ticks[0] / 1024)
    assert seen == [0, 20, 20, 300, 295, 285, 265, 265, 260, 250, 230, 190, 110, 0, 0]


@pytest.mark.parametrize("engine", [pytest.param("sim", marks=pytest.mark.slow), "array"])
@pytest.mark.parametrize("algorithm", ["adaptive", "adaptive-r"])
def test_a_destination_that_fails_for_good_does_not_stall_the_others(algorithm, engine):
    raw = backbone() | {"events": [{"slot": 1000, "node": 8, "up": False}]}
    raw["services"] = [raw["services"][0] | {"sources": {"0": 8}}]
    if engine == "sim":
        raw["links"] = [link | {"latency_ms": 1 + at % 10} for at, link in enumerate(raw["links"])]
    service = run(raw, engine, algorithm=algorithm, V=100, slots=8000)["services"]["one"]
    shares = [each["delivered"] / service["arrived"] for each in service["destinations"]]
    assert min(shares[0], shares[2]) > 0.97
    assert shares[1] < 0.13


def test_what_was_cut_off_waits_and_is_delivered_when_its_destination_returns():
    star = [("s", "hub"), ("hub", "a"), ("hub", "b")]
    raw = network(star, [{"sources": {"s": 2}, "destinations": ["a", "b"], "arrivals": "constant"}])
    raw["events"] = [{"slot": 100, "node": "b", "up": False}, {"slot": 400, "node": "b", "up": True}]
    waiting, served = (
        run(raw, algorithm="adaptive", slots=slots, how={"track": True})["services"]["s0"]["destinations"]
        for slots in (400, 1000)
    )
    assert (waiting[0]["pending"] < 20, waiting[1]["pending"] >= 600) == (True, True)
    assert (served[1]["pending"] < 40, served[1]["lost"]) == (True, 0)


@pytest.mark.slow
@pytest.mark.parametrize("capacities", [(10, 0), (0, 10)])
def test_after_a_link_fails_or_returns_it_settles_where_a_fresh_run_does(capacities):
    def measured(first, then):
        raw = gdcnc.load("outage").document.as_written() | {"run": {"slots": 30_000, "warmup": 10_000}}
        cheapest = next(
            link for link in raw["links"] if (link["from"], link["to"]) == ("denver", "kansas-city")
        )
        cheapest["capacity"] = first
        raw["events"] = [{"slot": 5000, "link": ["denver", "kansas-city"], "capacity": then}]
        summary = run(raw, "array")
        return summary["delay_ms"], summary["cost"]

    before, after = capacities
    assert measured(before, after) == pytest.approx(measured(after, after), rel=0.02)
    assert measured(before, before) != pytest.approx(measured(after, after), rel=0.1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"eta": 0}, "control.eta: adaptive needs"),
        ({"set": {"control.normalize": True}}, "control.normalize: adaptive does not"),
        ({"V": 1e15}, "could overflow"),
    ],
)
def test_what_adaptive_cannot_run_is_refused(values, words):
    with pytest.raises(gdcnc.InputError, match=words):
        run(line(3), algorithm="adaptive", **values)


def test_its_messages_are_metered_as_bias_and_count_as_control():
    overhead = run(line(3, rate=0), algorithm="adaptive", slots=10, set={"run.warmup": 0})["overhead"]
    # Node 1 tells both neighbours, and node 0 its one: [turn, [], nil, [0, P, steps]], with P in three bytes.
    assert overhead["bias"] == pytest.approx({"messages": 0.3, "entries": 0.3, "bytes": 3.0})
    assert (overhead["state"]["bytes"], overhead["busiest_link_bytes"]) == (0, 1.0)
