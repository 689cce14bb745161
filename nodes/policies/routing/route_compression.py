"""Header compression: a route is sent over a link in full once, and after that as a short number, its *name*.

Loads get the same treatment. A tree puts one load on all its links, so what is named is the set of resources
that share a load. A link delivers in order, so both of its ends give each entry the same name without a word
about it.

    a known route    [2 * name, age], or under EDSPA [2 * name]
    a known set      the pair 2 * name, load
    a new set        pairs of 2 * resource + 1 and the load, with 0 for "the same load"

Names count from 0. Under UCNC, a named route includes its steps taken. Loads of 0 are dropped, and equal
loads form one set at the place of the first, with its resources in rising order. In a full table, a new entry
takes the name of the least recently used. All names are forgotten when either end fails.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from gdcnc.channel.messages import Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.policies.interface import Codec

MOST_NAMES = 1024

Entry = tuple[int, ...]
"""A route's header less its age, or a set of resources."""


class _NameTable:
    """When it is full, a new entry takes the name of the one that has gone unused for longest."""

    def __init__(self, known: Iterable[tuple[Entry, int]] = ()) -> None:
        self.names = OrderedDict(known)
        self._entries = {name: entry for entry, name in self.names.items()}

    def use(self, entry: Entry) -> int | None:
        """Its name. None if it is new, and it then gets one."""
        if entry in self.names:
            self.names.move_to_end(entry)
            return self.names[entry]
        if len(self.names) < MOST_NAMES:
            name = len(self.names)
        else:
            _, name = self.names.popitem(last=False)
        self.names[entry], self._entries[name] = name, entry
        return None

    def look_up(self, name: int) -> Entry:
        if name not in self._entries:
            raise PeerError("it used a name that this link does not know")
        self.names.move_to_end(self._entries[name])
        return self._entries[name]


class RouteCompressor(Codec):
    """On the wire a name is doubled, which tells it from a resource and from a route's leaf: both are odd."""

    def __init__(self, has_age: bool) -> None:
        """UCNC's headers start with steps and age. The age differs each time, so it is never named."""
        self._age_end = 2 if has_age else 1
        self._tables: dict[tuple[int, str], _NameTable] = defaultdict(_NameTable)

    def shorten(self, peer: int, message: Message) -> Message:
        values, loads, headers, ranges = message
        if not (loads or headers):
            return message
        short = [self._short_header(self._tables[peer, "routes out"], tuple(each)) for each in headers]
        return Message(values, [*_short_loads(self._tables[peer, "loads out"], loads)], short, ranges)

    def expand(self, peer: int, message: Message) -> Message:
        values, loads, headers, ranges = message
        if not (loads or headers):
            return message
        full = [self._full_header(self._tables[peer, "routes in"], tuple(each)) for each in headers]
        return Message(values, _full_loads(self._tables[peer, "loads in"], loads), full, ranges)

    def _short_header(self, table: _NameTable, header: Entry) -> Entry:
        name = table.use(header[:1] + header[self._age_end :])
        return header if name is None else (2 * name, *header[1 : self._age_end])

    def _full_header(self, table: _NameTable, header: Entry) -> Entry:
        is_name = len(header) == self._age_end and header[0] % 2 == 0
        if is_name:
            entry = table.look_up(header[0] // 2)
            return entry[:1] + header[1:] + entry[1:]
        table.use(header[:1] + header[self._age_end :])
        return header

    def forget(self, peer: int) -> None:
        for key in [key for key in self._tables if key[0] == peer]:
            del self._tables[key]

    def dump(self) -> Any:
        return [(*key, [*table.names.items()]) for key, table in self._tables.items() if table.names]

    def load(self, dumped: Any) -> None:
        self._tables.update({(peer, kind): _NameTable(known) for peer, kind, known in dumped})


def _short_loads(table: _NameTable, loads: Sequence[int]) -> Iterator[int]:
    """A known set is its name and the load. A new one is spelled out, with 0 for "the same load"."""
    resources_with_load: dict[int, list[int]] = defaultdict(list)
    for resource, load in zip(loads[::2], loads[1::2]):
        if load:
            resources_with_load[load].append(resource)
    for load, resources in resources_with_load.items():
        resources.sort()
        name = table.use(tuple(resources))
        if name is not None:
            yield from (2 * name, load)
            continue
        yield from (2 * resources[0] + 1, load)
        for resource in resources[1:]:
            yield from (2 * resource + 1, 0)


def _full_loads(table: _NameTable, short: Sequence[int]) -> list[int]:
    sets: list[tuple[int, list[int]]] = []
    is_spelled_out = False
    for word, load in zip(short[::2], short[1::2]):
        if load:
            words, is_spelled_out = [word], word % 2 == 1
            sets.append((load, words))
        elif is_spelled_out and word % 2 == 1:
            words.append(word)
        else:
            raise PeerError("its loads go on with a set of resources that they did not begin")
    loads: list[int] = []
    for load, words in sets:
        if words[0] % 2 == 1:
            resources = tuple(word // 2 for word in words)
            table.use(resources)
        else:
            resources = table.look_up(words[0] // 2)
        for resource in resources:
            loads += resource, load
    return loads
