"""Kinds of traffic that a study can put on one network, at the same mean rates unless it is `all-pairs`."""

from itertools import permutations

from gdcnc.orchestrator.plan.seeding import random_stream
from gdcnc.orchestrator.studies.generators import RawScenario

MOST_PAIRED_NODES = 12
"""Every pair is a service with a queue at each node, so a run's time grows as the square of this."""


_SPELL_SLOTS = {"constant": 0, "bursts": 50, "long-bursts": 500}
"""The mean length of a spell on, at twice the mean rate, and of a spell off. 0 for no bursts."""
TRAFFIC = (*_SPELL_SLOTS, "all-pairs")


def with_traffic(raw: RawScenario, kind: str) -> RawScenario:
    if kind == "all-pairs":
        return raw | {"services": _all_pairs(raw)}
    spell = _SPELL_SLOTS[kind]
    arrivals = (
        {"arrivals": "onoff", "on_slots": spell, "off_slots": spell} if spell else {"arrivals": "poisson"}
    )
    return raw | {"services": [service | arrivals for service in raw["services"]]}


def _all_pairs(raw: RawScenario) -> list[RawScenario]:
    """Where there are too many nodes, the same ones are drawn every time."""
    names = [str(node["name"]) for node in raw["nodes"]]
    drawn = sorted(random_stream(1, "pairs").permutation(len(names))[:MOST_PAIRED_NODES])
    return [
        {"name": f"{source} to {destination}", "sources": {source: 0.1}, "destinations": [destination]}
        for source, destination in permutations([names[index] for index in drawn], 2)
    ]
