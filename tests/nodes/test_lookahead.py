"""A node that runs ahead computes and meters what one in step does."""

import pytest
from scenarios import eventful, line, run

import gdcnc
from gdcnc.channel.meter import Meter
from gdcnc.nodes.briefing import Options
from gdcnc.nodes.node import Node
from gdcnc.orchestrator.plan.plan import Plan

KINDS = "state", "bias", "route", "data"


def results(summary):
    return [summary[key] for key in ("digest", "delay_ms", "services")], [
        summary["overhead"][kind] for kind in KINDS
    ]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["adaptive", "gdcnc-r", "ucnc"])
@pytest.mark.parametrize("seed", range(6))
def test_it_gives_what_nodes_in_step_give(seed, algorithm):
    """A tape keeps the nodes in step, and faults put the messages into bundles."""
    raw = eventful(seed)
    ahead, *others = (
        results(run(raw, how=how, algorithm=algorithm)) for how in ({}, {"record": True}, {"duplicate": 0.2})
    )
    assert others == [ahead, ahead]


def test_a_node_needs_no_message_for_as_long_as_the_lag():
    raw = line(2) | {"run": {"slots": 100, "window": 100}}
    raw["links"][0]["latency_ms"] = 6
    plan = Plan(gdcnc.load(raw), Options())
    node = Node(plan.briefing(1), Meter(1), looks_ahead=True)
    sent = []
    for _ in range(plan.fabric.lag(0, 1)):
        node.open_slot(lambda peer, message: sent.append(message))
        assert not node.awaited
        node.receive_states([])
        node.decide()
        node.send_data(lambda peer, message: sent.append(message))
        assert not node.awaited
        node.close_slot([])
    node.open_slot(lambda peer, message: None)
    assert (node.awaited, len(sent)) == ([0], 2 * node.slot) and node.slot >= 5
