"""Which two columns of a table hold the ends of its links or demands.

The first of these that applies decides: the scenario's `read`; the usual names, such as from and to; a pair
of opposite names, such as init_node and term_node; and last the cells, since the two ends share nodes.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations, permutations

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Ends
from gdcnc.orchestrator.formats.values.attributes import CAPACITY_STEMS, COST_STEMS, is_number, is_time, stem
from gdcnc.orchestrator.formats.values.messages import listed, shown, toml_names

SOURCE_STEMS = ("from", "source", "src", "fromnode", "sourcenode", "origin", "node1", "nodea")
TARGET_STEMS = ("to", "target", "dst", "tonode", "targetnode", "destination", "dest", "node2", "nodeb")
END_STEMS = {"from": SOURCE_STEMS, "to": TARGET_STEMS}
DEMAND_STEMS = ("demand", "traffic", "volume", "demandvalue", "trafficdemand", "flow", "load")
MEASURE_STEMS = {*CAPACITY_STEMS, *COST_STEMS, *DEMAND_STEMS, "weight", "delay", "latency"}

Columns = Mapping[str, Sequence[str]]
"""The cells below each header."""

_LINK_IDS = {"", "id", "label", "name", "link", "linkid", "linkname", "edge", "edgeid", "index", "no"}
_NO_END = re.compile(
    r"(length|dist|distance)(km)?|km|metric|directed|unit|status|(link|edge|flow)(no|nr|num|number|idx|index)"
)

# Words that mark the start and the stop of a link, within a header such as init_node.
_STARTS = {"from", "source", "src", "origin", "orig", "start", "init", "begin", "ingress", "sender", "local"}
_STARTS |= {"von", "here", "hub", "parent", "upstream"}
_STOPS = {"to", "target", "tgt", "dst", "dest", "destination", "end", "term", "egress", "receiver", "remote"}
_STOPS |= {"nach", "there", "leaf", "spoke", "child", "downstream", "sink", "peer", "neighbor", "neighbour"}
# These pairs are also common as the names of nodes, so they count only in a row that is sure to be a header.
_SHORT_PAIRS = {*map(tuple, ("ab", "az", "uv", "ij", "od", "sd", "st", "12", "01"))}
_SHORT_PAIRS |= {("left", "right"), ("tx", "rx"), ("first", "second")}
_SIDE_WORDS = _STARTS | _STOPS | {"head", "tail"} | {word for pair in _SHORT_PAIRS for word in pair}
_FILLERS = {"node", "id", "name", "label", "no", "index", "idx"}
_DETAILS = (
    "port|ports|if|intf|iface|ifname|ifindex|interface|slot|card|vlan|mac|lat|latitude|lon|lng|long|longitude"
    "|x|y|time|date|type|cap|capacity|bw|bandwidth|speed|rate|cost|weight|metric|delay|latency|[kmgt]bps"
)
_GLUED = re.compile(r"^(src|dst|source|target|dest|from|to)(?=(node|id|name|port|host|site|router)$)")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


def has_usual_ends(header: Sequence[str]) -> bool:
    stems = set(map(stem, header))
    return not stems.isdisjoint(SOURCE_STEMS) and not stems.isdisjoint(TARGET_STEMS)


def _usual_end(header: Sequence[str], stems: tuple[str, ...]) -> str | None:
    """The header with the most preferred of these stems."""
    return next((cell for wanted in stems for cell in header if stem(cell) == wanted), None)


def _is_detail(name: str) -> bool:
    """Whether a header, such as src_port, describes an end without naming its node."""
    return any(re.fullmatch(_DETAILS, word) for word in _words(name)) and stem(name) not in ("x", "y")


def opposite_pairs(header: Sequence[str], is_surely_a_header: bool = True) -> list[Ends]:
    """The pairs that differ only in a word for each side, as src_node and dst_node or a_end and z_end do."""
    sided = [name for name in header if not _words(name).isdisjoint(_SIDE_WORDS) and not _is_detail(name)]
    pairs = []
    for first, second in permutations(dict.fromkeys(sided[:12]), 2):
        only_in_first = _words(first) - _words(second) - _FILLERS
        only_in_second = _words(second) - _words(first) - _FILLERS
        if len(only_in_first) != 1 or len(only_in_second) != 1:
            continue
        (start,), (stop,) = only_in_first, only_in_second
        # Graph theory starts an arc at its tail, and MPLS a path at its head. The columns' order decides.
        is_head_and_tail = {start, stop} == {"head", "tail"} and header.index(first) < header.index(second)
        is_short_pair = (start, stop) in _SHORT_PAIRS and is_surely_a_header
        if (start in _STARTS and stop in _STOPS) or is_head_and_tail or is_short_pair:
            pairs.append((first, second))
    alike = [pair for pair in pairs if _words(pair[0]) & _FILLERS == _words(pair[1]) & _FILLERS]
    return alike or pairs


@lru_cache(maxsize=1024)
def _words(name: str) -> frozenset[str]:
    words = (word.lower() for word in _WORD.findall(name[:100]))
    return frozenset(part for word in words for part in _GLUED.sub(r"\1 ", word).split())


def named_ends(columns: Columns, builder: Builder, origin: object, kind: str) -> Ends | None:
    """The columns that `read` names. They apply to a table of demands only if it has such columns."""
    wanted, header = builder.options.ends, list(columns)
    if not wanted:
        return None
    ends = []
    for side, stems in END_STEMS.items():
        if side in wanted:
            found = column_named(wanted[side], header, may_be_a_position=kind == "links")
        else:
            found = _usual_end(header, stems)
        if found is None and kind == "demands":
            return None
        if found is None:
            problem = f"there is no column {shown(wanted[side])}" if side in wanted else "is missing"
            raise InputError(f"{origin}: read.{side}: {problem}; the table has {listed(header)}")
        ends.append(found)
    if ends[0] == ends[1]:
        raise InputError(f"{origin}: read.from and read.to are both {shown(ends[0])}; name two columns")
    return ends[0], ends[1]


def column_named(wanted: str, header: Sequence[str], may_be_a_position: bool = True) -> str | None:
    if wanted in header:
        return wanted
    position = wanted.removeprefix("column ")
    if may_be_a_position and position.isdecimal() and 0 < int(position) <= len(header):
        return header[int(position) - 1] or None
    return next((name for name in header if name and stem(name) == stem(wanted)), None)


def guessed_ends(columns: Columns, builder: Builder, origin: str, kind: str) -> Ends:
    candidates = possible_ends(list(columns))
    pairs = opposite_pairs(list(columns)) or _pairs_by_cells(columns, candidates)
    if len(pairs) == 1 or (pairs and all(_name_the_same_nodes(columns, pairs[0], pair) for pair in pairs)):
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
    first_two = tuple(candidates[:2])  # Earlier releases took these, so a scenario may rely on them.
    # Where no two columns share nodes, the first may be the centre of a star, or else number the links.
    may_be_a_star = (
        not pairs and len(first_two) == 2 and len(set(columns[first_two[0]])) < len(columns[first_two[0]])
    )
    if first_two not in pairs and not may_be_a_star:
        raise InputError(f"{origin}: {question} To say so, {cure}")
    builder.report_ambiguity(f"{question} To say so, {cure}", f"{listed(first_two)} were taken")
    return candidates[0], candidates[1]


def _pairs_by_cells(columns: Columns, candidates: Sequence[str]) -> list[Ends]:
    """The pairs of columns that have some cells in common."""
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
    return bool(_NO_END.fullmatch(stem(name))) or _is_detail(name) or is_time(name, cells) or not all(cells)


def _name_the_same_nodes(columns: Columns, one: Ends, other: Ends) -> bool:
    """As src_id and dst_id do beside src_name and dst_name: either pair gives the same network."""
    matches = {match for ours, theirs in zip(one, other) for match in zip(columns[ours], columns[theirs])}
    is_one_to_one = len(matches) == len(dict(matches)) == len({theirs for _, theirs in matches})
    return is_one_to_one and (one == other or set(one).isdisjoint(other))


def possible_ends(header: Sequence[str]) -> list[str]:
    return [cell for cell in header if stem(cell) not in _LINK_IDS and stem(cell) not in MEASURE_STEMS]
