"""The agents and the array engine agree on every queue and every byte, on scenarios that mix all features.

GDCNC_SAME_BYTES_SEEDS=3000 runs that many, in place of the 300 of `make test-exhaustive`.
"""

import json
import os
import random

import pytest
from scenarios import (
    BACKPRESSURE,
    eventful,
    line,
    network,
    random_links,
    random_scenario,
    restless_radio,
    run,
)

import gdcnc
from gdcnc.nodes.policies.routing import route_compression
from gdcnc.orchestrator.engines.array import pools
from gdcnc.orchestrator.engines.array.driver import run_array
from gdcnc.orchestrator.engines.array.routing import family
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.summary import summarize
from gdcnc.orchestrator.runs.settings import Settings

NAMES = [*BACKPRESSURE, "adaptive", "lean", "tempo", "tempo", "tempo-r", "stationary", "edspa", "edspa"]
NAMES += ["ucnc"] * 5 + ["ucnc-priced"] * 3 + ["timely"] * 4
EXACT = [
    *(
        "state",
        "bias",
        "route",
        "data",
        "busiest_link",
        "busiest_node",
        "busiest_link_from",
        "busiest_link_to",
    ),
    *("busiest_node_name", "reach_hops", "age_slots", "control_bytes_per_packet", "metered_slots"),
]
MEANS = "delay_ms", "cost", "scheduled_cost"
QUICK, ALL = len(NAMES), int(os.environ.get("GDCNC_SAME_BYTES_SEEDS", "300"))


def drawn(seed):
    """A scenario, and how many names its links may keep."""
    chance, algorithm = random.Random(seed), NAMES[seed % len(NAMES)]
    if chance.random() < 0.25 and algorithm not in ("stationary", "timely"):
        raw = restless_radio(chance.choice(["optimal", "uniform"]))
    else:
        raw = random_scenario(seed, events=chance.random() < 0.5)
        if chance.random() < 0.3 and not raw["events"]:  # More hops, and more ways.
            raw["nodes"] += [{"name": node} for node in range(len(raw["nodes"]), 9)]
            raw["links"] = random_links(seed, 9)
            for service in raw["services"]:
                service["destinations"] = (
                    [6, [7, 1], 8] if service["destinations"] == "all" else service["destinations"]
                )
        if chance.random() < 0.3:  # UCNC's weights then need all their bits.
            for link in raw["links"]:
                link["capacity"] *= chance.choice([1, 1, 37, 4099])
    raw = eventful(seed, raw, slots=chance.choice([60, 100, 140]))
    raw["control"] |= {
        "algorithm": algorithm,
        "state": chance.choice(["changes", "changes", "everything"]),
        "routes": chance.choice(["named", "named", "full"]),
    }
    raw["control"] |= chance.choice([{}, {"fill": True}, {"fill": False}])
    raw["control"] |= chance.choice([{}, {"toll_slots": 7}, {"toll_slots": 20, "bias_tolerance": 1.5}])
    if seed // len(NAMES) % 2 != seed % 2:  # Each algorithm runs with deadlines and without, in turn.
        for service in raw["services"]:
            service |= chance.choice([{}, *({"deadline_ms": ms} for ms in (1, 3, 6, 9, 15, 40))])
    for service in raw["services"] if algorithm == "timely" else ():
        service["deadline_ms"] = chance.choice([1, 4, 6, 9, 15, 15, 40])
    raw["run"] |= {
        "seed": seed,
        "load": chance.choice([0.3, 1, 1, 3, 40]),
        "window": chance.choice([7, 20, 50]),
    }
    most_names = chance.choice([2, 5, 1024])
    if chance.random() < 0.5:
        for node in raw["nodes"]:
            node |= chance.choice([{}, *({"buffer": packets} for packets in (0, 2.5, 8, 30, 30, 400))])
    has_deadlines = any("deadline_ms" in service for service in raw["services"])
    if algorithm in [*BACKPRESSURE, "stationary"] and not has_deadlines and chance.random() < 0.4:
        raw["control"]["order"] = "lifo"
    return raw, most_names


def in_pieces(raw, *pieces, track=False):
    """Each piece is an engine, and the slot up to which it runs."""
    live = LiveRun(Settings(track=track).plan(gdcnc.load(raw)))
    for engine, until in pieces:
        engine(live, until)
    collector = live.collector
    assert sum(collector.measured_backlog_by_service) == pytest.approx(collector.measured["backlog"])
    return summarize(collector, "sim", "complete")


def assert_same(found, truth):
    assert (found["digest"], found["services"]) == (truth["digest"], truth["services"])
    assert {key: found["overhead"][key] for key in EXACT} == {key: truth["overhead"][key] for key in EXACT}
    assert [found[key] for key in MEANS] == pytest.approx([truth[key] for key in MEANS])


@pytest.mark.parametrize(
    "seeds",
    [
        range(QUICK),
        *(pytest.param(range(QUICK + half, ALL, 2), marks=pytest.mark.exhaustive) for half in (0, 1)),
    ],
)
def test_either_engine_and_any_mix_of_the_two_give_the_same_queues_and_bytes(seeds, monkeypatch):
    monkeypatch.setattr(pools, "_SPARE_RECORDS", 1)  # So that pools fill up, and cells are collected.
    for seed in seeds:
        print("seed", seed)
        raw, most_names = drawn(seed)
        monkeypatch.setattr(route_compression, "MOST_NAMES", most_names)
        track = seed % 3 > 0
        agents = in_pieces(raw, (run_sim, None), track=track)
        assert_same(in_pieces(raw, (run_array, None), track=track), agents)

        chance, slots = random.Random(seed), raw["run"]["slots"]
        cuts = {
            *chance.sample(range(1, slots), 3),
            *(event["slot"] + seed % 2 for event in raw["events"][-2:]),
        }
        ends = [*sorted(cut for cut in cuts if 0 < cut < slots), None]
        engines = [run_array, run_sim] * len(ends)
        assert_same(in_pieces(raw, *zip(engines[chance.randrange(2) :], ends), track=track), agents)


@pytest.mark.parametrize("algorithm", ["adaptive", "ucnc", "edspa"])
def test_they_agree_where_a_turn_takes_five_bytes(algorithm):
    raw = random_scenario(3) | {
        "control": {"algorithm": algorithm},
        "run": {"slots": 32_800, "warmup": 32_740},
    }
    raw["run"]["load"] = 0.2
    assert_same(in_pieces(raw, (run_array, None)), in_pieces(raw, (run_array, 32_740), (run_sim, None)))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "adaptive", "ucnc"])
def test_they_agree_on_long_lists_and_large_numbers(algorithm):
    """Over 255 queues and over 127 resources, lists of over 15 numbers, and amounts above 2**32 ticks."""
    ring = [(node, (node + 1) % 50) for node in range(50)]
    services = [
        {"sources": {str(node): 5e6}, "destinations": [node + 2, node + 9, node + 20]} for node in range(4)
    ]
    services += [{"sources": {"0": 1}, "destinations": list(range(1, 9))}] * (algorithm != "ucnc")
    raw = network(ring, services, capacity=9e6, control={"algorithm": algorithm}, run={"slots": 25})
    assert_same(in_pieces(raw, (run_array, None)), in_pieces(raw, (run_sim, None)))


def test_the_array_engine_has_nothing_that_only_agents_have():
    found = run(line(3), "array", slots=50)["overhead"]
    assert [found[key] for key in ("barrier", "retransmit", "orchestration", "decide_us")] == [None] * 4
    assert found["whole_run"]["link_bytes"] == 0 < found["state"]["bytes"]


def test_bytes_worked_out_by_hand():
    """In each slot 5,120 ticks cross a link, as [turn, [0, 5120]]: 1 + 1 + 1 + 1 + 3 bytes."""
    found = run(line(2, arrivals="constant"), "array", slots=50)["overhead"]
    assert (found["data"], found["state"]["bytes"]) == ({"messages": 1, "entries": 1, "bytes": 7}, 0)


def test_weights_that_the_array_engine_cannot_hold_are_refused_and_studies_take_agents():
    raw = network([("a", "b", 0.01), ("b", "c", 1e9)], [{"sources": {"a": 0.001}, "destinations": ["c"]}])
    with pytest.raises(gdcnc.InputError, match="cannot hold UCNC's exact weights"):
        run(raw, "array", algorithm="ucnc")
    rows = gdcnc.sweep(raw, {"algorithm": ["ucnc", "edspa"]}, seeds=1, jobs=1, slots=20)
    assert [row["engine"] for row in rows] == ["sim", "array"]


def test_they_choose_the_same_trees_where_weights_need_over_80_bits():
    """Slopes of about 2**56 on three thin links, whose virtual queues pass 2**25."""
    thin = [("s", relay, capacity) for relay, capacity in zip("abc", (3, 4, 5))]
    wide = [(relay, end, 1e6) for relay in "abc" for end in "xy"]
    raw = network(thin + wide, [{"sources": {"s": 3000}, "destinations": ["x", "y"]}], directed=True)
    raw |= {"control": {"algorithm": "ucnc"}, "run": {"slots": 150}}
    agents = in_pieces(raw, (run_sim, None))
    assert_same(in_pieces(raw, (run_array, None)), agents)
    assert agents["throughput_mbps"] == pytest.approx(2 * (3 + 4 + 5))  # So all three were chosen.


@pytest.mark.slow
def test_they_agree_over_a_run_in_which_tables_of_names_fill_and_cells_are_collected(monkeypatch):
    monkeypatch.setattr(route_compression, "MOST_NAMES", 100)
    collections = []
    collect = family.keep_only_reachable
    monkeypatch.setattr(family, "keep_only_reachable", lambda *given: collections.append(collect(*given)))
    services = [{"name": f"s{at}", "sources": {str(at): 5}, "destinations": [5, 9, 13]} for at in range(2)]
    raw = {
        "nodes": [{"name": node} for node in range(16)],
        "links": random_links(4, 16),
        "services": services,
    }
    raw |= {"control": {"algorithm": "ucnc"}, "run": {"slots": 3000, "load": 3}}
    assert_same(in_pieces(raw, (run_array, None)), in_pieces(raw, (run_sim, None)))
    assert len(collections) > 1


def test_a_study_that_has_to_take_agents_keeps_its_runs_short(command, monkeypatch):
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)
    monkeypatch.setattr("gdcnc.orchestrator.limits.PAST_VIEWS", 0)
    options = "--set=links.0.latency_ms=2", "--algorithms=guided", "--tolerance=0", "--seeds=1", "--jobs=1"
    runs = json.loads(command("overhead", "fork", *options, "--json")[1])["runs"]
    assert {(run["engine"], run["slots"]) for run in runs} == {("sim", 1000)}
