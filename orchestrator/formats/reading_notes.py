"""Notes on a network that has been read: what looks like a mistake in the file, and how it was read."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from gdcnc.orchestrator.formats.topology import ListedLink
from gdcnc.orchestrator.formats.values.attribute_matching import ROUND_TRIP, FoundQuantity
from gdcnc.orchestrator.formats.values.attributes import Record, is_number, rate_units, stem
from gdcnc.orchestrator.formats.values.messages import counted, listed, shown
from gdcnc.orchestrator.formats.values.quantities import has_unit, parse_rate_unit
from gdcnc.orchestrator.formats.values.read_options import ReadOptions

# The rates of standard carriers, such as T3 and OC-3, betray the unit in which a file counts.
_CARRIERS_MBPS = set(map(Fraction, ("44.736", "51.84", "155", "155.52", "622", "622.08")))
_CARRIERS_GBPS = set(map(Fraction, ("2.488", "2.48832", "2.5", "9.953", "9.95328", "0.155", "0.622")))
_PLANNED = re.compile(r"\b(planned|future|proposed|under (construction|development)|in progress)\b", re.I)
_REMARK_STEMS = {"status", "state", "label", "note", "type", "comment"}
_REMARK_STEMS |= {"linkstatus", "linklabel", "linknote", "linktype"}
_UNIT_NAMES = {parse_rate_unit(name): name for name in ("bps", "kbps", "Mbps", "Gbps", "Tbps")}


def suspect_capacity_unit(capacity: FoundQuantity) -> Iterator[str]:
    amounts = {amount for amount in capacity.amounts if amount}
    if not (capacity.is_bare and amounts):
        return
    largest = max(amounts)
    if largest >= 10**7:
        guess = 'bit/s, write units = { capacity = "bps" }, or "kbps" for kbit/s,'
    elif largest > 400_000 or any(amount / 1000 in _CARRIERS_MBPS for amount in amounts):
        guess = 'kbit/s, write units = { capacity = "kbps" }'
    elif largest <= 100 and amounts & _CARRIERS_GBPS and amounts <= _CARRIERS_GBPS | {1, 10, 40, 100}:
        guess = 'Gbit/s, write units = { capacity = "Gbps" }'
    else:
        return
    yield (
        f"the largest capacity was read as {float(largest):,.10g} Mbps; "
        f"if the file counts in {guess} under [topology]"
    )


def suspect_latency_unit(latency: FoundQuantity) -> Iterator[str]:
    if latency.is_bare:
        largest = max(amount for amount in latency.amounts if amount is not None)
        guess = "us" if largest >= 1 else "s"
        yield (
            f"{listed(dict.fromkeys(filter(None, latency.names)))} has no unit, and was read as a latency of "
            f'up to {float(largest):,.6g} ms; for another, write units = {{ latency = "{guess}" }} '
            "under [topology]"
        )


def round_trips(latency: FoundQuantity) -> Iterator[str]:
    if names := [name for name in dict.fromkeys(latency.names) if name and ROUND_TRIP.search(name)]:
        yield (
            f"{listed(names)} seems to be a round trip, but was read as the latency of each way; "
            "if it is one, halve it in the file"
        )


def planned_links(records: Sequence[Record], links: Sequence[ListedLink]) -> Iterator[str]:
    planned = [link for link, record in zip(links, records) if _is_planned(record)]
    if planned:
        yield (
            f"{counted(len(planned), 'link')} marked as planned, the first from {planned[0].source} to "
            f"{planned[0].target}, count as built; to leave one out, give it capacity = 0 in [[links]]"
        )


def _is_planned(record: Record) -> bool:
    for name, value in record.values.items():
        if stem(name) == "planned" and str(value).lower() in ("1", "true", "yes"):
            return True
        if stem(name) in _REMARK_STEMS and _PLANNED.search(str(value)[:200]):
            return True
    return False


def disconnected_pieces(nodes: Sequence[str], links: Sequence[ListedLink]) -> Iterator[str]:
    parents = {node: node for node in nodes}  # A union-find forest.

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
            f"of {len(nodes)} nodes, and lacks {listed(node for piece in rest for node in piece)}"
        )


def how_read(
    end_columns: tuple[str, str] | None,
    records: Sequence[Record],
    links: Sequence[ListedLink],
    capacity: FoundQuantity,
    options: ReadOptions,
) -> list[str]:
    """The lines in which `init` says where it found the ends and the capacities, and shows the first link."""
    if not links:
        return []
    sources: dict[str, str] = {}
    for record, name in zip(records, capacity.names):
        if name and name not in sources:
            sources[name] = f"{shown(str(name))}, {_unit_in_words(record, name, capacity, options)}"
    lines = [
        "capacity: " + ("; else ".join(sources.values()) or "none was found, so each link has the default"),
        f"first link: {_link_in_words(links[0])}",
    ]
    if end_columns:
        lines.insert(0, f"ends: from {shown(str(end_columns[0]))} to {shown(str(end_columns[1]))}")
    return lines


def _unit_in_words(record: Record, name: str, capacity: FoundQuantity, options: ReadOptions) -> str:
    value = record.values[name]
    if has_unit(value) or (isinstance(value, str) and not is_number(value[:1]) and not is_number(value)):
        return f"in the unit that each value gives, as in {shown(value)}"
    if "capacity" in options.units:
        return f"in {_UNIT_NAMES[options.units['capacity']]}, as units says"
    if units := rate_units(record.values, name):
        return f"in {_UNIT_NAMES[parse_rate_unit(units[0])]}"
    if capacity.caption_unit:
        return f"in {_UNIT_NAMES[capacity.caption_unit]}, as the title says"
    return "in Mbps, since the file gives no unit"


def _link_in_words(link: ListedLink) -> str:
    parts = [f"{shown(link.source)} to {shown(link.target)}", "one-way" if link.directed else "two-way"]
    parts.append("no capacity" if link.capacity is None else f"{float(link.capacity):.10g} Mbps")
    if link.cost is not None:
        parts.append(f"cost {float(link.cost):.10g}")
    if link.latency_ms is not None:
        parts.append(f"{float(link.latency_ms):.10g} ms")
    return ", ".join(parts)
