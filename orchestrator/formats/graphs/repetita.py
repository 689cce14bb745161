"""REPETITA's .graph and .demands: arcs between nodes that are counted from 0, in kbit/s and microseconds."""

from collections.abc import Iterator, Mapping

from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.lines import parse_count, require_count, words_by_line
from gdcnc.orchestrator.formats.values.messages import located

_COLUMNS = {
    "nodes": ("label", "x", "y"),
    "edges": ("label", "src", "dest", "weight", "bw", "delay"),
    "demands": ("label", "src", "dest", "bw"),
}
_WITH_UNITS = {"bw": "bw (kbps)", "delay": "delay (us)", "label": "id"}


def read_repetita(text: str, builder: Builder) -> None:
    builder.may_have_degrees = True
    for place, section, entry in repetita_entries(builder.origin, text):
        with builder.at(place):
            if section == "nodes":
                builder.add_node(len(builder.labels), entry)
            elif section == "edges":
                values = {
                    _WITH_UNITS.get(key, key): entry[key] for key in entry if key not in ("src", "dest")
                }
                builder.add_link(entry["src"], entry["dest"], values, Direction(True), ".")
            else:
                raise ValueError(
                    "holds demands, and no network; give it beside its .graph: gdcnc init GRAPH DEMANDS"
                )


def repetita_entries(origin: object, text: str) -> Iterator[tuple[str, str, Mapping[str, str]]]:
    """The place, section and values of each entry. A section's second line names its columns."""
    section, declared, found = "", None, 0
    columns: tuple[str, ...] = ()
    for place, words in words_by_line(origin, text):
        lowered = tuple(word.lower() for word in words)
        with located(origin, place):
            if len(words) <= 2 and lowered[0] in _COLUMNS:
                require_count(origin, section, declared, found)
                section, declared, found = lowered[0], parse_count(words[1]) if words[1:] else None, 0
                columns = _COLUMNS[section]
            elif not found and section and set(_COLUMNS[section][1:3]) <= set(lowered):
                columns = lowered
            elif len(words) != len(columns):
                raise ValueError(
                    f"has {len(words)} values, and a line here is: {' '.join(columns) or 'NODES count'}"
                )
            else:
                found += 1
                yield place, section, dict(zip(columns, words))
    require_count(origin, section, declared, found)
