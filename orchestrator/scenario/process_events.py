"""The events that stand for a node's process being lost, or coming back."""

from typing import Any

from gdcnc.orchestrator.scenario.network import Scenario


def process_event(scenario: Scenario, node: int, is_up: bool) -> dict[str, Any]:
    return {"node": scenario.nodes[node].name, "up": is_up, "cause": "process"}


def down_by_process(scenario: Scenario, slot: int) -> set[int]:
    """The nodes that are down in this slot only for want of a process."""
    past = [each for each in scenario.document.events if each.up is not None and each.slot <= slot]
    latest = {each.node: each for each in sorted(past, key=lambda each: each.slot)}
    names = {name for name, event in latest.items() if event.cause and not event.up}
    return {at for at, node in enumerate(scenario.nodes if names else ()) if node.name in names}
