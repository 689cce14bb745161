"""SteinLib's STP, also as PACE writes it. A weight is a cost, and keywords have no case."""

from collections import Counter
from dataclasses import dataclass, field

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.lines import parse_count, require_count, words_by_line
from gdcnc.orchestrator.formats.values.messages import require_within

_KEY_BY_COUNT = {"edges": "e", "arcs": "a", "terminals": "t"}
_SECTIONS_READ = ("graph", "terminals", "coordinates")


@dataclass
class _Problem:
    declared: dict[str, int] = field(default_factory=dict)
    links: list[tuple[str, list[str]]] = field(default_factory=list)
    terminals: list[int] = field(default_factory=list)
    positions: dict[int, dict[str, str]] = field(default_factory=dict)
    found: Counter[str] = field(default_factory=Counter)
    unread: dict[str, None] = field(default_factory=dict)

    def take(self, place: str, key: str, values: list[str]) -> None:
        self.found["t" if key == "tp" else key] += 1
        if not values or (key in ("e", "a") and len(values) < 3):
            raise ValueError("has too few values; an edge is: E from to weight")
        if key in ("nodes", *_KEY_BY_COUNT):
            self.declared[key] = parse_count(values[0])
            require_within(self.declared.get("nodes", 0), limits.NODES, "nodes")
        elif key in ("e", "a"):
            require_within(len(self.links) + 1, limits.LINKS, "links")
            self.links.append((place, [key, *values[:3]]))
        elif key in ("t", "tp", "root", "rootp"):
            if not 1 <= (node := parse_count(values[0])) <= self.declared.get("nodes", 0):
                raise ValueError(f"there is no node {node}; the section Graph comes first, and counts from 1")
            require_within(len(self.terminals), limits.NODES, "terminals")
            self.terminals.insert(0 if key.startswith("root") else len(self.terminals), node)
            if key == "tp":
                self.unread["prizes"] = None
        elif key in ("dd", "ddd"):
            self.positions[min(parse_count(values[0]), limits.NODES + 1)] = dict(zip("xy", values[1:]))
        elif len(self.unread) < 8:
            self.unread[key[:20]] = None


def read_steinlib(text: str, builder: Builder) -> None:
    problem, section = _Problem(), ""
    for place, (key, *values) in words_by_line(builder.origin, text):
        with builder.at(place):
            if (key := key.lower()) in ("section", "end", "eof"):
                section = " ".join(values).lower() if key == "section" else ""
                if section not in ("", "comment", "comments", *_SECTIONS_READ) and len(problem.unread) < 8:
                    problem.unread[section[:20]] = None
            elif section in _SECTIONS_READ:
                problem.take(place, key, values)
    if section:
        raise InputError(f"{builder.origin}: ends inside a section; check that the file is complete")
    for what, key in _KEY_BY_COUNT.items():
        has_root_apart = what == "terminals" and problem.declared.get(what) == len(set(problem.terminals))
        if not has_root_apart:
            require_count(builder.origin, what, problem.declared.get(what), problem.found[key])
    for node in range(1, problem.declared.get("nodes", 0) + 1):
        builder.add_node(node, problem.positions.get(node, {}))
    for place, (key, tail, head, weight) in problem.links:
        with builder.at(place):
            builder.add_link(tail, head, {"cost": weight}, Direction(key == "a"), ".")
    builder.terminals = list(dict.fromkeys(map(str, problem.terminals)))
    if problem.unread:
        builder.notes.append(f"these parts of the Steiner problem were not read: {', '.join(problem.unread)}")
