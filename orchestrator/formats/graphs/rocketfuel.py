"""Rocketfuel's router maps, .cch. Its weights and latencies are plain lists of arcs.

    uid @place [+] [bb] (neighbours) [&external] -> <uid> ... {-uid} ... =name rN

A line that starts with a negative uid is a router of another network.
"""

import re

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats.builder import Builder, require_within
from gdcnc.orchestrator.formats.graphs.lines import count_in, worded_lines
from gdcnc.orchestrator.formats.topology import counted
from gdcnc.orchestrator.formats.values.read_options import Said

_NEIGHBOUR = re.compile(r"<(\d{1,11})>")


def read_rocketfuel(text: str, builder: Builder) -> None:
    """Each end of a link names the other, so a pair is one two-way link."""
    pairs: dict[tuple[int, int], str] = {}
    external = 0
    for place, words in worded_lines(builder.origin, text):
        with builder.at(place):
            if words[0].startswith("-"):
                external += 1
                continue
            own, (_, arrow, rest) = count_in(words[0]), " ".join(words).partition("->")
            if not arrow:
                raise ValueError("has no ->; a router is: uid @place (neighbours) -> <uid> ... =name rN")
            builder.add_node(own, {})
            for other in map(int, _NEIGHBOUR.findall(rest)):
                pairs.setdefault((min(own, other), max(own, other)), place)
            require_within(len(pairs), limits.LINKS, "links")
    listed = len(builder.labels)
    for ends, place in pairs.items():
        with builder.at(place):
            for end in ends:
                builder.ensure_node(str(end))
            builder.add_link(*ends, {}, Said(False))
    if unlisted := len(builder.labels) - listed:
        builder.notes.append(f"added {counted(unlisted, 'router')} that only a neighbour's line names")
    if external:
        builder.notes.append(f"left out {counted(external, 'router')} of other networks")
