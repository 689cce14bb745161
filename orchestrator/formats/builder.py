"""Collects what a reader finds, holds it to the limits and gives each node a distinct name."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats import plausibility
from gdcnc.orchestrator.formats.direction import directions
from gdcnc.orchestrator.formats.how_read import how_read
from gdcnc.orchestrator.formats.topology import Demand, ListedLink, Topology, counted
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attribute_matching import Attributes, Holder, listed, toml_names
from gdcnc.orchestrator.formats.values.geography import are_degrees
from gdcnc.orchestrator.formats.values.quantities import DecimalMark, shown
from gdcnc.orchestrator.formats.values.read_options import Reading, Said, WrittenLink
from gdcnc.orchestrator.formats.values.text import canonical

# No file within the limits on nodes and links needs more elements, lists or values than this.
ITEMS = 10 * limits.LINKS
_TITLES = ("label", "title", "name", "comment", "description", "note", "unit", "units")


@contextmanager
def located(origin: object, place: str) -> Iterator[None]:
    """Turns a ValueError's bare reason into an InputError that names the file and the place."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{origin}, {place}: {error}") from None


def require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"more than the limit of {limit:,} {what}; cut the file down")


class Builder:
    """Nodes, links and demands, known by the file's own ids until `finish`. Add the nodes first."""

    def __init__(self, origin: object, notes: list[str], reading: Reading) -> None:
        self.origin = origin
        self.notes = notes
        self.reading = reading
        self.labels: dict[str, str] = {}
        self.links: list[WrittenLink] = []
        self.terminals: list[str] = []
        self.columns: list[str] = []
        """Those of a table whose names say nothing to its reader."""
        self.may_have_degrees = False
        """The format's x and y are mostly a longitude and a latitude."""
        self.end_columns: tuple[str, str] | None = None
        self.captions: dict[str, list[str]] = {"node": [], "link": []}
        """The titles and comments that may state a unit, the nearest first."""
        self.declares_order = True
        self._place = "as a whole"
        self._nodes: list[Holder] = []
        self._by_number: dict[str, str] = {}
        self._positions: dict[str, tuple[float, float]] = {}
        self._names_degrees = False
        self._demands: dict[tuple[str, str], Fraction] = {}
        self._idle_demands = 0
        self._link_defaults: dict[str, object] = {}

    def at(self, place: str, sheet: str = "") -> AbstractContextManager[None]:
        self._place = f"sheet {sheet!r}, {place}" if sheet else place
        return located(self.origin, self._place)

    def doubt(self, question: str, taken: str) -> None:
        """Two readings fit. `init` refuses, and a scenario keeps the one that it always had, with a note."""
        if self.reading.is_new:
            raise InputError(f"{self.origin}: {question}")
        self.notes.append(f"{question}. Until then, {taken}")

    def describe_graph(self, values: Mapping[str, object]) -> None:
        """A graph may state the unit of all its capacities."""
        if name := attributes.find(values, ("capacityunit",)):
            self._link_defaults[name] = values[name]
        titles = [str(value) for name, value in values.items() if attributes.stem(name) in _TITLES and value]
        for captions in self.captions.values():
            captions.append("\n".join(titles))

    def add_node(self, key: object, values: Mapping[str, object], mark: DecimalMark = None) -> None:
        require_within(len(self.labels) + 1, limits.NODES, "nodes")
        node = _id(key, "a node has no id")
        if node in self.labels:
            raise ValueError(f"two nodes have the id {shown(node)}; give each its own")
        # Escapes in XML, GML and JSON are resolved only after the file is decoded.
        label = canonical(attributes.label_of(values) or node)
        if "\n" in label or "\t" in label:
            label = " ".join(label.split())
        if len(label) > limits.NAME_CHARACTERS:
            raise ValueError(f"{shown(label)} has more than {limits.NAME_CHARACTERS} characters; shorten it")
        if any("\ud800" <= each <= "\udfff" or each < " " for each in label):
            raise ValueError(f"{shown(label)} holds a character that cannot be printed; remove it")
        self.labels[node] = label
        if position := attributes.position_of(values):
            self._positions[node] = position
            self._names_degrees |= attributes.names_degrees(values)
        self._nodes.append(Holder(values, mark, self._place))
        self._by_number.setdefault(_as_number(node), node)

    def ensure_node(self, key: str) -> None:
        if key.strip() not in self.labels:
            self.add_node(key, {})
            self.declares_order = False

    def respelled_id(self, end: str) -> str | None:
        """In GML, `id 01` is the node of `source 1`."""
        return None if end in self.labels else self._by_number.get(_as_number(end))

    def add_link(
        self,
        source: object,
        target: object,
        values: Mapping[str, object],
        said: Said,
        mark: DecimalMark = None,
    ) -> None:
        require_within(len(self.links) + 1, limits.LINKS, "links")
        values = {**self._link_defaults, **values}
        self.links.append(WrittenLink(*self._ends("link", source, target), values, said, mark, self._place))

    def add_demand(self, source: object, target: object, mbps: Fraction) -> None:
        require_within(len(self._demands) + 1, limits.LINKS, "demands")
        ends = self._ends("demand", source, target)
        if mbps and ends[0] != ends[1]:
            self._demands[ends] = self._demands.get(ends, 0) + mbps
        else:
            self._idle_demands += 1

    def sort_links(self) -> None:
        """Into the order of their nodes. The Zoo's GML and GraphML list one network's links differently."""
        rank = {node: place for place, node in enumerate(self.labels)}
        self.links.sort(key=lambda link: sorted((rank[link.source], rank[link.target])))

    def finish(self) -> Topology:
        if self.reading.ends and not self.end_columns:
            raise InputError(
                f"{self.origin}: read.from and read.to name columns, and this is no table; remove them"
            )
        if not self.labels:
            raise InputError(f"{self.origin}: holds no nodes; check that it is the network's file")
        names = self._names()
        if self._idle_demands:
            self.notes.append(
                f"dropped {counted(self._idle_demands, 'demand')} of zero or from a node to itself"
            )
        of_nodes = Attributes(
            self.origin, "node", self._nodes, self.reading, self.notes, self.captions["node"]
        )
        holders = [Holder(link.values, link.mark, link.place) for link in self.links]
        of_links = Attributes(self.origin, "link", holders, self.reading, self.notes, self.captions["link"])
        found = {each: of_links.read(each) for each in ("capacity", "cost", "latency")} | {
            "cpu": of_nodes.read("cpu")
        }
        capacity, cost, latency, cpu = found.values()
        links = []
        for at, said in enumerate(directions(self.links, self.reading.directed, self.notes)):
            tail, head = (names[end] for end in self.links[at][:2][:: -1 if said.is_reversed else 1])
            amounts = capacity.amounts[at], cost.amounts[at]
            links.append(ListedLink(tail, head, *amounts, bool(said.directed), latency.amounts[at]))
        read = {*capacity.names, *cost.names, *latency.names}
        self._note_unread(read.union(*(each.to_name for each in found.values())))
        self.notes += [*plausibility.capacity_doubts(capacity), *plausibility.latency_doubts(latency)]
        self.notes += [
            *plausibility.planned_links(self.links, links),
            *plausibility.pieces(list(names.values()), links),
        ]
        bare = (at for at, amount in enumerate(capacity.amounts) if amount is None)
        return Topology(
            list(names.values()),
            links,
            {names[node]: position for node, position in self._positions.items()},
            [Demand(names[source], names[target], mbps) for (source, target), mbps in self._demands.items()],
            self.notes,
            {name: amount for name, amount in zip(names.values(), cpu.amounts) if amount is not None},
            [names[self._known("terminal", each)] for each in self.terminals],
            names,
            (self._names_degrees or self.may_have_degrees)
            and are_degrees(self._positions.values(), self._names_degrees),
            {quantity: each.to_name for quantity, each in found.items() if each.to_name},
            of_links.unread_numbers(bare, read),
            self.declares_order,
            how_read(self.end_columns, self.links, links, capacity, self.reading),
        )

    def _note_unread(self, known: set[str | None]) -> None:
        if unread := [each for each in self.columns if each not in known]:
            self.notes.append(
                f"{counted(len(unread), 'column')} not read: {listed(unread)}; if one is a capacity, cost or "
                f"latency, say which under [topology], as in read = {{ capacity = {toml_names(unread[:1])} }}"
            )
        elif "weight" not in known and any("weight" in link.values for link in self.links):
            self.notes.append(
                "the links' weight was not read; if it is a cost, "
                'write read = { cost = "weight" } under [topology]'
            )

    def _ends(self, what: str, source: object, target: object) -> tuple[str, str]:
        tail, head = _id(source, f"a {what} has no source"), _id(target, f"a {what} has no target")
        return self._known(what, tail), self._known(what, head)

    def _known(self, what: str, end: str) -> str:
        if node := end if end in self.labels else self.respelled_id(end):
            return node
        raise ValueError(f"a {what} ends at {shown(end)}, which is no node's id; add that node")

    def _names(self) -> dict[str, str]:
        """Every bearer of a repeated label gets its id appended, so no name depends on the nodes' order."""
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


def _id(key: object, missing: str) -> str:
    if key is None or not str(key).strip():
        raise ValueError(f"{missing}; add one")
    return str(key).strip()


def _as_number(key: str) -> str:
    match = re.fullmatch(r"\+?0{0,50}(\d{1,50}?)(?:\.0{0,9})?", key)
    return match[1] if match else key
