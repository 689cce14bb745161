"""The slots that docs/one-slot.md works through."""

import msgpack
from scenarios import Lockstep, line, network, run


def queues(node):
    return {tuple(each["status"]): each["backlog"] for each in node.policy.longest_queues()}


def decisions(events):
    return [(each["to"], each["sent"], each["weight"], each["packets"]) for each in events]


def test_the_fork_example_slot_by_slot():
    fork = Lockstep("fork", "debug")
    s, m, x, y = fork.nodes
    assert fork.slot() == [[], [], [], []]
    assert decisions(fork.slot()[0]) == [("m", ["x", "y"], 1, 2)]
    assert (queues(s), queues(m)) == ({("x", "y"): 2}, {("x", "y"): 2})

    fork.exchange_state()
    assert msgpack.unpackb(fork.sent[1, 0]) == [4, [2, 2048]]
    at_s, at_m, _, _ = map(decisions, fork.finish_slot())
    assert (at_s, at_m) == ([("m", ["y"], 1, 2)], [("x", ["x", "y"], 1, 2)])
    assert [queues(node) for node in (s, m, x, y)] == [
        {("x", "y"): 2, ("x",): 2},
        {("y",): 2},
        {("y",): 2},
        {},
    ]
    assert x.ledger.delivered == {0: 2 * 1024}


def test_one_hop_with_no_waiting_takes_one_slot():
    assert run(line(2, arrivals="constant"), slots=100)["delay_ms"] == 1


def test_cost_counts_what_moved_and_scheduled_cost_the_whole_link():
    summary = run(line(2, rate=3, arrivals="constant"), slots=100)
    assert (summary["cost"], summary["scheduled_cost"]) == (3, 10)


def test_cost_is_a_rate_in_the_users_units_whatever_the_slot_and_packet():
    functions = [{"scaling": "1/2", "workload": 0.25}]
    raw = line(2, rate=4, arrivals="constant", functions=functions) | {"slot_ms": 5, "packet_bits": 250}
    raw["nodes"][0] |= {"cpu": 2, "cpu_cost": 7}
    # 4 Mbps take 1 GHz at 7, and leave as 2 Mbps at 1.
    summary = run(raw, slots=200)
    assert (summary["cost"], summary["throughput_mbps"]) == (9, 4)


def test_a_destination_is_not_flooded_with_what_it_cannot_pass_on():
    edges = [("s", "near", 20), ("s", "far", 20), ("near", "far", 1)]
    raw = network(edges, [{"sources": {"s": 17}, "destinations": ["near", "far"]}], directed=True)
    assert run(raw, slots=2000)["delivered_share"] > 0.99
