"""The latency of the links for which a topology gives none: a fixed number, or that of their distance."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.values.geography import great_circle_ms, is_on_globe, placed_among_neighbours
from gdcnc.orchestrator.formats.values.messages import counted, listed
from gdcnc.orchestrator.scenario.document import NodeTable, TopologyTable


def default_latency(
    table: TopologyTable,
    topology: Topology,
    nodes: Mapping[str, NodeTable],
    links: Sequence[tuple[str, str]],
    notes: list[str],
) -> Callable[[str, str], Fraction]:
    """A function from a link's ends to its latency in ms."""
    if table.latency_ms != "distance":
        return lambda tail, head: table.latency_ms
    places = {name: node.position for name, node in nodes.items() if node.position and not node.radio}
    if topology.has_degrees:  # Files put a node at (0, 0) when its place is unknown.
        places = {name: place for name, place in places.items() if place != (0, 0)}
    if off_globe := [name for name, place in places.items() if not is_on_globe(place)]:
        raise InputError(
            f'topology.latency_ms: "distance" needs longitudes and latitudes, and {off_globe[0]!r} is at '
            f"{places[off_globe[0]]}; give a number of ms"
        )
    if not places:
        raise InputError(
            'topology.latency_ms: "distance" needs coordinates, and no node has any; give a number of ms'
        )
    if topology.positions and not topology.has_degrees:
        notes.append("the file does not say that its coordinates are degrees, but distances take them so")
    if guessed := placed_among_neighbours(places, links):
        notes.append(
            f"{counted(len(guessed), 'node')} had no coordinates, and for distances were placed among their "
            f"neighbours: {listed(guessed)}"
        )
    places |= guessed
    if unplaced := sum(tail not in places for tail, _ in links):
        notes.append(f"{counted(unplaced, 'link')} lie in pieces with no coordinates, and have no latency")

    def latency_ms(tail: str, head: str) -> Fraction:
        """Rounded to a microsecond, so that a platform's last bit changes no digest."""
        ms = great_circle_ms(places[tail], places[head]) if tail in places and head in places else 0
        return Fraction(round(ms * 1000), 1000)

    return latency_ms
