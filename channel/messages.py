"""The two messages of a slot, STATE and DATA, and their msgpack form.

Both have one shape, `[turn, values, loads, routes, ranges]`, less any empty parts at the end.
The turn is twice the slot for STATE and one more for DATA.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgpack

from gdcnc.channel.errors import PeerError

_INTEGER_LIMIT = 2**63

pack = msgpack.Packer().pack


class Message(NamedTuple):
    """Whole numbers that only the policy gives a meaning."""

    values: Sequence[int] = ()
    """Pairs: (queue, length) in STATE, (queue, ticks) in DATA."""
    loads: Sequence[int] = ()
    """Pairs of (resource, load), on the way to the resource's owner."""
    routes: Sequence[Sequence[int]] = ()
    """The route of each pair of `values`."""
    ranges: Sequence[Sequence[int]] = ()
    """Which source ticks each pair of `values` holds, when packets are tracked."""


EMPTY = Message()


def encode(turn: int, message: Message) -> bytes:
    values, loads, routes, ranges = message
    if ranges:
        return pack((turn, values, loads, routes, ranges))
    if routes:
        return pack((turn, values, loads, routes))
    if loads:
        return pack((turn, values, loads))
    return pack((turn, values) if values else (turn,))


def decode(turn: int, data: bytes) -> Message:
    """The message of this turn, or PeerError if `data` is anything else."""
    try:
        fields = msgpack.unpackb(data, use_list=False, max_map_len=0, max_ext_len=0)
    except (ValueError, msgpack.UnpackException) as error:
        raise PeerError(f"a message is not msgpack ({error!r})") from None
    if type(fields) is not tuple or not 0 < len(fields) <= 5:
        raise PeerError("a message is not a list of one to five parts")
    if type(fields[0]) is not int or fields[0] != turn:
        raise PeerError(f"a message is not for turn {turn}")
    if len(fields) == 1:
        return EMPTY
    message = Message(*fields[1:])
    _check_integers(message.values, 2)
    if len(fields) > 2:
        _check_integers(message.loads, 2)
        _check_rows(message.routes, len(message.values) // 2, 1)
        _check_rows(message.ranges, len(message.values) // 2, 4)
    return message


def _check_rows(rows: object, count: int, group: int) -> None:
    if type(rows) is not tuple or len(rows) not in (0, count):
        raise PeerError("a message's routes or ranges do not match its values")
    for row in rows:
        _check_integers(row, group)


def _check_integers(part: object, group: int) -> None:
    if type(part) is not tuple or len(part) % group:
        raise PeerError(f"a part of a message is not a list of groups of {group}")
    for value in part:
        if type(value) is not int or not 0 <= value < _INTEGER_LIMIT:
            raise PeerError("a message holds something other than a count")
