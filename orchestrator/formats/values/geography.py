"""The latency of a fibre between two places on the globe."""

from collections.abc import Collection, Iterable, Mapping
from math import asin, atan2, cos, degrees, hypot, radians, sin, sqrt

from gdcnc.orchestrator.formats.values.quantities import FIBRE_KM_PER_MS

_EARTH_KM = 6371.0
_SMOOTHING_ROUNDS = 20

Place = tuple[float, float]
"""Longitude and latitude, in degrees."""


def is_on_globe(place: Place) -> bool:
    return abs(place[0]) <= 180 and abs(place[1]) <= 90


def are_degrees(places: Collection[Place], is_stated: bool) -> bool:
    """Unless the file states that they are degrees, whole numbers are taken for a drawing's coordinates."""
    has_fractions = any(x % 1 or y % 1 for x, y in places)
    return len(set(places)) > 1 and all(map(is_on_globe, places)) and (is_stated or has_fractions)


def great_circle_ms(a: Place, b: Place) -> float:
    (lon_a, lat_a), (lon_b, lat_b) = map(radians, a), map(radians, b)
    haversine = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 2 * _EARTH_KM * asin(min(sqrt(haversine), 1)) / FIBRE_KM_PER_MS


def placed_among_neighbours(known: Mapping[str, Place], links: Iterable[tuple[str, str]]) -> dict[str, Place]:
    """Places each node that has no coordinates amid its neighbours, working outward from the known ones."""
    neighbours: dict[str, list[str]] = {}
    for node, other in sorted({ends for a, b in links if a != b for ends in ((a, b), (b, a))}):
        neighbours.setdefault(node, []).append(other)
    places, front = dict(known), list(known)

    def middle(node: str) -> Place:
        return _middle([places[neighbour] for neighbour in neighbours[node] if neighbour in places])

    while front := sorted({far for near in front for far in neighbours.get(near, ()) if far not in places}):
        places |= {node: middle(node) for node in front}
    guessed = [node for node in places if node not in known]
    for _ in range(_SMOOTHING_ROUNDS):
        places |= {node: middle(node) for node in guessed}
    return {node: places[node] for node in guessed}


def _middle(places: Iterable[Place]) -> Place:
    """The mean in three dimensions, so that the middle of Tokyo and Seattle lies in the Pacific."""
    x = y = z = 0.0
    for lon, lat in places:
        radius = cos(radians(lat))
        x, y, z = x + radius * cos(radians(lon)), y + radius * sin(radians(lon)), z + sin(radians(lat))
    return degrees(atan2(y, x)), degrees(atan2(z, hypot(x, y)))
