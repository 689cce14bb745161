"""SNDlib networks, in the native text format and in XML."""

import re
from collections.abc import Iterator
from fractions import Fraction

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.xml_tree import Element
from gdcnc.orchestrator.formats.values.messages import counted, require_file_within, shown
from gdcnc.orchestrator.formats.values.quantities import parse_number, parse_rate, parse_rate_unit

_SECTION = re.compile(r"([A-Z_]+)\s*\(\s*(\))?", re.IGNORECASE)
_WORD = r"([^\s()]+)"
_ENDS = rf"[^\s()]+\s*\(\s*{_WORD}\s+{_WORD}\s*\)\s*"
_ENTRIES = {
    "NODES": (re.compile(rf"{_WORD}(?:\s*\(\s*(?:{_WORD}\s+{_WORD}\s*)?\))?"), "name ( longitude latitude )"),
    "LINKS": (
        re.compile(rf"{_ENDS}{_WORD}\s+[^\s()]+\s+{_WORD}\s+[^\s()]+\s*\(([^()]*)\)"),
        "id ( source target ) capacity capacity_cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (
        re.compile(rf"{_ENDS}[^\s()]+\s+{_WORD}\s+[^\s()]+"),
        "id ( source target ) routing_unit value max_path_length",
    ),
}


class _Network:
    """Gives the values of the native format and of XML one meaning, so that both give the same network."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.unit = Fraction(1)
        self.unit_name = ""
        builder.may_have_degrees = True
        self.unbuilt = 0
        self.modules: set[Fraction] = set()

    def set_unit(self, unit: str) -> None:
        try:
            self.unit, self.unit_name = parse_rate_unit(unit), unit
        except ValueError:
            taken = "as Mbps, or as units says" if self.builder.options.units else "as Mbps"
            self.builder.notes.append(f"the unit {shown(unit)} is not a bit rate; values were read {taken}")
        else:
            if self.builder.options.units.get("demands", self.unit) != self.unit:
                self.builder.notes.append(
                    f"the unit {shown(unit)} is stated in the file, and so overrules units"
                )

    def add_link(
        self, source: str | None, target: str | None, installed: str, cost: str, modules: list[str]
    ) -> None:
        # The native format writes 0.00 where XML leaves the element out: both mean "not given".
        capacity = installed if parse_rate(installed, ".", self.unit) else None
        cost_per_mbps = parse_number(cost, ".") / self.unit
        values = {"capacity": capacity, "unit": self.unit_name, "cost": cost_per_mbps or None}
        self.builder.add_link(source, target, values, Direction(), ".")
        if capacity is None and modules:
            self.unbuilt += 1
            self.modules.update(parse_rate(module, ".", self.unit) for module in modules)

    def add_demand(self, source: str | None, target: str | None, value: str) -> None:
        unit = self.unit if self.unit_name else self.builder.options.units.get("demands", self.unit)
        self.builder.add_demand(source, target, parse_rate(value, ".", unit))

    def note_modules(self) -> None:
        if self.unbuilt:
            sizes = " to ".join(
                f"{float(size):.10g}" for size in sorted({min(self.modules), max(self.modules)})
            )
            self.builder.notes.append(
                f"no capacity is installed on {counted(self.unbuilt, 'link')}; the file only offers "
                f"modules of {sizes} Mbps to buy, so set capacity under [topology]"
            )


def read_sndlib_native(text: str, builder: Builder) -> None:
    network = _Network(builder)
    for number, section, line in _entries(builder.origin, text):
        with builder.at(f"line {number}"):
            if section == "META":
                key, _, value = line.partition("=")
                if key.strip().lower() == "unit" and value.strip():
                    network.set_unit(value.strip())
                continue
            pattern, form = _ENTRIES[section]
            if not (entry := pattern.fullmatch(line)):
                raise ValueError(f"cannot read {shown(line)}; a line of {section} is: {form}")
            if section == "NODES":
                builder.add_node(entry[1], {"x": entry[2], "y": entry[3]})
            elif section == "LINKS":
                network.add_link(entry[1], entry[2], entry[3], entry[4], entry[5].split()[::2])
            else:
                network.add_demand(entry[1], entry[2], entry[3])
    network.note_modules()


def _entries(origin: object, text: str) -> Iterator[tuple[int, str, str]]:
    """Line number, section and text of each entry. Admissible paths are skipped: routing is our job."""
    require_file_within(origin, text.count("\n"), limits.FILE_ITEMS, "lines")
    section, depth = "", 0
    for number, with_comment in enumerate(text.split("\n"), 1):
        line = with_comment.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        if not depth:
            if not (opening := _SECTION.fullmatch(line)):
                raise InputError(
                    f"{origin}, line {number}: {shown(line)} is in no section; move or remove it"
                )
            section, depth = opening[1].upper(), 0 if opening[2] else 1
        elif section != "META" and section not in _ENTRIES:
            depth += line.count("(") - line.count(")")
        elif line == ")":
            depth = 0
        else:
            yield number, section, line
    if depth:
        raise InputError(f"{origin}: ends inside {section}; check that the file is complete")


def read_sndlib_xml(root: Element, builder: Builder) -> None:
    network = _Network(builder)
    for meta in root.named("meta"):
        if unit := meta.text_of("unit"):
            network.set_unit(unit)
    for node in root.below("node"):
        with builder.at(f"line {node.line}"):
            builder.add_node(node.attributes.get("id"), {"x": node.text_of("x"), "y": node.text_of("y")})
    for link in root.below("link"):
        installed = next((module.text_of("capacity") for module in link.named("preInstalledModule")), None)
        modules = [module.text_of("capacity") or "0" for module in link.below("addModule")]
        with builder.at(f"line {link.line}"):
            cost = link.text_of("routingCost") or "0"
            network.add_link(link.text_of("source"), link.text_of("target"), installed or "0", cost, modules)
    for demand in root.below("demand"):
        with builder.at(f"line {demand.line}"):
            value = demand.text_of("demandValue") or ""
            network.add_demand(demand.text_of("source"), demand.text_of("target"), value)
    network.note_modules()
