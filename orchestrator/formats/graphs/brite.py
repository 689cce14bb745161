"""The output of the BRITE generator, whose bandwidths are in Mbps and whose delays are in ms."""

import re

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.lines import require_count, words_by_line

_SECTION = re.compile(r"(nodes|edges) ?: ?\(? ?(\d{1,12})? ?\)? ?:?", re.IGNORECASE | re.ASCII)


def read_brite(text: str, builder: Builder) -> None:
    section, declared = "", {}
    for place, words in words_by_line(builder.origin, text):
        with builder.at(place):
            if opening := _SECTION.fullmatch(" ".join(words)):
                section = opening[1].lower()
                declared[section] = int(opening[2]) if opening[2] else None
            elif section == "nodes":
                builder.add_node(words[0], dict(zip("xy", words[1:])))
            elif section == "edges":
                if len(words) < 6:
                    raise ValueError("has too few values; an edge is: id from to length delay bandwidth ...")
                # Between autonomous systems BRITE writes a delay of -1, for none.
                delay = None if words[4].startswith("-1") else words[4]
                values = {"length": words[3], "delay (ms)": delay, "bandwidth (Mbps)": words[5]}
                direction = Direction({"d": True, "u": False}.get(words[-1].lower()))
                builder.add_link(words[1], words[2], values, direction, ".")
    if "edges" not in declared:
        raise InputError(f"{builder.origin}: has no line Edges: ( count ); check that it is complete")
    require_count(builder.origin, "nodes", declared.get("nodes"), len(builder.labels))
    require_count(builder.origin, "edges", declared["edges"], len(builder.links))
