"""The latency of a fibre between two places on the globe."""

from collections.abc import Collection, Iterable, Mapping
from math import asin, atan2, cos, degrees, hypot, radians, sin, sqrt

from gdcnc.orchestrator.formats.values.quantities import KM_A_MS

_EARTH_KM = 6371.0
_ROUNDS = 20

Place = tuple[float, float]
"""Longitude and latitude, in degrees."""


def is_on_globe(place: Place) -> bool:
    return abs(place[0]) <= 180 and abs(place[1]) <= 90


def are_degrees(places: Collection[Place], is_said: bool) -> bool:
    """Unless the file says so, whole numbers are taken for a drawing's."""
    has_fractions = any(x % 1 or y % 1 for x, y in places)
    return len(set(places)) > 1 and all(map(is_on_globe, places)) and (is_said or has_fractions)


def great_circle_ms(a: Place, b: Place) -> float:
    (lon_a, lat_a), (lon_b, lat_b) = map(radians, a), map(radians, b)
    half = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 2 * _EARTH_KM * asin(min(sqrt(half), 1)) / KM_A_MS


def placed_among_neighbours(known: Mapping[str, Place], links: Iterable[tuple[str, str]]) -> dict[str, Place]:
    """Each other node that a path joins to a known one, in the middle of its neighbours."""
    neighbours: dict[str, list[str]] = {}
    for own, other in sorted({ends for a, b in links if a != b for ends in ((a, b), (b, a))}):
        neighbours.setdefault(own, []).append(other)
    places, front = dict(known), list(known)

    def middle(node: str) -> Place:
        return _middle([places[each] for each in neighbours[node] if each in places])

    while front := sorted({far for near in front for far in neighbours.get(near, ()) if far not in places}):
        places |= {node: middle(node) for node in front}
    guessed = [node for node in places if node not in known]
    for _ in range(_ROUNDS):
        places |= {node: middle(node) for node in guessed}
    return {node: places[node] for node in guessed}


def _middle(places: Iterable[Place]) -> Place:
    """In space, so that the middle of Tokyo and Seattle lies in the Pacific."""
    x = y = z = 0.0
    for lon, lat in places:
        flat = cos(radians(lat))
        x, y, z = x + flat * cos(radians(lon)), y + flat * sin(radians(lon)), z + sin(radians(lat))
    return degrees(atan2(y, x)), degrees(atan2(z, hypot(x, y)))
