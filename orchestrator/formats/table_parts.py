"""The tables that one file holds, of links, nodes or demands. Each begins at its header."""

import re
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats import attributes
from gdcnc.orchestrator.formats.attributes import is_number, stem

SOURCE = ("from", "source", "src", "fromnode", "sourcenode", "origin", "node1", "nodea")
TARGET = ("to", "target", "dst", "tonode", "targetnode", "destination", "dest", "node2", "nodeb")
NODE = ("id", "nodeid", "node", "name", "nodename", "label")
DEMAND = ("demand", "traffic", "volume", "demandvalue", "trafficdemand", "flow", "load")

_OF_NODES = {"x", "y", "lat", "lon", "lng", "long", "latitude", "longitude", "cpu", "label", "name"}
_LINK_IDS = {"", "id", "label", "name", "link", "linkid", "linkname", "edge", "edgeid", "index", "no"}
_MEASURES = {*attributes.CAPACITY, *attributes.COST, *DEMAND, "weight", "delay", "latency"}
_ANY_WORD = re.compile("|".join(sorted({*SOURCE, *NODE, *_MEASURES, "bit/s", "bps"})), re.IGNORECASE)
_MOST_PARTS = 20


class Part(NamedTuple):
    kind: str
    line: int
    """Of its header."""
    title: str
    ends: tuple[str, ...]
    """The headers of the two ends, where they are none that we know."""
    text: str
    """With empty lines for all before it, so that lines keep their numbers."""


def _cells(line: str) -> list[str]:
    cells = re.split("[,;\t|]", line) if re.search("[,;\t|]", line) else line.split()
    return [cell.strip(' "') for cell in cells[:200]]


def _is_title(line: str) -> bool:
    cells = list(filter(None, re.split("[,;\t|]", line[:1000].strip())))
    return len(cells) == 1 and (
        line.lstrip('" ').startswith(("#", "[")) or len(cells[0].split()) == 1 or ":" in line
    )


def _kind(cells: list[str], title: str) -> tuple[str, tuple[str, ...]] | None:
    stems = list(map(stem, cells))
    if len(cells) < 2 or any(map(is_number, cells)):
        return None
    has_capacity = not set(stems).isdisjoint(set(attributes.CAPACITY) - {"rate"})
    is_demands = bool(re.search("demand|traffic", title, re.I)) or not (
        has_capacity or set(stems).isdisjoint(DEMAND)
    )
    kind = "demands" if is_demands else "links"
    if not (set(stems).isdisjoint(SOURCE) or set(stems).isdisjoint(TARGET)):
        return kind, ()
    if not set(stems).isdisjoint(NODE) and len(set(stems) & (_OF_NODES | set(NODE))) > 1:
        return "nodes", ()
    ends = [cell for cell, each in zip(cells, stems) if each not in _LINK_IDS and each not in _MEASURES][:2]
    return (kind, tuple(ends)) if len(ends) == 2 and not _MEASURES.isdisjoint(stems) else None


def parts_of(origin: object, text: str) -> list[Part]:
    lines = text.split("\n")
    heads: list[tuple[int, Part]] = []
    for at, line in enumerate(lines):
        if not _ANY_WORD.search(line[:2000]) or (
            heads and _cells(line.lower()) == _cells(lines[heads[-1][1].line - 1].lower())
        ):
            continue
        start = at
        while (
            start and at - start < 3 and (_is_title(lines[start - 1]) or not lines[start - 1].strip(" ,;\t|"))
        ):
            start -= 1
        title, cells = " ".join(each[:100] for each in lines[start:at]), _cells(line)
        # Below another header, a row may well be about nodes named "source" and "target".
        stands_out = not heads or (start < at and not line.startswith("#")) or len(cells) > 2
        if stands_out and (found := _kind(cells, title)) and _has_rows(lines, at, len(cells)):
            if heads and start == at and (found[1] or _MEASURES.isdisjoint(map(stem, cells))):
                continue
            heads.append((start if heads else 0, Part(found[0], at + 1, title.strip(" ,;#\t"), found[1], "")))
            if len(heads) > _MOST_PARTS:
                raise InputError(f"{origin}: holds over {_MOST_PARTS} tables; keep one of links")
    stops = [start for start, _ in heads[1:]] + [len(lines)]
    return [
        part._replace(text="\n" * start + "\n".join(lines[start:stop]))
        for (start, part), stop in zip(heads, stops)
    ]


def _has_rows(lines: list[str], at: int, width: int) -> bool:
    """A title has none of its own shape below it."""
    below = next(
        (line for line in lines[at + 1 : at + 6] if line.strip(" ,;\t|") and not line.startswith("# ")), ""
    )
    is_spaced = not re.search("[,;\t|]", lines[at])
    if is_spaced:
        return len(re.findall(r'"[^"]*"|\S+', below[:2000])) in (width, width - lines[at].startswith("#"))
    return len(cells := _cells(below)) > 1 and _kind(cells, "") is None
