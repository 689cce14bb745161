"""A route: a tree written as a flat list of small numbers, in prefix order.

    route = FORK route route  |  step(resource) route  |  leaf(destination)

Each number is a token: 0 for a fork, even for a step, and odd for a leaf. A step names a resource by its
index at the node that the packet has reached by then.

For a service with a deadline, a leaf also says how many slots the route takes from the source to that
destination, if packets never wait. Its number is then destination + time * the service's count of
destinations.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gdcnc.channel.peer_error import PeerError

FORK = 0

Route = tuple[int, ...]


def leaf(destination: int) -> int:
    return 2 * destination + 1


def step(resource: int) -> int:
    return 2 * resource + 2


def is_step(token: int) -> bool:
    return token != FORK and token % 2 == 0


def resource_of(token: int) -> int:
    return token // 2 - 1


def destination_of(token: int) -> int:
    return token // 2


def leaves(route: Sequence[int]) -> tuple[int, ...]:
    """The destinations that the route reaches."""
    return tuple(sorted(token // 2 for token in route if token % 2))


class Branch(NamedTuple):
    resource: int
    route: Route
    """What is left after the step."""
    destinations: tuple[int, ...]


@lru_cache(maxsize=1024)
def split(route: Route) -> tuple[tuple[int, ...], tuple[Branch, ...]]:
    """The destinations served at the route's root, and the branches that leave it."""
    if _end_of(route, 0) != len(route):
        raise PeerError("a route has tokens after its end")
    served, branches = [], []
    position = 0
    while position < len(route):
        token = route[position]
        position += 1
        if is_step(token):
            rest = route[position : _end_of(route, position)]
            branches.append(Branch(resource_of(token), rest, leaves(rest)))
            position += len(rest)
        elif token != FORK:
            served.append(destination_of(token))
    return tuple(served), tuple(branches)


def _end_of(route: Route, start: int) -> int:
    """Where the subtree that begins at `start` ends."""
    open_ends = 1
    for position in range(start, len(route)):
        if route[position] == FORK:
            open_ends += 1
        elif not is_step(route[position]):
            open_ends -= 1
        if not open_ends:
            return position + 1
    raise PeerError("a route is cut short")
