"""Links with no header, a pair of names on each line, as networkx and Rocketfuel write them."""

import ast
import re
from contextlib import suppress
from pathlib import Path
from warnings import catch_warnings

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.attributes import is_absent, is_number, stem
from gdcnc.orchestrator.formats.builder import ITEMS, Builder, require_within
from gdcnc.orchestrator.formats.quantities import DecimalMark
from gdcnc.orchestrator.formats.reading import Aside, Said, flattened
from gdcnc.orchestrator.formats.table import DELIMITERS, check_size, mark_of, split_rows
from gdcnc.orchestrator.formats.table_parts import SOURCE, TARGET

Rows = list[tuple[int, list[str]]]

_WITH_DICTIONARY = re.compile(r"^(\S+)[ \t]+(\S+)[ \t]+(\{.{0,2000}\})[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*(?:#(?!\d)|%|//).*", re.MULTILINE)
_ROCKETFUEL = {"latencies": "latency (ms)", "weights": "weight"}


def bare_rows(origin: object, text: str) -> tuple[str, Rows]:
    """The delimiter that gives rows of one width, by preference with numbers after the names."""
    text = _COMMENT.sub("", text)
    fitting: list[tuple[bool, bool, int, str, Rows]] = []
    for delimiter in DELIMITERS:
        rows: Rows = []
        cells_read = 0
        with suppress(InputError):
            for line, cells in split_rows(origin, text, delimiter):
                while not cells[-1] and delimiter == " ":
                    cells.pop()
                rows.append((line, cells))
                if len(rows) > 1 and len(cells) < 2:
                    break
                if (cells_read := cells_read + len(cells)) > ITEMS or (
                    len(rows) > 2 and len(cells) != len(rows[1][1])
                ):
                    break
            else:
                if rows and len(rows[-1][1]) > 1:
                    numbers = [
                        is_number(cell) or is_absent(cell)
                        for _, cells in rows[1:] or rows
                        for cell in cells[2:]
                    ]
                    fitting.append((not all(numbers), not numbers, len(fitting), delimiter, rows))
    return min(fitting)[3:] if fitting else ("", [])


def read_edge_list(text: str, builder: Builder) -> bool:
    """False if the text is none."""
    delimiter, rows = bare_rows(builder.origin, text)
    if not rows or any(_is_half_a_header(cells) for _, cells in rows[:3]):
        return False
    with builder.at("as a whole"):
        require_within(len(rows), limits.LINKS, "links")
    _refuse_matrix(builder.origin, rows)
    first, width = rows[0][1], len(rows[-1][1])
    names = [f"column {at + 1}" for at in range(2, width)]
    if _is_count_line(first, rows[1:]):
        builder.notes.append(f"line {rows.pop(0)[0]} was taken for the counts of nodes and links")
    elif len(first) != width or not all(is_number(cell) or is_absent(cell) for cell in rows[-1][1][2:3]):
        return False
    elif _is_header(first, rows[1:]):
        names = first[2:]
        builder.notes.append(
            f"line {rows.pop(0)[0]} was taken for a header, and its first two columns for the ends"
        )
    elif width == 3 and (known := _rocketfuel_column(builder.origin)):
        names = [known]
    else:
        builder.notes.append("the table has no header, so each row is a link between its first two cells")
    mark = mark_of({cell for _, cells in rows for cell in cells[2:]}, delimiter)
    builder.columns = list(names)
    for line, (tail, head, *rest) in rows:
        with builder.at(f"line {line}"):
            _add(builder, tail, head, dict(zip(map(Aside, names), rest)), mark)
    return True


def _add(builder: Builder, tail: str, head: str, values: dict[str, object], mark: DecimalMark) -> None:
    builder.ensure_node(tail)
    builder.ensure_node(head)
    builder.add_link(tail, head, values, Said(), mark)


def _rocketfuel_column(origin: object) -> str | None:
    name = Path(str(origin)).name.lower()
    return next((column for word, column in _ROCKETFUEL.items() if word in name and ".intra" in name), None)


def _is_count_line(cells: list[str], below: Rows) -> bool:
    if not (below and len(cells) <= 2 and all(each.isascii() and each.isdecimal() for each in cells)):
        return False
    counts = [str(len({end for _, row in below for end in row[:2]})), str(len(below))]
    return cells == counts or (len(cells) < len(below[0][1]) and cells[-1] in counts)


def _is_half_a_header(cells: list[str]) -> bool:
    """It names one end, so the other is misspelled or missing. But node1 may well be a node."""
    names = {stem(cell) for cell in cells if not stem(cell).startswith("node")}
    return not any(map(is_number, cells)) and not names.isdisjoint({*SOURCE, *TARGET})


def _is_header(cells: list[str], below: Rows) -> bool:
    """A word stands above a column of numbers."""
    if not below or any(map(is_number, cells)) or (len(cells) == 2 and len(below) < 2):
        return False
    columns = zip(cells, zip(*(row for _, row in below)))
    return any(all(map(is_number, column)) and not is_absent(top) for top, column in columns)


def _refuse_matrix(origin: object, rows: Rows) -> None:
    first, width = rows[0][1], len(rows[-1][1])
    labels = [cells[0] for _, cells in rows[1:]]
    is_square = len(rows) == width > 2 and all(is_number(cell) for _, cells in rows for cell in cells)
    has_empty_diagonal = is_square and all(cells[at].strip("0.") == "" for at, (_, cells) in enumerate(rows))
    if (len(labels) > 1 and first[-len(labels) :] == labels and width == len(rows)) or has_empty_diagonal:
        raise InputError(
            f"{origin}: is an adjacency or demand matrix, which is not read as a network; list a link "
            "on each row, or give demands beside a topology: gdcnc init TOPOLOGY DEMANDS"
        )


def read_dictionaries(text: str, builder: Builder) -> None:
    """What networkx's write_edgelist gives."""
    check_size(builder.origin, text, limits.LINKS)
    for number, line in enumerate(_COMMENT.sub("", text).split("\n"), 1):
        with builder.at(f"line {number}"):
            if not line.strip():
                continue
            values, match = None, _WITH_DICTIONARY.fullmatch(line.strip())
            if match and sum(map(match[3].count, "{[(-+~")) < limits.NESTING:
                with (
                    suppress(SyntaxError, ValueError, TypeError, RecursionError),
                    catch_warnings(action="ignore"),
                ):
                    values = ast.literal_eval(match[3])
            if not (match and isinstance(values, dict)):
                raise ValueError("is not two names and a dictionary, as networkx writes them; mend it")
            _add(builder, match[1], match[2], flattened(values), ".")
