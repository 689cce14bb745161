"""SteinLib's STP, also as PACE writes it. A weight is a cost, and keywords have no case."""

from collections import Counter
from dataclasses import dataclass, field

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder, require_within
from gdcnc.orchestrator.formats.graphs.lines import count_in, require_count, worded_lines
from gdcnc.orchestrator.formats.values.read_options import Said

_COUNTED = {"edges": "e", "arcs": "a", "terminals": "t"}
_READ = ("graph", "terminals", "coordinates")


@dataclass
class _Problem:
    declared: dict[str, int] = field(default_factory=dict)
    links: list[tuple[str, list[str]]] = field(default_factory=list)
    terminals: list[int] = field(default_factory=list)
    places: dict[int, dict[str, str]] = field(default_factory=dict)
    found: Counter[str] = field(default_factory=Counter)
    unread: dict[str, None] = field(default_factory=dict)

    def take(self, place: str, key: str, values: list[str]) -> None:
        self.found["t" if key == "tp" else key] += 1
        if not values or (key in ("e", "a") and len(values) < 3):
            raise ValueError("has too few values; an edge is: E from to weight")
        if key in ("nodes", *_COUNTED):
            self.declared[key] = count_in(values[0])
            require_within(self.declared.get("nodes", 0), limits.NODES, "nodes")
        elif key in ("e", "a"):
            require_within(len(self.links) + 1, limits.LINKS, "links")
            self.links.append((place, [key, *values[:3]]))
        elif key in ("t", "tp", "root", "rootp"):
            if not 1 <= (node := count_in(values[0])) <= self.declared.get("nodes", 0):
                raise ValueError(f"there is no node {node}; the section Graph comes first, and counts from 1")
            require_within(len(self.terminals), limits.NODES, "terminals")
            self.terminals.insert(0 if key.startswith("root") else len(self.terminals), node)
            self.unread |= {"prizes": None} if key == "tp" else {}
        elif key in ("dd", "ddd"):
            self.places[min(count_in(values[0]), limits.NODES + 1)] = dict(zip("xy", values[1:]))
        elif len(self.unread) < 8:
            self.unread[key[:20]] = None


def read_steinlib(text: str, builder: Builder) -> None:
    problem, section = _Problem(), ""
    for place, (key, *values) in worded_lines(builder.origin, text):
        with builder.at(place):
            if (key := key.lower()) in ("section", "end", "eof"):
                section = " ".join(values).lower() if key == "section" else ""
                if section not in ("", "comment", "comments", *_READ) and len(problem.unread) < 8:
                    problem.unread[section[:20]] = None
            elif section in _READ:
                problem.take(place, key, values)
    if section:
        raise InputError(f"{builder.origin}: ends inside a section; check that the file is complete")
    for what, key in _COUNTED.items():
        has_root_apart = what == "terminals" and problem.declared.get(what) == len(set(problem.terminals))
        require_count(
            builder.origin, what, None if has_root_apart else problem.declared.get(what), problem.found[key]
        )
    for node in range(1, problem.declared.get("nodes", 0) + 1):
        builder.add_node(node, problem.places.get(node, {}))
    for place, (key, tail, head, weight) in problem.links:
        with builder.at(place):
            builder.add_link(tail, head, {"cost": weight}, Said(key == "a"), ".")
    builder.terminals = list(dict.fromkeys(map(str, problem.terminals)))
    if problem.unread:
        builder.notes.append(f"these parts of the Steiner problem were not read: {', '.join(problem.unread)}")
