"""Checks on matrices that name no nodes. Their cells are known only by position, so a slip goes unseen."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.grid import Row
from gdcnc.orchestrator.formats.values.attributes import is_absent
from gdcnc.orchestrator.formats.values.messages import shown

_UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?([.,]\d+)?")


def refuse_contrary_header(
    origin: str, skipped: Sequence[Row], columns: Sequence[tuple[str, ...]], names: Mapping[str, str]
) -> None:
    """A skipped line may name the columns, as with oak_elm. `columns` has the ids that each is taken for."""
    headers = [row for row in skipped if len(row.cells) >= len(columns)]
    if not headers:
        return
    words = sorted({*names, *names.values()}, key=len, reverse=True)
    mention = re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, words))})(?![^\W_])", re.IGNORECASE)
    for line, cells in headers:
        named, contrary = 0, []
        for label, nodes in zip(cells[-len(columns) :], columns):
            if len(found := mention.findall(label)) == len(nodes):
                named += 1
                spellings = ({node.casefold(), names[node].casefold()} for node in nodes)
                if any(word.casefold() not in right for word, right in zip(found, spellings)):
                    contrary.append(label)
        if contrary and 2 * named > len(columns):
            raise InputError(
                f"{origin}, line {line}: this header has {shown(contrary[0])} where the order of the nodes "
                "has another, and such headers are not read; save a table with the columns from, to, demand "
                "and, for a series, time"
            )


def counts_columns(cells: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, or the same from 1. pandas writes that above an array."""
    return any(list(cells) == [str(first + index) for index in range(len(cells))] for first in (0, 1))


def refuse_time_at_the_end(origin: str, rows: Sequence[Row], nodes: int) -> None:
    """Each row has one cell more than a flattened matrix, and the first is about to be taken for its time."""
    firsts, lasts = [row.cells[0] for row in rows], [row.cells[-1] for row in rows]

    def has_empty_diagonal(start: int) -> bool:
        return all(is_empty(cell) for row in rows for cell in row.cells[start :: nodes + 1][:nodes])

    ends_in_times = all(map(_UNIX_TIME.fullmatch, lasts)) and all(a < b for a, b in pairwise(lasts))
    is_first_no_time = all(map(_is_rate, firsts)) and len(rows) > 1
    if (
        (has_empty_diagonal(0) and not has_empty_diagonal(1))
        or (len(rows) > 1 and all(map(is_empty, firsts)) and not all(map(is_empty, lasts)))
        or (ends_in_times and is_first_no_time and firsts != sorted(firsts, key=float))
    ):
        raise InputError(
            f"{origin}: each line has one cell more than a matrix, but the first is no time; "
            "move the time to the front of each line, or leave it out"
        )


def _is_rate(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+(\.\d*)?([eE][-+]?\d+)?", cell))


def is_empty(cell: str) -> bool:
    return is_absent(cell) or not cell.lower().partition("e")[0].strip("0.,")
