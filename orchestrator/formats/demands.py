"""A file of demands beside a topology."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, nearest
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.demand_table import Demands, headless_demands, listed_demands
from gdcnc.orchestrator.formats.lines import count_in
from gdcnc.orchestrator.formats.quantities import parse_rate, parse_unit, shown
from gdcnc.orchestrator.formats.readers import reader_for
from gdcnc.orchestrator.formats.reading import Reading
from gdcnc.orchestrator.formats.repetita import read_repetita, repetita_entries
from gdcnc.orchestrator.formats.table import check_size
from gdcnc.orchestrator.formats.table_parts import parts_of
from gdcnc.orchestrator.formats.text import plain_name, read_text
from gdcnc.orchestrator.formats.topology import Topology


def demands_beside(graph: Path) -> Path | None:
    """REPETITA keeps them as NAME.demands, or as NAME.0000.demands and so on."""
    plain = plain_name(graph)
    endings = [number + ".demands" + packed for number in ("", ".0000") for packed in ("", ".gz")]
    beside = (plain.with_name(plain.stem + ending) for ending in endings if plain.suffix.lower() == ".graph")
    return next((path for path in beside if path.is_file()), None)


def with_demands(topology: Topology, path: Path, reading: Reading) -> Topology:
    """In place of its own. A node goes by its name, or else by its id in the topology's file."""
    builder = Builder(path, [], Reading(units={k: v for k, v in reading.units.items() if k == "demands"}))
    text = read_text(path, builder.notes, may_be_workbook=True)
    names = topology.ids | {name: name for name in topology.nodes}
    for name in topology.nodes:
        builder.add_node(name, {})
    for place, source, target, mbps in _demands(path, text, builder, topology):
        with builder.at(place):
            for end in (source, target):
                if end not in names:
                    raise ValueError(
                        f"the topology has no node {shown(end)}; {nearest(end[:200], topology.nodes)}"
                    )
            builder.add_demand(names[source], names[target], mbps)
    found = builder.finish()
    if not found.demands:
        raise InputError(f"{path}: holds no demand above 0 between two nodes; give another file")
    return replace(
        topology,
        demands=found.demands,
        notes=topology.notes + [f"{path.name}: {each}" for each in found.notes],
    )


def _demands(path: Path, text: str, builder: Builder, topology: Topology) -> Demands:
    reader, unit = reader_for(path, text), builder.reading.units.get("demands")
    if reader is read_repetita:
        for place, section, entry in repetita_entries(path, text):
            with builder.at(place):
                if section != "demands" or "bw" not in entry:
                    raise ValueError("is not a demand; give the .demands file here")
                source, target = (_node_at(topology, count_in(entry[end])) for end in ("src", "dest"))
                yield place, source, target, parse_rate(entry["bw"], ".", unit or parse_unit("kbps"))
    elif reader:
        reader(text, whole := Builder(path, [], Reading()))
        for each in whole.finish().demands:
            yield "its demands", each.source, each.target, each.mbps * (unit or Fraction(1))
    else:
        check_size(path, text, limits.LINKS)
        parts = [part for part in parts_of(path, text) if part.kind != "nodes"]
        if len(parts := [part for part in parts if part.kind == "demands"] or parts) > 1:
            raise InputError(f"{path}: holds tables from lines {parts[0].line} and {parts[1].line}; keep one")
        yield from (
            listed_demands(builder, parts[0]) if parts else headless_demands(builder, text, topology.nodes)
        )


def _node_at(topology: Topology, place: int) -> str:
    if place >= len(topology.nodes):
        raise ValueError(
            f"there is no node {place} among {len(topology.nodes)}, counted from 0; check the topology"
        )
    return topology.nodes[place]
