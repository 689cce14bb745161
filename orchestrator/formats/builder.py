"""What every reader fills. It turns nodes, links and demands, as a file has them, into a `Topology`.

A reader only knows its format's syntax. It adds the nodes and then the links, each with its raw attributes,
inside `with builder.at(place)` so that any error names the place. What the attributes mean, which links are
one-way and what each node is called depend on the whole file, so `finish` decides them at the end.
"""

import re
from collections import Counter
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats import reading_notes
from gdcnc.orchestrator.formats.direction import Direction, settle_directions
from gdcnc.orchestrator.formats.topology import Demand, ListedLink, Topology
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attribute_matching import (
    AttributeMatcher,
    FoundQuantity,
    names_a_time,
    unread_numbers,
)
from gdcnc.orchestrator.formats.values.attributes import Record, Values, stem
from gdcnc.orchestrator.formats.values.geography import are_degrees
from gdcnc.orchestrator.formats.values.messages import (
    counted,
    listed,
    located,
    require_within,
    shown,
    toml_names,
)
from gdcnc.orchestrator.formats.values.quantities import DecimalMark
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.text import canonical

_TITLE_STEMS = ("label", "title", "name", "comment", "description", "note", "unit", "units")


class _WrittenLink(NamedTuple):
    ends: tuple[str, str]
    direction: Direction
    record: Record


class Builder:
    """Until `finish`, nodes are known by the file's own ids."""

    def __init__(self, origin: object, notes: list[str], options: ReadOptions) -> None:
        self.origin = origin
        self.notes = notes
        self.options = options
        self.labels: dict[str, str] = {}
        """The label of each node, by its id. A node with no label has its id as one."""
        self.links: list[_WrittenLink] = []
        self.terminals: list[str] = []
        self.extra_columns: list[str] = []
        """A table's columns beyond the standard ones. Those that stay unread get a note."""
        self.may_have_degrees = False
        """The format's x and y are mostly a longitude and a latitude."""
        self.end_columns: tuple[str, str] | None = None
        self.captions: dict[str, list[str]] = {"node": [], "link": []}
        """The titles and comments that may state a unit, the nearest first."""
        self.declares_order = True
        self._place = "as a whole"
        self._nodes: list[Record] = []
        self._ids_by_number: dict[str, str] = {}
        self._positions: dict[str, tuple[float, float]] = {}
        self._names_degrees = False
        self._demands: dict[tuple[str, str], Fraction] = {}
        self._dropped_demands = 0
        self._link_defaults: dict[str, object] = {}

    def at(self, place: str, sheet: str = "") -> AbstractContextManager[None]:
        self._place = f"sheet {sheet!r}, {place}" if sheet else place
        return located(self.origin, self._place)

    def report_ambiguity(self, question: str, taken: str) -> None:
        """The file can be read in two ways. `init` refuses it; a scenario keeps its old way, with a note."""
        if self.options.refuses_ambiguity:
            raise InputError(f"{self.origin}: {question}")
        self.notes.append(f"{question}. Until then, {taken}")

    def describe_graph(self, values: Values) -> None:
        """Takes the attributes of the graph itself, which may state the unit of its capacities."""
        if name := attributes.find(values, ("capacityunit",)):
            self._link_defaults[name] = values[name]
        titles = [str(text) for name, text in values.items() if text and stem(name) in _TITLE_STEMS]
        for captions in self.captions.values():
            captions.append("\n".join(titles))

    def add_node(self, key: object, values: Values, mark: DecimalMark = None) -> None:
        require_within(len(self.labels) + 1, limits.NODES, "nodes")
        node = _required_id(key, "a node has no id")
        if node in self.labels:
            raise ValueError(f"two nodes have the id {shown(node)}; give each its own")
        # Escapes in XML, GML and JSON are resolved only after the file is decoded.
        label = canonical(attributes.label_of(values) or node)
        if "\n" in label or "\t" in label:
            label = " ".join(label.split())
        if len(label) > limits.NAME_CHARACTERS:
            raise ValueError(f"{shown(label)} has more than {limits.NAME_CHARACTERS} characters; shorten it")
        if any("\ud800" <= character <= "\udfff" or character < " " for character in label):
            raise ValueError(f"{shown(label)} holds a character that cannot be printed; remove it")
        self.labels[node] = label
        if position := attributes.position_of(values):
            self._positions[node] = position
            self._names_degrees |= attributes.names_degrees(values)
        self._nodes.append(Record(values, mark, self._place))
        self._ids_by_number.setdefault(_as_number(node), node)

    def ensure_node(self, key: str) -> None:
        """For formats in which a link may name a node that was never declared."""
        if key.strip() not in self.labels:
            self.add_node(key, {})
            self.declares_order = False

    def respelled_id(self, end: str) -> str | None:
        """The node whose id is the same number spelled differently, as `id 01` is for `source 1` in GML."""
        return None if end in self.labels else self._ids_by_number.get(_as_number(end))

    def add_link(
        self, source: object, target: object, values: Values, direction: Direction, mark: DecimalMark = None
    ) -> None:
        require_within(len(self.links) + 1, limits.LINKS, "links")
        record = Record({**self._link_defaults, **values}, mark, self._place)
        self.links.append(_WrittenLink(self._known_ends("link", source, target), direction, record))

    def add_demand(self, source: object, target: object, mbps: Fraction) -> None:
        require_within(len(self._demands) + 1, limits.LINKS, "demands")
        ends = self._known_ends("demand", source, target)
        if mbps and ends[0] != ends[1]:
            self._demands[ends] = self._demands.get(ends, 0) + mbps
        else:
            self._dropped_demands += 1

    def sort_links(self) -> None:
        """Sorts by the order of the nodes, since the Zoo's GML and GraphML order links differently."""
        rank = {node: index for index, node in enumerate(self.labels)}
        self.links.sort(key=lambda link: sorted(rank[end] for end in link.ends))

    def finish(self) -> Topology:
        if self.options.ends and not self.end_columns:
            raise InputError(
                f"{self.origin}: read.from and read.to name columns, and this is no table; remove them"
            )
        if not self.labels:
            raise InputError(f"{self.origin}: holds no nodes; check that it is the network's file")
        names = self._distinct_names()
        nodes = list(names.values())
        self.note_dropped_demands(self._dropped_demands)

        records = [link.record for link in self.links]
        of_links, of_nodes = self._matcher("link", records), self._matcher("node", self._nodes)
        found = {quantity: of_links.read(quantity) for quantity in ("capacity", "cost", "latency")}
        found["cpu"] = of_nodes.read("cpu")
        capacity, cost, latency, cpu = found.values()
        links = self._listed_links(names, capacity, cost, latency)

        read = {*capacity.names, *cost.names, *latency.names}
        suggested = {key: found[key].suggested_read for key in found if found[key].suggested_read}
        self._note_unread(read.union(*suggested.values()))
        self.notes += reading_notes.suspect_capacity_unit(capacity)
        self.notes += reading_notes.suspect_latency_unit(latency)
        self.notes += reading_notes.round_trips(latency)
        self.notes += reading_notes.planned_links(records, links)
        self.notes += reading_notes.disconnected_pieces(nodes, links)
        without_capacity = (record for record, link in zip(records, links) if link.capacity is None)
        may_have_degrees = self._names_degrees or self.may_have_degrees
        return Topology(
            nodes=nodes,
            links=links,
            positions={names[node]: position for node, position in self._positions.items()},
            demands=[Demand(names[tail], names[head], mbps) for (tail, head), mbps in self._demands.items()],
            notes=self.notes,
            cpus={node: amount for node, amount in zip(nodes, cpu.amounts) if amount is not None},
            terminals=[names[self._known_id("terminal", terminal)] for terminal in self.terminals],
            ids=names,
            has_degrees=may_have_degrees and are_degrees(self._positions.values(), self._names_degrees),
            suggested_read=suggested,
            unread=unread_numbers(without_capacity, read),
            declares_order=self.declares_order,
            how_read=reading_notes.how_read(self.end_columns, records, links, capacity, self.options),
        )

    def note_dropped_demands(self, count: int) -> None:
        if count:
            self.notes.append(f"dropped {counted(count, 'demand')} of zero or from a node to itself")

    def _matcher(self, kind: str, records: list[Record]) -> AttributeMatcher:
        return AttributeMatcher(self.origin, kind, records, self.options, self.notes, self.captions[kind])

    def _listed_links(
        self, names: dict[str, str], capacity: FoundQuantity, cost: FoundQuantity, latency: FoundQuantity
    ) -> list[ListedLink]:
        ends, stated = [link.ends for link in self.links], [link.direction for link in self.links]
        links = []
        for index, direction in enumerate(settle_directions(ends, stated, self.options.directed, self.notes)):
            tail, head = ends[index]
            if direction.is_reversed:
                tail, head = head, tail
            mbps, price, ms = capacity.amounts[index], cost.amounts[index], latency.amounts[index]
            links.append(ListedLink(names[tail], names[head], mbps, price, bool(direction.directed), ms))
        return links

    def _note_unread(self, accounted_for: set[str | None]) -> None:
        if unread := [name for name in self.extra_columns if name not in accounted_for]:
            quantity = "latency" if names_a_time(unread[0]) else "capacity"
            self.notes.append(
                f"{counted(len(unread), 'column')} not read: {listed(unread)}; if one is a capacity, cost or "
                "latency, say which under [topology], as in "
                f"read = {{ {quantity} = {toml_names(unread[:1])} }}"
            )
        elif "weight" not in accounted_for and any("weight" in link.record.values for link in self.links):
            self.notes.append(
                "the links' weight was not read; if it is a cost, "
                'write read = { cost = "weight" } under [topology]'
            )

    def _known_ends(self, what: str, source: object, target: object) -> tuple[str, str]:
        tail = _required_id(source, f"a {what} has no source")
        head = _required_id(target, f"a {what} has no target")
        return self._known_id(what, tail), self._known_id(what, head)

    def _known_id(self, what: str, end: str) -> str:
        if node := end if end in self.labels else self.respelled_id(end):
            return node
        raise ValueError(f"a {what} ends at {shown(end)}, which is no node's id; add that node")

    def _distinct_names(self) -> dict[str, str]:
        """The name of each id. Nodes that share a label all get their id appended, whatever their order."""
        uses = Counter(self.labels.values())
        taken = {label for label, count in uses.items() if count == 1}
        names = dict(self.labels)
        renamed = sorted(node for node, label in names.items() if uses[label] > 1)
        for node in renamed:
            suffix, attempt = f"#{node[-40:]}", 1
            while (name := names[node][: limits.NAME_CHARACTERS - len(suffix)] + suffix) in taken:
                attempt += 1
                suffix = f"#{node[-40:]}-{attempt}"
            names[node] = name
            taken.add(name)
        if renamed:
            self.notes.append(
                f"{len(renamed)} nodes share a label with another and are named label#id, "
                f"such as {names[renamed[0]]}"
            )
        return names


def _required_id(key: object, missing: str) -> str:
    if key is None or not str(key).strip():
        raise ValueError(f"{missing}; add one")
    return str(key).strip()


def _as_number(key: str) -> str:
    match = re.fullmatch(r"\+?0{0,50}(\d{1,50}?)(?:\.0{0,9})?", key)
    return match[1] if match else key
