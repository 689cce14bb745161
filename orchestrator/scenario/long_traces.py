"""The later rates of a source as one text, in the key `then` of a rate event: "100 5, 250 7.5".

A saved scenario holds its traces as rate events. With a table for each row, half a million rows would
make a file too large to open, and take a gigabyte in memory. So a long trace has one event for each source.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache

from gdcnc.orchestrator.formats.values.messages import shown
from gdcnc.orchestrator.formats.values.quantities import parse_rate
from gdcnc.orchestrator.scenario.document import EventTable, shortest_form


def packed_rates(steps: Iterable[tuple[int, Fraction]]) -> str:
    return ", ".join(f"{slot} {shortest_form(mbps)}" for slot, mbps in steps)


def later_rates(event: EventTable) -> list[tuple[int, Fraction]]:
    """Each slot of `then`, with the Mbps from that slot on. Raises ValueError."""
    steps: list[tuple[int, Fraction]] = []
    rate_of = cache(parse_rate)
    last_slot = event.slot
    for pair in event.then.split(",") if event.then else ():
        slot, _, rate = pair.strip().partition(" ")
        if not (rate and slot.isdecimal() and len(slot) < 20):
            raise ValueError(f'{shown(pair)} is not a slot and a rate; write then = "100 5, 250 7.5"')
        if int(slot) <= last_slot:
            raise ValueError(f"slot {slot} follows slot {last_slot}; the slots must rise")
        last_slot = int(slot)
        steps.append((last_slot, rate_of(rate)))
    return steps


def slots_of_changes(events: Iterable[EventTable]) -> list[int]:
    """The slot of each event, and of each pair in its `then`. The events must have been checked."""
    slots = []
    for event in events:
        slots.append(event.slot)
        if event.then:
            slots += [int(pair.split()[0]) for pair in event.then.split(",")]
    return slots
