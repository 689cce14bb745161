"""Notes on what was read as written, but may not be meant so."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from gdcnc.orchestrator.formats.topology import ListedLink, counted
from gdcnc.orchestrator.formats.values.attribute_matching import Quantity, listed
from gdcnc.orchestrator.formats.values.attributes import stem
from gdcnc.orchestrator.formats.values.read_options import WrittenLink

_CARRIERS_MBPS = set(map(Fraction, ("44.736", "51.84", "155", "155.52", "622", "622.08")))
_ONLY_IN_GBPS = set(map(Fraction, ("2.488", "2.48832", "2.5", "9.953", "9.95328", "0.155", "0.622")))
_PLANNED = re.compile(r"\b(planned|future|proposed|under (construction|development)|in progress)\b", re.I)
_REMARKS = (
    "linkstatus",
    "status",
    "state",
    "linklabel",
    "label",
    "linknote",
    "note",
    "linktype",
    "type",
    "comment",
)


def capacity_doubts(capacity: Quantity) -> Iterator[str]:
    amounts = {each for each in capacity.amounts if each}
    if not (capacity.is_bare and amounts):
        return
    largest = max(amounts)
    if largest >= 10**7:
        guess = 'bit/s, write units = { capacity = "bps" }, or "kbps" for kbit/s,'
    elif largest > 400_000 or any(each / 1000 in _CARRIERS_MBPS for each in amounts):
        guess = 'kbit/s, write units = { capacity = "kbps" }'
    elif largest <= 100 and amounts & _ONLY_IN_GBPS and amounts <= _ONLY_IN_GBPS | {1, 10, 40, 100}:
        guess = 'Gbit/s, write units = { capacity = "Gbps" }'
    else:
        return
    yield (
        f"the largest capacity was read as {float(largest):,.10g} Mbps; "
        f"if the file counts in {guess} under [topology]"
    )


def latency_doubts(latency: Quantity) -> Iterator[str]:
    if latency.is_bare:
        largest = max(each for each in latency.amounts if each is not None)
        guess = "us" if largest >= 1 else "s"
        yield (
            f"{listed(dict.fromkeys(filter(None, latency.names)))} has no unit, and was read as a latency of "
            f'up to {float(largest):,.6g} ms; for another, write units = {{ latency = "{guess}" }} '
            "under [topology]"
        )


def planned_links(written: Sequence[WrittenLink], links: Sequence[ListedLink]) -> Iterator[str]:
    def is_planned(name: str, value: object) -> bool:
        if stem(name) == "planned":
            return str(value).lower() in ("1", "true", "yes")
        return stem(name) in _REMARKS and bool(_PLANNED.search(str(value)[:200]))

    planned = [
        link for link, each in zip(links, written) if any(is_planned(*item) for item in each.values.items())
    ]
    if planned:
        yield (
            f"{counted(len(planned), 'link')} marked as planned, the first from {planned[0].source} to "
            f"{planned[0].target}, count as built; to leave one out, give it capacity = 0 in [[links]]"
        )


def pieces(nodes: Sequence[str], links: Sequence[ListedLink]) -> Iterator[str]:
    parents = {node: node for node in nodes}

    def root(node: str) -> str:
        while parents[node] != node:
            parents[node] = node = parents[parents[node]]
        return node

    for link in links:
        if link.capacity != 0:
            parents[root(link.source)] = root(link.target)
    members: dict[str, list[str]] = {}
    for node in nodes:
        members.setdefault(root(node), []).append(node)
    if len(members) > 1 and links:
        largest, *rest = sorted(members.values(), key=len, reverse=True)
        yield (
            f"the file's network is in {len(members)} disconnected pieces: the largest has {len(largest)} "
            f"of {len(nodes)} nodes, and lacks {listed(node for each in rest for node in each)}"
        )
