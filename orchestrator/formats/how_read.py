"""What `init` says of a reading: where the ends and the capacities were found, and the first link."""

from collections.abc import Sequence

from gdcnc.orchestrator.formats.topology import ListedLink
from gdcnc.orchestrator.formats.values.attribute_matching import Quantity
from gdcnc.orchestrator.formats.values.attributes import is_number, rate_units
from gdcnc.orchestrator.formats.values.quantities import has_unit, parse_unit, shown
from gdcnc.orchestrator.formats.values.read_options import Reading, WrittenLink

_UNIT_NAMES = {parse_unit(name): name for name in ("bps", "kbps", "Mbps", "Gbps", "Tbps")}


def how_read(
    end_columns: tuple[str, str] | None,
    written: Sequence[WrittenLink],
    links: Sequence[ListedLink],
    capacity: Quantity,
    reading: Reading,
) -> list[str]:
    if not links:
        return []
    lines = []
    if end_columns:
        lines.append(f"ends: from {shown(str(end_columns[0]))} to {shown(str(end_columns[1]))}")
    first_with: dict[str, WrittenLink] = {}
    for link, name in zip(written, capacity.names):
        if name:
            first_with.setdefault(name, link)
    sources = [
        f"{shown(str(name))}, {_unit(link, name, capacity, reading)}" for name, link in first_with.items()
    ]
    lines.append("capacity: " + ("; else ".join(sources) or "none was found, so each link has the default"))
    lines.append(f"first link: {_in_words(links[0])}")
    return lines


def _unit(link: WrittenLink, name: str, capacity: Quantity, reading: Reading) -> str:
    value = link.values[name]
    if has_unit(value) or (isinstance(value, str) and not is_number(value[:1]) and not is_number(value)):
        return f"in the unit that each value gives, as in {shown(value)}"
    if "capacity" in reading.units:
        return f"in {_UNIT_NAMES[reading.units['capacity']]}, as units says"
    if units := rate_units(link.values, name):
        return f"in {_UNIT_NAMES[parse_unit(units[0])]}"
    if capacity.caption_unit:
        return f"in {_UNIT_NAMES[capacity.caption_unit]}, as the title says"
    return "in Mbps, since the file gives no unit"


def _in_words(link: ListedLink) -> str:
    parts = [f"{shown(link.source)} to {shown(link.target)}", "one-way" if link.directed else "two-way"]
    parts.append("no capacity" if link.capacity is None else f"{float(link.capacity):.10g} Mbps")
    if link.cost is not None:
        parts.append(f"cost {float(link.cost):.10g}")
    if link.latency_ms is not None:
        parts.append(f"{float(link.latency_ms):.10g} ms")
    return ", ".join(parts)
