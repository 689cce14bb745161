"""How long a message would be on the wire, and the class of each of its bytes, by docs/protocol.md.

No message is ever encoded here. Each is a msgpack array of lists of whole numbers, so its length follows
from how many numbers there are, and how large. A message with nothing to say belongs to the barrier, which
this engine does not count.
"""

from gdcnc.channel.meter import BYTES, DATA_ROUTE_BYTES, ENTRIES, LOAD_BYTES, ROUTE
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints

NIL_BYTES = 1


@compiled
def number_bytes(number: int) -> int:
    """1, 2, 3, 5 or 9."""
    return 1 + (number >= 2**7) + (number >= 2**8) + 2 * (number >= 2**16) + 4 * (number >= 2**32)


@compiled
def list_bytes(length: int) -> int:
    """What a list takes before its items: 1, 3 or 5."""
    return 1 + 2 * (length >= 2**4) + 2 * (length >= 2**16)


@compiled
def opening_bytes(turn: int) -> int:
    """The message's own array, and its turn. Of a turn from 2**16 on, two bytes are the barrier's."""
    return 1 + number_bytes(turn) - 2 * (turn >= 2**16)


@compiled
def count(meter: Ints, channel: int, traffic_class: int, messages: int, entries: int, size: int) -> None:
    meter[channel, traffic_class] += messages
    meter[channel, traffic_class + ENTRIES] += entries
    meter[channel, traffic_class + BYTES] += size


@compiled
def count_loads(meter: Ints, channel: int, messages: int, pairs: int, size: int) -> None:
    count(meter, channel, ROUTE, messages, pairs, size)
    meter[channel, LOAD_BYTES] += size


@compiled
def count_routes(meter: Ints, channel: int, routes: int, size: int) -> None:
    count(meter, channel, ROUTE, 0, routes, size)
    meter[channel, DATA_ROUTE_BYTES] += size
