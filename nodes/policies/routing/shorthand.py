"""Short names for the routes and the sets of resources that a link has already carried.

A link delivers in order, so both of its ends give the same thing the same number without a word about it.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from gdcnc.channel.messages import Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.policies.interface import Codec

MOST_NAMES = 1024

Thing = tuple[int, ...]


class _Names:
    """When it is full, a new thing takes the name of the one that has gone unused for longest."""

    def __init__(self, known: Iterable[tuple[Thing, int]] = ()) -> None:
        self.names = OrderedDict(known)
        self._things = {name: thing for thing, name in self.names.items()}

    def use(self, thing: Thing) -> int | None:
        """Its name. None if it is new, and it then gets one."""
        if thing in self.names:
            self.names.move_to_end(thing)
            return self.names[thing]
        name = len(self.names) if len(self.names) < MOST_NAMES else self.names.popitem(last=False)[1]
        self.names[thing], self._things[name] = name, thing
        return None

    def meaning(self, name: int) -> Thing:
        if name not in self._things:
            raise PeerError("it used a name that this link does not know")
        self.names.move_to_end(self._things[name])
        return self._things[name]


class Shorthand(Codec):
    """On the wire a name is doubled, which tells it from a resource and from a route's leaf: both are odd."""

    def __init__(self, has_priority: bool) -> None:
        self._ages = int(has_priority)
        """A header may start with its steps and its age. The age is left out of what is named."""
        self._tables: dict[tuple[int, str], _Names] = defaultdict(_Names)

    def shorten(self, peer: int, message: Message) -> Message:
        values, loads, routes, ranges = message
        if not (loads or routes):
            return message
        short = [self._short_route(self._tables[peer, "routes out"], tuple(each)) for each in routes]
        return Message(values, [*_short_loads(self._tables[peer, "loads out"], loads)], short, ranges)

    def expand(self, peer: int, message: Message) -> Message:
        values, loads, routes, ranges = message
        if not (loads or routes):
            return message
        whole = [self._whole_route(self._tables[peer, "routes in"], tuple(each)) for each in routes]
        return Message(values, _whole_loads(self._tables[peer, "loads in"], loads), whole, ranges)

    def _short_route(self, names: _Names, header: Thing) -> Thing:
        name = names.use(header[:1] + header[1 + self._ages :])
        return header if name is None else (2 * name, *header[1 : 1 + self._ages])

    def _whole_route(self, names: _Names, header: Thing) -> Thing:
        if len(header) == 1 + self._ages and header[0] % 2 == 0:
            thing = names.meaning(header[0] // 2)
            return thing[:1] + header[1:] + thing[1:]
        names.use(header[:1] + header[1 + self._ages :])
        return header

    def forget(self, peer: int) -> None:
        for key in [key for key in self._tables if key[0] == peer]:
            del self._tables[key]

    def dump(self) -> Any:
        return [(*key, [*each.names.items()]) for key, each in self._tables.items() if each.names]

    def load(self, dumped: Any) -> None:
        self._tables.update({(peer, kind): _Names(known) for peer, kind, known in dumped})


def _short_loads(names: _Names, loads: Sequence[int]) -> Iterator[int]:
    """A tree puts one load on all its links. A new set is spelled out, with 0 for "the same load"."""
    sharing: dict[int, list[int]] = defaultdict(list)
    for resource, load in zip(loads[::2], loads[1::2]):
        if load:
            sharing[load].append(resource)
    for load, resources in sharing.items():
        resources.sort()
        if (name := names.use(tuple(resources))) is not None:
            yield from (2 * name, load)
        else:
            for at, resource in enumerate(resources):
                yield from (2 * resource + 1, 0 if at else load)


def _whole_loads(names: _Names, short: Sequence[int]) -> list[int]:
    sets: list[tuple[int, list[int]]] = []
    for word, load in zip(short[::2], short[1::2]):
        if load:
            sets.append((load, [word]))
        elif sets and word % 2 and sets[-1][1][0] % 2:
            sets[-1][1].append(word)
        else:
            raise PeerError("its loads go on with a set of resources that they did not begin")
    loads: list[int] = []
    for load, words in sets:
        if words[0] % 2:
            names.use(resources := tuple(word // 2 for word in words))
        else:
            resources = names.meaning(words[0] // 2)
        for resource in resources:
            loads += resource, load
    return loads
