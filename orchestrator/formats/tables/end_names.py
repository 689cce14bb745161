"""Which headers name the two ends of a link or a demand, going by their words alone."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

from gdcnc.orchestrator.formats.values.attributes import stem

SOURCE = ("from", "source", "src", "fromnode", "sourcenode", "origin", "node1", "nodea")
TARGET = ("to", "target", "dst", "tonode", "targetnode", "destination", "dest", "node2", "nodeb")

_STARTS = {"from", "source", "src", "origin", "orig", "start", "init", "begin", "ingress", "sender", "local"}
_STARTS |= {"von", "here", "hub", "parent", "upstream"}
_STOPS = {"to", "target", "tgt", "dst", "dest", "destination", "end", "term", "egress", "receiver", "remote"}
_STOPS |= {"nach", "there", "leaf", "spoke", "child", "downstream", "sink", "peer", "neighbor", "neighbour"}
# These pairs are also common as the names of nodes, so they count only in a row that is sure to be a header.
_SHORT_PAIRS = {*map(tuple, ("ab", "az", "uv", "ij", "od", "sd", "st", "12", "01"))}
_SHORT_PAIRS |= {("left", "right"), ("tx", "rx"), ("first", "second")}
_SIDES = _STARTS | _STOPS | {"head", "tail"} | {word for pair in _SHORT_PAIRS for word in pair}
_FILLERS = {"node", "id", "name", "label", "no", "index", "idx"}
_DETAILS = (
    "port|ports|if|intf|iface|ifname|ifindex|interface|slot|card|vlan|mac|lat|latitude|lon|lng|long|longitude"
    "|x|y|time|date|type|cap|capacity|bw|bandwidth|speed|rate|cost|weight|metric|delay|latency|[kmgt]bps"
)
_GLUED = re.compile(r"^(src|dst|source|target|dest|from|to)(?=(node|id|name|port|host|site|router)$)")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


def has_usual_ends(header: Sequence[str]) -> bool:
    stems = set(map(stem, header))
    return not stems.isdisjoint(SOURCE) and not stems.isdisjoint(TARGET)


def usual_end(header: Sequence[str], stems: tuple[str, ...]) -> str | None:
    """The header with the most preferred of these stems."""
    return next((cell for each in stems for cell in header if stem(cell) == each), None)


def is_detail(name: str) -> bool:
    """Of a header such as src_port, which tells something about an end and does not name its node."""
    return any(re.fullmatch(_DETAILS, word) for word in _words(name)) and stem(name) not in ("x", "y")


def opposite_pairs(header: Sequence[str], is_surely_a_header: bool = True) -> list[tuple[str, str]]:
    """The pairs that differ only in a word for each side, as src_node and dst_node or a_end and z_end do."""
    sided = [name for name in header if not _words(name).isdisjoint(_SIDES) and not is_detail(name)]
    pairs = []
    for first, second in permutations(dict.fromkeys(sided[:12]), 2):
        sides = _words(first) - _words(second) - _FILLERS, _words(second) - _words(first) - _FILLERS
        if len(sides[0]) != 1 or len(sides[1]) != 1:
            continue
        start, stop = min(sides[0]), min(sides[1])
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
