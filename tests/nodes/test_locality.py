import gc
import types

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import BACKPRESSURE, Lockstep, batches, eventful, line, random_scenario, restless_radio

import gdcnc
from gdcnc.nodes.node import Node
from gdcnc.orchestrator.plan.plan import Plan


def assert_views_are_true(network, slots):
    compared = set()
    for _ in range(slots):
        network.exchange_state()
        for node in network.nodes:
            for link, view in zip(node.briefing.resources, node.policy.ahead):
                is_heard = link.peer in node.state_from
                compared.add(is_heard)
                far = network.nodes[node.briefing.neighbours[link.peer].node].policy.own
                assert not is_heard or (view.lengths, view.pressure) == (far.lengths, far.pressure)
        network.finish_slot()
    return compared


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(BACKPRESSURE))
def test_a_view_always_equals_the_neighbours_true_queues(seed, algorithm):
    exact = {"tolerance": 0, "set": {"control.bias_tolerance": 0}}
    network = Lockstep(random_scenario(seed, events=True), algorithm=algorithm, **exact)
    assert assert_views_are_true(network, 40) == {True}


@settings(max_examples=40)
@given(
    st.integers(0, 10**6), st.sampled_from(["gdcnc", "guided-r", "adaptive"]), st.sampled_from([0, 0.5, 6])
)
def test_a_view_is_within_the_tolerance_of_what_was_true_a_lag_ago(seed, algorithm, tolerance):
    raw = eventful(seed, restless_radio() if seed % 4 == 0 else None)
    network = Lockstep(raw, algorithm=algorithm, tolerance=tolerance)
    fabric, outages = network.plan.fabric, network.plan.scenario.outages
    sizes = [fabric.layers[layer].packets_per_tick for layer in network.plan.queues.table.layer]
    history, worst = [], 0
    for slot in range(120):
        network.exchange_state()
        history.append([list(node.policy.own.lengths) for node in network.nodes])
        for arc in fabric.arcs:
            node = network.nodes[arc.tail]
            if arc.resource.peer in node.state_from:
                returned = max([at for at, end, _ in outages if end in arc[:2] and at <= slot], default=0)
                view = node.policy.ahead[arc.place].lengths
                if slot - arc.lag < returned:
                    assert not any(view)
                else:
                    truth = history[slot - arc.lag][arc.head]
                    worst = max(worst, *(abs(a - b) * size for a, b, size in zip(view, truth, sizes)))
        network.finish_slot()
    assert worst <= tolerance + 1e-9


def test_adaptive_is_told_what_gdcnc_is_and_three_numbers_and_its_settings():
    plain, adaptive = (
        Plan(gdcnc.load("outage", algorithm=name, tolerance=15)) for name in ("gdcnc", "adaptive")
    )
    for node in range(11):
        told, base = adaptive.briefing(node), plain.briefing(node)
        given = told.policy_briefing
        assert told._replace(algorithm="gdcnc", policy="backpressure", policy_briefing=None) == base._replace(
            policy_briefing=None
        )
        assert given._replace(learning=None) == base.policy_briefing
        assert given.learning == (30, 11, 30 * 30 + 4 * 100, 50, 0, False, [])
        assert not any(setup.bias for setup in (given.own, *given.ahead))
    names = [node.name for node in adaptive.scenario.nodes]
    told = msgpack.packb(adaptive.briefing(names.index("atlanta")))
    assert (b"denver" in told, adaptive.briefing(names.index("atlanta")).outages) == (False, ())


def test_a_view_catches_up_after_time_out_of_range():
    assert assert_views_are_true(Lockstep(restless_radio()), 400) == {True, False}


def test_out_of_range_a_pair_exchanges_nothing():
    network = Lockstep(restless_radio())
    network.slot()
    assert (2, 0) in network.sent  # u0 is 11 m from e0, and 86 m from e1.
    assert not {(2, 1), (1, 2)} & set(network.sent)


@pytest.mark.parametrize("algorithm", ["gdcnc", "guided-r", "adaptive"])
def test_a_node_is_told_the_same_whatever_lies_beyond_its_neighbours(algorithm):
    def told(far_capacity):
        raw = line(8)
        raw["links"][5]["capacity"] = far_capacity
        plan = Plan(gdcnc.load(raw, algorithm=algorithm, eta=30))
        return msgpack.packb((plan.briefing(2), next(batches(plan))[2]))

    assert told(10) == told(3)


def test_a_briefing_names_only_neighbours_and_destinations():
    plan = Plan(gdcnc.load("abilene"))
    names = [node.name for node in plan.scenario.nodes]
    told = msgpack.packb(plan.briefing(names.index("los-angeles")))
    assert {name for name in names if name.encode() in told} == {
        *("los-angeles", "sunnyvale", "houston"),
        *("new-york", "atlanta"),
    }


def test_a_node_gets_only_its_own_arrivals_and_fading():
    first = next(batches(Plan(gdcnc.load(restless_radio()))))
    assert [len(batch.arrivals) for batch in first] == [0, 0, 1, 0, 0]
    assert [len(batch.fading[0]) for batch in first] == [3, 3, 2, 2, 2]


@pytest.mark.parametrize("algorithm", ["gdcnc", "adaptive", "ucnc"])
def test_nothing_that_a_node_holds_leads_to_another_node_or_the_plan(algorithm):
    network = Lockstep("chain", algorithm=algorithm)
    network.slot()
    reached, todo = {}, [network.nodes[3]]
    for each in todo:
        if id(each) not in reached and not isinstance(each, type | types.ModuleType | types.FunctionType):
            reached[id(each)] = each
            todo += gc.get_referents(each)
    assert [each for each in reached.values() if isinstance(each, Node)] == [network.nodes[3]]
    assert not [each for each in reached.values() if "orchestrator" in type(each).__module__]


def test_a_change_at_one_end_travels_at_most_two_hops_a_slot():
    length, changed_at = 30, 200
    raw = line(length, arrivals="constant")
    raw["services"].append(
        raw["services"][0] | {"name": "back", "sources": {str(length - 1): 4}, "destinations": [0]}
    )
    event = {"slot": changed_at, "service": "s0", "source": 0, "rate": 9}
    plain, changed = Lockstep(raw, "debug"), Lockstep(raw | {"events": [event]}, "debug")
    first_differs = {}
    for slot in range(changed_at + 3 * length):
        for node, (before, after) in enumerate(zip(plain.slot(), changed.slot())):
            if before != after:
                first_differs.setdefault(node, slot)
    assert len(first_differs) > length // 2
    for hops, slot in first_differs.items():
        assert slot >= changed_at + 1 + hops // 2
