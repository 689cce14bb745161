"""Latency and failing nodes, on cases small enough to count by hand."""

import csv
import json
from pathlib import Path

import pytest
from scenarios import ALGORITHMS, Lockstep, eventful, line, lost, network, pending, run

import gdcnc


def pipe(lag, events=(), length=2):
    raw = line(length, rate=1, arrivals="constant")
    raw["events"] = [{"slot": slot, "node": node, "up": up} for slot, node, up in events]
    return raw | {"links": [link | {"latency_ms": lag} for link in raw["links"]]}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_hop_takes_one_slot_and_its_lag(algorithm):
    summary = run(pipe(7), algorithm=algorithm, slots=100, how={"track": True})
    assert (summary["delay_ms"], summary["measured_delay_ms"]["p99"], pending(summary)) == (8, 8, [8])
    assert summary["overhead"]["age_slots"] == (0 if algorithm == "edspa" else 8)


@pytest.mark.parametrize(
    ("latency_ms", "slot_ms", "lag"), [(0.49, 1, 0), (0.5, 1, 1), (2.5, 1, 3), (0.15, 0.1, 2)]
)
def test_a_lag_is_rounded_half_up(latency_ms, slot_ms, lag):
    scenario = gdcnc.load(pipe(latency_ms) | {"slot_ms": slot_ms})
    assert (scenario.links[0].lag, bool(scenario.notes)) == (lag, not lag)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("events", "packets"),
    [
        ([(20, 1, False), (23, 1, True)], 3),  # Only what lands in those three slots.
        ([(20, 1, False)], 5),  # All that was on the link.
        ([(20, 0, False), (30, 0, True)], 11),  # Its queue and ten arrivals; what it had sent still lands.
        ([(0, 0, False)], 60),
    ],
)
def test_what_is_lost(algorithm, events, packets):
    assert lost(run(pipe(5, events), algorithm=algorithm, slots=60, how={"track": True})) == [packets]


def test_packets_on_a_link_arrive_though_it_fails_behind_them():
    raw = pipe(5) | {"events": [{"slot": 20, "link": [0, 1], "capacity": 0}]}
    assert run(raw, slots=60)["services"]["s0"]["destinations"][0]["delivered"] == 19


def test_a_node_that_is_down_sends_nothing_is_sent_nothing_and_keeps_its_hash():
    chain, hashes = Lockstep(pipe(2, [(10, 1, False), (20, 1, True)], 3)), []
    for slot in range(25):
        chain.exchange_state()
        assert bool(chain.sent) == (not 10 <= slot < 20)
        chain.finish_slot()
        assert bool(chain.sent) == (not 10 <= slot < 20)
        hashes.append(chain.nodes[1].ledger.digest)
    assert len(set(hashes[9:20])) == 1 < len(set(hashes[20:]))


def test_a_node_returns_with_the_capacities_that_events_have_left_it():
    raw = pipe(0, [(10, 0, False), (20, 0, True)])
    raw["events"].append({"slot": 15, "link": [0, 1], "capacity": 0.5})
    assert run(raw, slots=100)["throughput_mbps"] == 0.5


def test_a_detour_that_is_quicker_is_taken_by_those_that_know_of_lags():
    edges = [("s", "a"), ("a", "t"), ("s", "b"), ("b", "c"), ("c", "t")]
    raw = network(edges, [{"sources": {"s": 2}, "destinations": ["t"]}])
    raw["links"][1]["latency_ms"] = 20
    names = ("guided", "adaptive", "ucnc", "egdcnc", "edspa")
    delays = [run(raw, algorithm=name, slots=400)["delay_ms"] for name in names]
    assert delays == pytest.approx([3, 3, 3, 22, 22], rel=0.1)


def test_lost_is_in_the_summary_the_metrics_the_logs_and_the_trace(command):
    for engine in ("sim", "array"):
        gdcnc.run(pipe(5, [(20, 1, False), (23, 1, True)]), engine=engine, slots=60, out=engine)
        with open(f"{engine}/metrics.csv") as file:
            assert [float(row["lost"]) for row in csv.DictReader(file)] == [0, 3, 0, 0]
        assert "<th" in (page := Path(f"{engine}/report.html").read_text()) and ">lost<" in page
    assert command("logs", "sim")[1] == command("logs", "array")[1]
    lines = json.loads(command("logs", "sim", "--json", "--slot=20-29")[1])
    assert [(each["node"], each["event"], each.get("lost")) for each in lines] == [
        *(("0", "neighbour", None), ("1", "down", None), ("0", "neighbour", None), ("1", "up", None)),
        *(("0", "window", 0), ("1", "window", 3)),
    ]
    assert command("trace", "sim", "--packet=15")[1].splitlines()[-2:] == [
        "slot 16: 0 -> 1 for 1",
        "slot 21: lost for 1 at 1, which is down",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "adaptive", "ucnc"])
def test_replay_trace_and_the_debug_log_follow_all_of_it(command, algorithm):
    raw = eventful(5)
    raw["events"] += [{"slot": 40, "node": 1, "up": False}, {"slot": 60, "node": 1, "up": True}]
    gdcnc.run(raw, algorithm=algorithm, record=True, log_level="debug", out="r", report=False)
    for node in raw["nodes"]:
        assert command("replay", "r", node["name"])[0] == 0
    assert all(command("trace", "r", f"--packet={packet}")[0] == 0 for packet in range(0, 60, 7))
    for each in json.loads(command("logs", "r", "--json", "--event=decision")[1]):
        if each["to"] is not None and algorithm != "ucnc":
            terms = each["pressure"] - each["kept_pressure"] - each["ahead_pressure"] - each["price_term"]
            assert each["weight"] == terms


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"links.0.latency_ms": -1}, "links[0] (s to m).latency_ms"),
        ({"links.0.latency_ms": 1e9}, "links[0] (s to m).latency_ms: is 1,000,000,000 slots"),
        ({"links.0.latency_ms": "nan"}, "links[0] (s to m).latency_ms"),
        ({"control.tolerance": -1}, "control.tolerance"),
        ({"control.tolerance": 1e12}, "control.tolerance: the limit"),
        ({"events": '[{slot = 1, node = "z", up = false}]'}, "events[0]: unknown node 'z'"),
        ({"events": '[{slot = 1, node = "m", up = 0}]'}, "events[0].up: must be true or false"),
        ({"events": '[{slot = 1, node = "m", up = true, cpu = 1}]'}, "events[0]: give link"),
        ({"events": '[{slot = 1, link = ["s", "m"], up = true}]'}, "events[0]: give link"),
    ],
)
def test_bad_input_exits_2_and_names_the_place(command, change, words):
    code, _, error = command("run", "fork", *(f"--set={key}={value}" for key, value in change.items()))
    assert (code, words in error) == (2, True), error


@pytest.mark.parametrize("algorithm", ["gdcnc", "edspa"])
def test_the_optimum_leaves_out_a_node_that_is_down_at_slot_0(algorithm):
    assert gdcnc.bound(pipe(0, [(0, 1, False)], 3), algorithm=algorithm)["max_load"] == 0
