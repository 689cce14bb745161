"""Kinds of traffic that a study can put on one network, at the same mean rates unless it is `all-pairs`."""

from itertools import permutations
from typing import NamedTuple

from gdcnc.orchestrator.plan.seeding import random_stream
from gdcnc.orchestrator.studies.generators import RawScenario

MOST_PAIRED_NODES = 12
"""Every pair is a service with a queue at each node, so a run's time grows as the square of this."""


class Traffic(NamedTuple):
    in_words: str
    spell_slots: int = 0
    """The mean length of a spell on, at twice the mean rate, and of a spell off. 0 for no bursts."""


TRAFFIC = {
    "constant": Traffic("Poisson arrivals at constant rates"),
    "bursts": Traffic("bursts (on and off for 50 slots)", 50),
    "long-bursts": Traffic("long bursts (on and off for 500 slots)", 500),
    "all-pairs": Traffic(f"a Poisson demand between all pairs of up to {MOST_PAIRED_NODES} nodes"),
}


def with_traffic(raw: RawScenario, kind: str, seed: int = 1) -> RawScenario:
    """Under `all-pairs`, the seed draws the nodes where there are too many."""
    if kind == "all-pairs":
        return raw | {"services": _all_pairs(raw, seed)}
    spell = TRAFFIC[kind].spell_slots
    arrivals = (
        {"arrivals": "onoff", "on_slots": spell, "off_slots": spell} if spell else {"arrivals": "poisson"}
    )
    return raw | {"services": [service | arrivals for service in raw["services"]]}


def _all_pairs(raw: RawScenario, seed: int) -> list[RawScenario]:
    names = [str(node["name"]) for node in raw["nodes"]]
    drawn = sorted(random_stream(seed, "pairs").permutation(len(names))[:MOST_PAIRED_NODES])
    return [
        {"name": f"{source} to {destination}", "sources": {source: 0.1}, "destinations": [destination]}
        for source, destination in permutations([names[index] for index in drawn], 2)
    ]
