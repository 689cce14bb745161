"""Which two columns of a table hold the ends of its links or demands.

The first of these that applies decides: the scenario's `read`, the usual names such as from and to, a pair of
opposite names such as init_node and term_node, and last the cells, since the two ends share nodes.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.tables.end_names import (
    SOURCE,
    TARGET,
    has_usual_ends,
    is_detail,
    opposite_pairs,
    usual_end,
)
from gdcnc.orchestrator.formats.tables.table import Column
from gdcnc.orchestrator.formats.tables.table_parts import Part, possible_ends, sample_columns
from gdcnc.orchestrator.formats.values.attribute_matching import listed, toml_names
from gdcnc.orchestrator.formats.values.attributes import is_number, is_time, stem
from gdcnc.orchestrator.formats.values.quantities import shown

Ends = tuple[str, str]
Columns = Mapping[str, Sequence[str]]
"""The cells below each header."""

_SIDES = {"from": SOURCE, "to": TARGET}
_NO_END = re.compile(
    r"(length|dist|distance)(km)?|km|metric|directed|unit|status|(link|edge|flow)(no|nr|num|number|idx|index)"
)


def end_columns(part: Part, builder: Builder, kind: str) -> dict[str, Column]:
    """For `read_table`. `kind` is "links" or "demands"."""
    usual = {side: Column(stems, required=True) for side, stems in _SIDES.items()}
    if not part.header:
        return usual
    columns = sample_columns(part)
    ends = named_ends(columns, builder, part.sheet.origin, kind)
    if ends is None:
        if has_usual_ends(part.header):
            return usual
        ends = guessed_ends(columns, builder, f"{part.sheet.origin}, line {part.line}", kind)
    return {side: Column((stem(name),), required=True, header=name) for side, name in zip(_SIDES, ends)}


def named_ends(columns: Columns, builder: Builder, origin: object, kind: str) -> Ends | None:
    """Those that `read` names. They hold for a table of demands only if it has columns of these names."""
    wanted, header = builder.reading.ends, list(columns)
    if not wanted:
        return None
    ends = []
    for side, stems in _SIDES.items():
        if side in wanted:
            found = column_named(wanted[side], header, may_be_a_place=kind == "links")
        else:
            found = usual_end(header, stems)
        if found is None and kind == "demands":
            return None
        if found is None:
            problem = f"there is no column {shown(wanted[side])}" if side in wanted else "is missing"
            raise InputError(f"{origin}: read.{side}: {problem}; the table has {listed(header)}")
        ends.append(found)
    if ends[0] == ends[1]:
        raise InputError(f"{origin}: read.from and read.to are both {shown(ends[0])}; name two columns")
    return ends[0], ends[1]


def column_named(wanted: str, header: Sequence[str], may_be_a_place: bool = True) -> str | None:
    if wanted in header:
        return wanted
    place = wanted.removeprefix("column ")
    if may_be_a_place and place.isdecimal() and 0 < int(place) <= len(header):
        return header[int(place) - 1] or None
    return next((name for name in header if name and stem(name) == stem(wanted)), None)


def guessed_ends(columns: Columns, builder: Builder, origin: str, kind: str) -> Ends:
    candidates = possible_ends(list(columns))
    pairs = opposite_pairs(list(columns)) or _pairs_by_cells(columns, candidates)
    if len(pairs) == 1 or (pairs and all(_name_the_same_nodes(columns, pairs[0], each) for each in pairs)):
        builder.notes.append(
            f"the columns {pairs[0][0]!r} and {pairs[0][1]!r} were taken for the ends of the {kind}"
        )
        return pairs[0]
    example = pairs[0] if pairs else ("NAME", "NAME")
    cure = "head the right ones with from and to"
    if kind == "links":
        cure = (
            f"write read = {{ from = {toml_names(example[:1])}, to = {toml_names(example[1:])} }} "
            "under [topology], or give init --from and --to"
        )
    rivals = dict.fromkeys(name for pair in pairs for name in pair) or filter(None, columns)
    question = f"which of the columns {listed(rivals)} are the ends of the {kind}?"
    released = tuple(candidates[:2])  # What earlier releases took.
    # Where no two columns share nodes, the first may be the centre of a star, or else number the links.
    may_be_a_star = (
        not pairs and len(released) == 2 and len(set(columns[released[0]])) < len(columns[released[0]])
    )
    if released not in pairs and not may_be_a_star:
        raise InputError(f"{origin}: {question} To say so, {cure}")
    builder.doubt(f"{question} To say so, {cure}", f"{listed(released)} were taken")
    return candidates[0], candidates[1]


def _pairs_by_cells(columns: Columns, candidates: Sequence[str]) -> list[Ends]:
    if len(candidates) > 2:
        candidates = [name for name in candidates if not _is_no_end(name, columns[name])]
    pairs = list(combinations(candidates[:20], 2))
    if len(pairs) == 1:
        return pairs
    shared = {pair: set(columns[pair[0]]) & set(columns[pair[1]]) - {""} for pair in pairs}
    # Two columns of numbers may share some by chance.
    by_names = [pair for pair in pairs if not all(map(is_number, shared[pair]))]
    return by_names or [pair for pair in pairs if shared[pair]]


def _is_no_end(name: str, cells: Sequence[str]) -> bool:
    return bool(_NO_END.fullmatch(stem(name))) or is_detail(name) or is_time(name, cells) or not all(cells)


def _name_the_same_nodes(columns: Columns, one: Ends, other: Ends) -> bool:
    """As src_id and dst_id do beside src_name and dst_name: either pair gives the same network."""
    matches = {match for ours, theirs in zip(one, other) for match in zip(columns[ours], columns[theirs])}
    is_one_to_one = len(matches) == len(dict(matches)) == len({theirs for _, theirs in matches})
    return is_one_to_one and (one == other or set(one).isdisjoint(other))
