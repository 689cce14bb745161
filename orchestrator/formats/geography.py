"""The latency of a fibre between two places on the globe."""

from math import asin, cos, radians, sin, sqrt

_EARTH_KM = 6371.0
_KM_A_MS = 200

Place = tuple[float, float]
"""Longitude and latitude, in degrees."""


def is_on_globe(place: Place) -> bool:
    return abs(place[0]) <= 180 and abs(place[1]) <= 90


def great_circle_ms(a: Place, b: Place) -> float:
    (lon_a, lat_a), (lon_b, lat_b) = map(radians, a), map(radians, b)
    half = sin((lat_b - lat_a) / 2) ** 2 + cos(lat_a) * cos(lat_b) * sin((lon_b - lon_a) / 2) ** 2
    return 2 * _EARTH_KM * asin(min(sqrt(half), 1)) / _KM_A_MS
