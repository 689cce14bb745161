"""`timely`, against values worked out by hand and against the bound."""

import json
from pathlib import Path

import msgpack
import pytest
import tomli_w
from scenarios import Lockstep, case, line, network, restless_radio, run

import gdcnc
from gdcnc.channel.messages import Message, decode, with_bias
from gdcnc.channel.peer_error import PeerError
from gdcnc.orchestrator.plan.plan import Plan

DIAMOND = [("s", "a"), ("a", "d"), ("s", "b"), ("b", "d")]


def after(slots, raw, **values):
    network = Lockstep(raw, algorithm="timely", **values)
    for _ in range(slots):
        network.slot()
    return network


def to_d(edges, rate, deadline_ms, **more):
    service = {
        "sources": {"s": rate},
        "destinations": ["d"],
        "deadline_ms": deadline_ms,
        "arrivals": "constant",
    }
    return network(edges, [service], control={"algorithm": "timely"}, **more)


def test_values_travel_a_hop_in_each_period_and_lose_the_haste_of_each_slot():
    """With a lifetime of 4, a slot takes 0.05. The value 0.95 is advertised as 972 / 1024."""
    network = after(8, line(3, deadline_ms=4))
    source, relay = (node.policy.values.own for node in network.nodes[:2])
    assert (list(source[0]), relay[0]) == ([0] * 5, pytest.approx([0, 0.95, 0.95, 0.95, 0.95]))
    network.exchange_state()
    assert source[0] == pytest.approx([0, 0, *[972 / 1024 - 0.05] * 3])
    assert decode(16, network.sent[0, 1]).bias == (0, 2, 920)


def test_the_price_of_an_overloaded_link_is_the_value_of_what_it_turns_away():
    """With one slot to live, a packet is worth 1 - 0.2 if it is sent and nothing if it waits."""
    raw = to_d([("s", "d")], 15, 1)
    assert after(400, raw).nodes[0].policy.prices == pytest.approx([0.8, 0], abs=0.07)
    assert after(400, raw, load=0.5).nodes[0].policy.prices == [0, 0]


def test_a_steady_network_falls_silent_and_no_queue_length_is_ever_sent():
    raw = line(4, deadline_ms=6, arrivals="constant")
    overhead = run(raw, algorithm="timely", slots=200)["overhead"]
    assert overhead["bias"]["bytes"] == 0
    from_the_start = run(raw, algorithm="timely", slots=200, set={"run.warmup": 0})["overhead"]
    assert from_the_start["state"]["bytes"] == 0 < from_the_start["bias"]["bytes"]


def test_it_gives_the_quick_route_to_the_packets_that_need_it():
    """Both services fit only if the one with time to spare takes the long way round."""
    edges = [("s", "d"), ("s", "a"), ("a", "b"), ("b", "d")]
    services = [
        {"sources": {"s": 9}, "destinations": ["d"], "deadline_ms": ms, "arrivals": "constant"}
        for ms in (3, 1)
    ]
    assert run(network(edges, services), "array", algorithm="timely", slots=2000)["on_time_share"] > 0.99


@pytest.mark.parametrize(("deadline", "share", "short"), [(8, 0.9, 0.02), (8, 1.2, 0.01), (5, 0.9, 0.08)])
def test_it_comes_near_the_bound_on_abilene(deadline, share, short):
    """With no slot to spare, Poisson arrivals alone cost the last case about 7 points."""
    deadlines = {f"services.{index}.deadline_ms": deadline for index in range(2)}
    scenario = gdcnc.load(case("abilene-deadline"), set=deadlines, algorithm="timely", slots=6000)
    scenario = gdcnc.load(scenario, load=share * gdcnc.bound(scenario)["max_load"])
    most = gdcnc.bound(scenario)["max_on_time_share"]
    assert run(scenario, "array")["on_time_share"] == pytest.approx(most, abs=short)


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_it_goes_round_a_failed_node_and_uses_it_again_when_it_is_back(engine):
    events = [{"slot": 101, "node": "a", "up": False}, {"slot": 203, "node": "a", "up": True}]
    raw = to_d(DIAMOND, 16, 3, events=events)
    shares = [
        run(raw, engine, slots=end, set={"run.warmup": end - 60})["on_time_share"] for end in (200, 300)
    ]
    assert shares == pytest.approx([10 / 16, 1], abs=0.02)


def test_no_v_makes_it_give_up_a_copy_for_its_cost():
    assert run(to_d(DIAMOND, 16, 3, cost=1000), "array", V=1e12, slots=300)["on_time_share"] == 1


def test_a_node_is_told_the_same_whatever_lies_beyond_its_neighbours():
    def told(far_capacity):
        raw = line(8, deadline_ms=9)
        raw["links"][5]["capacity"] = far_capacity
        return msgpack.packb(Plan(gdcnc.load(raw, algorithm="timely", V=50)).briefing(2))

    assert told(10) == told(3)


@pytest.mark.parametrize("state", [Message([0, 5]), with_bias((), [7, 1, 1]), with_bias((), [0, 5, 1])])
def test_a_state_that_makes_no_sense_is_the_fault_of_its_sender(state):
    with pytest.raises(PeerError):
        after(0, line(3, deadline_ms=4)).nodes[0].policy.hear(0, state)


@pytest.mark.parametrize(
    ("raw", "complaint"),
    [
        (line(3), r"services\[0\] \(s0\): timely needs a deadline for every service; .* or use tempo"),
        (line(3, deadline_ms=1001), "up to 1,000 slots, and this one has 1,001"),
        (restless_radio(), "timely is for wired networks"),
        (line(12, destinations=list(range(2, 12)), deadline_ms=200), "timely would weigh [0-9,]+ choices"),
        (line(12, destinations="all", deadline_ms=20), "timely takes up to 10 destinations"),
    ],
)
def test_what_it_does_not_cover_is_refused_by_name(raw, complaint):
    with pytest.raises(gdcnc.InputError, match=complaint):
        run(raw, algorithm="timely")


def test_no_rule_can_extend_it():
    @gdcnc.rule(extends="timely")
    def mine(move):
        return move.weight

    with pytest.raises(gdcnc.InputError, match="'timely', which is no built-in form of backpressure"):
        gdcnc.run(line(3, deadline_ms=4), algorithm=mine)


def test_explain_and_the_debug_log_give_the_values_behind_a_decision(command):
    Path("full.toml").write_text(tomli_w.dumps(to_d([("s", "m"), ("m", "d")], 15, 2)))
    assert command("run", "full.toml", "--slots=40", "--log-level=debug", "--out=full", "--no-report")[0] == 0
    link = json.loads(command("explain", "full", "s", "32", "--json")[1])["resources"][0]
    assert (link["packets"], link["slots_left"], link["value"]) == (10, 2, pytest.approx(921 / 1024 - 0.1))
    said = command("explain", "full", "s", "32")[1]
    assert "with 2 slots left, a packet is worth 0.799 this way" in said
    assert "s0 {d} is worth 0.899 from 1 slot left" in said
    prices = [
        json.loads(each) for each in command("logs", "full", "--event=price", "--jsonl")[1].splitlines()
    ]
    assert (prices[-1]["node"], prices[-1]["to"], prices[-1]["price"]) == ("s", "m", link["price_term"])


def test_processes_that_lose_datagrams_give_the_digest_of_the_array_engine():
    values = {"algorithm": "timely", "slots": 100}
    lossy = run("deadline", "udp", {"workers": 2, "loss": 0.02}, **values)
    assert lossy["digest"] == run("deadline", "array", **values)["digest"]
