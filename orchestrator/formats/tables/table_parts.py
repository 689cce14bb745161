"""Finds the tables in a sheet. One sheet may hold several below each other: of links, nodes and demands.

A line is a header if its words name two ends, or a node and its properties, and rows of its shape follow
it. Below an earlier table it must also stand out, by a title or a gap above it or by unmistakable words.
Otherwise a link between nodes called "source" and "target" would start a new table.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.tables.ends import (
    DEMAND_STEMS,
    END_STEMS,
    MEASURE_STEMS,
    SOURCE_STEMS,
    guessed_ends,
    has_usual_ends,
    named_ends,
    opposite_pairs,
    possible_ends,
)
from gdcnc.orchestrator.formats.tables.grid import is_total, split_rows, without_doubled_tabs
from gdcnc.orchestrator.formats.tables.sheets import Sheet
from gdcnc.orchestrator.formats.tables.table import Column
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attribute_matching import names_cpu
from gdcnc.orchestrator.formats.values.attributes import is_number, stem

NODE_STEMS = ("id", "nodeid", "node", "name", "nodename", "label")

_NODE_PROPERTIES = {"x", "y", "lat", "lon", "lng", "long", "latitude", "longitude", "label", "name"}
_HEADER_WORDS = "|".join(
    sorted({*SOURCE_STEMS, *NODE_STEMS, *MEASURE_STEMS, "bit/s", "bps", "start", "local", "head", "gress"})
)
_TITLE = re.compile(r"\W*(nodes|links|edges|demands|traffic|(link )?capacities|cpus?)\s+\D*$", re.IGNORECASE)
_DELIMITER = re.compile("[,;\t|]")
_BLANK = " ,;\t|"
_MOST_PARTS = 20
_SAMPLE_ROWS = 1000


class TablePart(NamedTuple):
    kind: str
    """One of "links", "nodes" and "demands"."""
    line: int
    """The line of its header."""
    title: str
    header: list[str]
    text: str
    """Its own lines, after an empty line for each earlier one, so that they keep their numbers."""
    sheet: Sheet


def mentions_demands(title: str) -> bool:
    return bool(re.search("demand|traffic", title, re.IGNORECASE))


def _sample_columns(part: TablePart) -> dict[str, list[str]]:
    """The first cells below each header."""
    text = part.text.split("\n", part.line - 1)[-1][:100_000]
    top = text.partition("\n")[0]
    delimiter = max(",;\t|", key=top.count) if _DELIMITER.search(top) else " "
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
    return {
        name: [cells[index] if index < len(cells) else "" for cells in below]
        for index, name in enumerate(header)
    }


def _is_data(cells: list[str], header: list[str]) -> bool:
    is_remark = cells[0].startswith("# ") or cells[0] == "#" or is_total(cells[0])
    is_mostly_filled = 2 * sum(map(bool, cells)) > sum(map(bool, header))
    return cells != header and not is_remark and is_mostly_filled


def _cells(line: str) -> list[str]:
    cells = _DELIMITER.split(line) if _DELIMITER.search(line) else line.split()
    return [cell.strip(' "') for cell in cells[:200]]


def _is_title(line: str) -> bool:
    cells = list(filter(None, _DELIMITER.split(line[:1000].strip())))
    if len(cells) != 1:
        return False
    is_one_word = len(cells[0].split()) == 1
    return (
        is_one_word or line.lstrip('" ').startswith(("#", "[")) or ":" in line or bool(_TITLE.match(cells[0]))
    )


def _kind(cells: list[str], title: str, named: Sequence[str] = ()) -> str | None:
    """The kind of table that these cells head, or None. `named` are the ends that the scenario names."""
    if len(cells) < 2 or any(map(is_number, cells)):
        return None
    stems = set(map(stem, cells))
    has_capacity = not stems.isdisjoint(set(attributes.CAPACITY_STEMS) - {"rate"})
    has_demand = not has_capacity and not stems.isdisjoint(DEMAND_STEMS)
    kind = "demands" if has_demand or mentions_demands(title) else "links"
    has_measure = not MEASURE_STEMS.isdisjoint(stems)
    if has_usual_ends(cells) or (named and stems.issuperset(map(stem, named))):
        return kind
    if not cells[0].startswith("#") and opposite_pairs(cells, is_surely_a_header=has_measure):
        return kind
    node_words = {word for word in stems if word in _NODE_PROPERTIES or word in NODE_STEMS or names_cpu(word)}
    if not stems.isdisjoint(NODE_STEMS) and len(node_words) > 1:
        return "nodes"
    return kind if has_measure and len(possible_ends(cells)) > 1 else None


def parts_of(sheet: Sheet, named: Sequence[str] = ()) -> list[TablePart]:
    """`named` are the columns that the scenario names as the ends."""
    lines = sheet.text.split("\n")
    named_words = [re.escape(name) for name in named if not name.isdecimal()]
    header_word = re.compile("|".join([_HEADER_WORDS, *named_words]), re.IGNORECASE)
    parts: list[TablePart] = []
    starts: list[int] = []
    for index, line in enumerate(lines):
        if not header_word.search(line[:2000]):
            continue
        if parts and _cells(line.lower()) == _cells(lines[parts[-1].line - 1].lower()):
            continue  # A repeated header starts no new table.
        start = _start_of_title(lines, index)
        title, cells = " ".join(above[:100] for above in lines[start:index]), _cells(line)
        is_set_apart = start < index
        stands_out = not parts or (is_set_apart and not line.startswith("#")) or len(cells) > 2
        kind = _kind(cells, title, named) if stands_out else None
        if not kind or not _has_rows(lines, index, len(cells)) or _is_data_row(cells, lines, index):
            continue
        has_measure = not MEASURE_STEMS.isdisjoint(map(stem, cells))
        is_unmistakable = has_measure and (has_usual_ends(cells) or kind == "nodes")
        if parts and not is_set_apart and not is_unmistakable:
            continue
        starts.append(start if parts else 0)
        parts.append(TablePart(kind, index + 1, title.strip(" ,;#\t"), cells, "", sheet))
        if len(parts) > _MOST_PARTS:
            raise InputError(f"{sheet.origin}: holds over {_MOST_PARTS} tables; keep one of links")
    return [
        part._replace(text="\n" * start + "\n".join(lines[start:stop]))
        for part, start, stop in zip(parts, starts, [*starts[1:], len(lines)])
    ]


def _start_of_title(lines: list[str], header_index: int) -> int:
    """Up to three titles and blank lines above a header belong to its table."""
    start = header_index
    while start > max(header_index - 3, 0):
        if lines[start - 1].strip(_BLANK) and not _is_title(lines[start - 1]):
            break
        start -= 1
    return start


def _is_data_row(cells: list[str], lines: list[str], index: int) -> bool:
    """Nodes may have names such as start and end. Unlike a header's words, they come again in other rows."""
    pairs = [] if has_usual_ends(cells) else opposite_pairs(cells, is_surely_a_header=False)
    if not pairs or not MEASURE_STEMS.isdisjoint(map(stem, cells)):
        return False
    others = (_cells(line) for line in lines[max(index - 100, 0) : index + 100])
    return any(row != cells and not set(pairs[0]).isdisjoint(row) for row in others)


def _has_rows(lines: list[str], index: int, width: int) -> bool:
    """Whether the next row has the shape of this line. Below a title, it has not."""
    following = (line for line in lines[index + 1 : index + 6] if not line.startswith("# "))
    below = next((line for line in following if line.strip(_BLANK)), "")
    if _DELIMITER.search(lines[index]):
        return len(cells := _cells(below)) > 1 and _kind(cells, "") is None
    words = len(re.findall(r'"[^"]*"|\S+', below[:2000]))
    return words == width or (lines[index].startswith("#") and words == width - 1)


def end_columns(part: TablePart, builder: Builder, kind: str) -> dict[str, Column]:
    """The columns "from" and "to", to give to `read_table`. `kind` is "links" or "demands"."""
    usual = {side: Column(stems, required=True) for side, stems in END_STEMS.items()}
    if not part.header:
        return usual
    columns = _sample_columns(part)
    ends = named_ends(columns, builder, part.sheet.origin, kind)
    if ends is None:
        if has_usual_ends(part.header):
            return usual
        ends = guessed_ends(columns, builder, f"{part.sheet.origin}, line {part.line}", kind)
    return {side: Column((stem(name),), required=True, header=name) for side, name in zip(END_STEMS, ends)}
