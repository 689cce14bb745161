import pytest
from scenarios import Lockstep, eventful, line, network, restless_radio, run

import gdcnc


@pytest.mark.parametrize("one_way", [False, True])
def test_a_source_knows_a_node_h_hops_away_as_it_was_h_slots_ago(one_way):
    raw = line(7, rate=9)
    for link in raw["links"]:
        link["directed"] = one_way
    chain = Lockstep(raw, algorithm="ucnc")
    history, seen = [], set()
    for slot in range(300):
        chain.exchange_state()
        for hops, node in enumerate(chain.nodes[1:-1] if slot > 6 else (), 1):
            onward = len(node.briefing.resources) - 2
            known = (
                chain.nodes[0].policy.control_plane.reports[node.policy.routing.first_resource + onward] - 1
            )
            assert known == history[slot - hops][hops][onward]
            seen.add(known)
        chain.finish_slot()
        history.append([list(node.policy.virtual_queues) for node in chain.nodes])
    assert len(seen) > 5


def test_reach_and_age_are_one_for_gdcnc_the_depth_for_ucnc_and_none_for_edspa():
    overheads = [run(line(7), algorithm=name, slots=20)["overhead"] for name in ("gdcnc", "ucnc", "edspa")]
    assert [(each["reach_hops"], each["age_slots"]) for each in overheads] == [(1, 1), (6, 6), (0, 0)]
    assert overheads[2]["state"] == {"messages": 0, "entries": 0, "bytes": 0}


@pytest.mark.parametrize("algorithm", ["ucnc", "gdcnc"])
@pytest.mark.parametrize("one_way", [False, True])
def test_a_link_that_never_has_capacity_carries_no_message(algorithm, one_way):
    raw = line(6, rate=9)
    plain = run(raw, algorithm=algorithm, slots=200)
    raw["links"].append({"from": 0, "to": 5, "capacity": 0, "directed": one_way})
    shortcut = run(raw, algorithm=algorithm, slots=200)
    assert shortcut["services"] == plain["services"]
    for key in ("reach_hops", "age_slots", "state", "barrier"):
        assert shortcut["overhead"][key] == plain["overhead"][key]
    assert plain["overhead"]["reach_hops"] == (5 if algorithm == "ucnc" else 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_age_is_that_of_the_oldest_report_that_a_source_really_held(seed):
    """Each owner reports the slot in place of its virtual queue, so a report shows its own age."""
    raw = restless_radio() if seed < 3 else eventful(seed, restless_radio() if seed < 9 else None)
    raw["services"] = [raw["services"][0] | {"sources": dict([*raw["services"][0]["sources"].items()][:1])}]
    more = {"run.warmup": 30, "run.window": 17}
    values = {"algorithm": "ucnc", "seed": seed, "slots": 150, "tolerance": 0, "set": more}
    stamped, oldest, joined = Lockstep(raw, **values), 0, {}
    source, maps = stamped.plan.sources[0][1].node, stamped.plan.routing_setup
    firsts, trees = [node.policy.routing.first_resource for node in stamped.nodes], maps.first_trees
    for slot in range(150):
        stamped.exchange_state()
        trees = maps.rebuilt.get(slot, trees)
        joined = {owner: joined.get(owner, slot) for owner in trees.parents.get(source, ())}
        for owner, since in joined.items() if slot >= 30 else ():
            stamp = max(stamped.nodes[source].policy.control_plane.reports[firsts[owner]] - 10**6, -1)
            if not since or stamp >= since:  # One that comes back counts from its first report.
                oldest = max(oldest, slot - stamp)
        stamped.finish_slot()
        for node, first in zip(stamped.nodes, firsts):
            node.policy.control_plane.learn(first, 10**6 + slot)
    overhead = run(raw, **values)["overhead"]
    assert overhead["age_slots"] == oldest
    assert seed >= 3 or oldest > overhead["reach_hops"]


def test_reports_take_the_quickest_tree_and_a_slot_and_the_lag_for_each_hop():
    raw = network([("s", "t"), ("s", "m"), ("m", "t")], [{"sources": {"s": 2}, "destinations": ["t"]}])
    for link, lag in zip(raw["links"], (20, 2, 3)):
        link["latency_ms"] = lag
    overhead = run(raw, algorithm="ucnc", slots=100)["overhead"]
    assert (overhead["reach_hops"], overhead["age_slots"]) == (2, 7)


@pytest.mark.parametrize("seed", range(8))
def test_after_nodes_fail_and_return_a_source_ends_up_knowing_every_queue_within_the_tolerance(seed):
    raw = eventful(seed, slots=60)
    raw["events"] += [{"slot": 130, "node": node["name"], "up": True} for node in raw["nodes"]]
    raw["events"] = [event for event in raw["events"] if event["slot"] <= 130]
    busy = Lockstep(raw, algorithm="ucnc", slots=300, load=8, tolerance=3)
    for _ in range(150):
        busy.slot()
    for node in busy.nodes:  # From here on the virtual queues stand still.
        node.policy.close_slot = lambda: (0, 0)
    for _ in range(60):
        busy.slot()
    for _, source in busy.plan.sources:
        known = busy.nodes[source.node].policy.control_plane.reports
        for owner in (node.policy for node in busy.nodes):
            for place, tolerance in enumerate(owner.routing.tolerances):
                resource = owner.routing.first_resource + place
                assert abs(known[resource] - owner.control_plane.reports[resource]) <= tolerance


def test_a_tolerance_saves_reports_and_a_failure_is_still_told():
    down = {"events": [{"slot": 100, "link": ["short", "viewer"], "capacity": 0}], "run.warmup": 200}
    exact, tolerant = (
        run("detour", algorithm="ucnc", slots=600, load=1.8, set=down, tolerance=t) for t in (0, 500)
    )
    assert tolerant["overhead"]["state"]["entries"] == 0 < exact["overhead"]["state"]["entries"]
    assert tolerant["delivered_share"] == pytest.approx(1, abs=0.02)


def test_ucnc_goes_round_a_failed_node_and_comes_back():
    def cost_between(warmup, slots):
        events = [{"slot": 200, "node": "short", "up": False}, {"slot": 500, "node": "short", "up": True}]
        return run("detour", algorithm="ucnc", slots=slots, set={"events": events, "run.warmup": warmup})[
            "cost"
        ]

    assert [cost_between(250, 500), cost_between(550, 800)] == pytest.approx([30, 10], rel=0.1)


def test_only_a_source_is_given_the_graph():
    assert [bool(node.policy.routing.maps) for node in Lockstep(line(4), algorithm="ucnc").nodes] == [
        1,
        0,
        0,
        0,
    ]


def test_reports_for_two_sources_share_a_hop():
    edges = [("a", "hub"), ("b", "hub"), ("hub", "m"), ("m", "end")]
    entries = []
    for sources in ({"a": 2}, {"a": 1, "b": 1}):
        star = Lockstep(
            network(edges, [{"sources": sources, "destinations": ["end"]}]),
            algorithm="ucnc",
            set={"control.state": "everything"},
        )
        star.exchange_state()
        entries.append(len(star.sent[3, 1]))
    assert entries[0] == entries[1] > 10


@pytest.mark.slow
def test_ucnc_carries_ninety_percent_of_the_butterfly():
    summary = run("butterfly", algorithm="ucnc", load=1.35, slots=3000)
    assert (summary["backlog_trend"], round(summary["delivered_share"], 2)) == ("settled", 1)


@pytest.mark.slow
@pytest.mark.parametrize(("load", "trend"), [(0.95, "settled"), (1.1, "growing")])
def test_edspa_carries_what_its_one_tree_allows(load, trend):
    assert gdcnc.bound("butterfly", algorithm="edspa")["max_load"] == 1
    assert run("butterfly", algorithm="edspa", load=load, slots=2000)["backlog_trend"] == trend


def test_ucnc_avoids_a_failed_link_once_it_hears_of_it_and_edspa_does_not():
    down = {"events": [{"slot": 100, "link": ["short", "viewer"], "capacity": 0}], "run.warmup": 200}
    shares = [
        run("detour", algorithm=name, slots=600, set=down)["delivered_share"] for name in ("ucnc", "edspa")
    ]
    assert shares == [pytest.approx(1, abs=0.01), 0]
