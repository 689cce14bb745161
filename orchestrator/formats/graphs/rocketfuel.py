"""Rocketfuel's router maps, .cch. Its weights and latencies are plain lists of arcs.

    uid @place [+] [bb] (neighbours) [&external] -> <uid> ... {-uid} ... =name rN

A line that starts with a negative uid is a router of another network.
"""

import re

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.lines import parse_count, words_by_line
from gdcnc.orchestrator.formats.values.messages import counted, require_within

_NEIGHBOUR = re.compile(r"<(\d{1,11})>")


def read_rocketfuel(text: str, builder: Builder) -> None:
    """Each end of a link names the other, so a pair is one two-way link."""
    pairs: dict[tuple[int, int], str] = {}
    external = 0
    for place, words in words_by_line(builder.origin, text):
        with builder.at(place):
            if words[0].startswith("-"):
                external += 1
                continue
            router = parse_count(words[0])
            _, arrow, rest = " ".join(words).partition("->")
            if not arrow:
                raise ValueError("has no ->; a router is: uid @place (neighbours) -> <uid> ... =name rN")
            builder.add_node(router, {})
            for neighbour in map(int, _NEIGHBOUR.findall(rest)):
                pairs.setdefault((min(router, neighbour), max(router, neighbour)), place)
            require_within(len(pairs), limits.LINKS, "links")
    declared = len(builder.labels)
    for ends, place in pairs.items():
        with builder.at(place):
            for end in ends:
                builder.ensure_node(str(end))
            builder.add_link(*ends, {}, Direction(False))
    if unlisted := len(builder.labels) - declared:
        builder.notes.append(f"added {counted(unlisted, 'router')} that only a neighbour's line names")
    if external:
        builder.notes.append(f"left out {counted(external, 'router')} of other networks")
