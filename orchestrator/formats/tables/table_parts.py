"""The tables that one file holds, of links, nodes or demands. Each begins at its header."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.end_names import SOURCE, has_usual_ends, opposite_pairs
from gdcnc.orchestrator.formats.tables.sheets import Sheet
from gdcnc.orchestrator.formats.tables.table import is_total, split_rows, without_doubled_tabs
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attribute_matching import names_cpu
from gdcnc.orchestrator.formats.values.attributes import is_number, stem

NODE = ("id", "nodeid", "node", "name", "nodename", "label")
DEMAND = ("demand", "traffic", "volume", "demandvalue", "trafficdemand", "flow", "load")

_OF_NODES = {"x", "y", "lat", "lon", "lng", "long", "latitude", "longitude", "label", "name"}
_LINK_IDS = {"", "id", "label", "name", "link", "linkid", "linkname", "edge", "edgeid", "index", "no"}
_MEASURES = {*attributes.CAPACITY, *attributes.COST, *DEMAND, "weight", "delay", "latency"}
_ANY_WORD = "|".join(sorted({*SOURCE, *NODE, *_MEASURES, "bit/s", "bps", "start", "local", "head", "gress"}))
_TITLE = re.compile(r"\W*(nodes|links|edges|demands|traffic|(link )?capacities|cpus?)\s+\D*$", re.IGNORECASE)
_MOST_PARTS = 20
_SAMPLE_ROWS = 1000


class Part(NamedTuple):
    kind: str
    line: int
    """Of its header."""
    title: str
    header: list[str]
    text: str
    """With empty lines for all before it, so that lines keep their numbers."""
    sheet: Sheet


def possible_ends(header: Sequence[str]) -> list[str]:
    return [cell for cell in header if stem(cell) not in _LINK_IDS and stem(cell) not in _MEASURES]


def sample_columns(part: Part) -> dict[str, list[str]]:
    """The first cells below each header."""
    text = part.text.split("\n", part.line - 1)[-1][:100_000]
    top = text.partition("\n")[0]
    delimiter = max(",;\t|", key=top.count) if re.search("[,;\t|]", top) else " "
    if "\t\t" in top.strip():
        text = without_doubled_tabs(text)
    rows: list[list[str]] = []
    with suppress(InputError):  # The sample may end inside a quote. Reading the table finds any real fault.
        for _, cells in islice(split_rows("", text, delimiter), _SAMPLE_ROWS):
            rows.append(cells)
    header, *below = rows or [part.header]
    if delimiter == " " and header[0] in ("#", "%"):
        header = header[1:]
    below = [cells for cells in below if _is_data(cells, header)]
    return {name: [cells[at] if at < len(cells) else "" for cells in below] for at, name in enumerate(header)}


def _is_data(cells: list[str], header: list[str]) -> bool:
    is_remark = cells[0].startswith("# ") or cells[0] == "#" or is_total(cells[0])
    return (
        cells != header
        and not is_remark
        and 2 * len(list(filter(None, cells))) > len(list(filter(None, header)))
    )


def _cells(line: str) -> list[str]:
    cells = re.split("[,;\t|]", line) if re.search("[,;\t|]", line) else line.split()
    return [cell.strip(' "') for cell in cells[:200]]


def _is_title(line: str) -> bool:
    cells = list(filter(None, re.split("[,;\t|]", line[:1000].strip())))
    if len(cells) != 1:
        return False
    is_one_word = len(cells[0].split()) == 1
    return (
        is_one_word or line.lstrip('" ').startswith(("#", "[")) or ":" in line or bool(_TITLE.match(cells[0]))
    )


def _kind(cells: list[str], title: str, named: Sequence[str] = ()) -> str | None:
    """Of the table that these cells head, if they do. `named` are the ends that the scenario gives."""
    if len(cells) < 2 or any(map(is_number, cells)):
        return None
    stems = set(map(stem, cells))
    has_capacity = not stems.isdisjoint(set(attributes.CAPACITY) - {"rate"})
    has_demand = not has_capacity and not stems.isdisjoint(DEMAND)
    kind = "demands" if has_demand or re.search("demand|traffic", title, re.I) else "links"
    has_measure = not _MEASURES.isdisjoint(stems)
    if has_usual_ends(cells) or (named and stems.issuperset(map(stem, named))):
        return kind
    if not cells[0].startswith("#") and opposite_pairs(cells, is_surely_a_header=has_measure):
        return kind
    of_nodes = {each for each in stems if each in _OF_NODES or each in NODE or names_cpu(each)}
    if not stems.isdisjoint(NODE) and len(of_nodes) > 1:
        return "nodes"
    return kind if has_measure and len(possible_ends(cells)) > 1 else None


def parts_of(sheet: Sheet, named: Sequence[str] = ()) -> list[Part]:
    lines = sheet.text.split("\n")
    any_word = re.compile(
        "|".join([_ANY_WORD, *(re.escape(each) for each in named if not each.isdecimal())]), re.I
    )
    heads: list[tuple[int, Part]] = []
    for at, line in enumerate(lines):
        if not any_word.search(line[:2000]) or (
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
        kind = _kind(cells, title, named) if stands_out else None
        if not kind or not _has_rows(lines, at, len(cells)):
            continue
        is_plain_header = has_usual_ends(cells) or kind == "nodes"
        if heads and start == at and (not is_plain_header or _MEASURES.isdisjoint(map(stem, cells))):
            continue
        if _is_data_row(cells, lines, at):
            continue
        part = Part(kind, at + 1, title.strip(" ,;#\t"), cells, "", sheet)
        heads.append((start if heads else 0, part))
        if len(heads) > _MOST_PARTS:
            raise InputError(f"{sheet.origin}: holds over {_MOST_PARTS} tables; keep one of links")
    stops = [start for start, _ in heads[1:]] + [len(lines)]
    return [
        part._replace(text="\n" * start + "\n".join(lines[start:stop]))
        for (start, part), stop in zip(heads, stops)
    ]


def _is_data_row(cells: list[str], lines: list[str], at: int) -> bool:
    """Nodes may have names such as start and end. Unlike a header's words, they come again in other rows."""
    pairs = [] if has_usual_ends(cells) else opposite_pairs(cells, is_surely_a_header=False)
    if not pairs or not _MEASURES.isdisjoint(map(stem, cells)):
        return False
    others = (_cells(line) for line in lines[max(at - 100, 0) : at + 100])
    return any(row != cells and not set(pairs[0]).isdisjoint(row) for row in others)


def _has_rows(lines: list[str], at: int, width: int) -> bool:
    """A title has none of its own shape below it."""
    below = next(
        (line for line in lines[at + 1 : at + 6] if line.strip(" ,;\t|") and not line.startswith("# ")), ""
    )
    is_spaced = not re.search("[,;\t|]", lines[at])
    if is_spaced:
        return len(re.findall(r'"[^"]*"|\S+', below[:2000])) in (width, width - lines[at].startswith("#"))
    return len(cells := _cells(below)) > 1 and _kind(cells, "") is None
