"""The events that stand for a node's process being lost, or coming back."""

from typing import Any

from gdcnc.orchestrator.scenario.network import Scenario


def process_event(scenario: Scenario, node: int, is_up: bool) -> dict[str, Any]:
    return {"node": scenario.nodes[node].name, "up": is_up, "cause": "process"}


def down_by_process(scenario: Scenario, slot: int) -> set[int]:
    """The nodes that are down in this slot only because their process was lost."""
    past = [event for event in scenario.document.events if event.up is not None and event.slot <= slot]
    latest = {event.node: event for event in sorted(past, key=lambda event: event.slot)}
    lost = {name for name, event in latest.items() if event.cause and not event.up}
    return {index for index, node in enumerate(scenario.nodes) if node.name in lost}
