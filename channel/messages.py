"""The two messages of a slot, and their msgpack form.

STATE advertises a node's queues, and DATA says how much traffic a link carries. Both are the array
`[turn, values, loads, routes, ranges]`, without any empty parts at its end. A STATE that advertises a learned
bias is `[turn, values, nil, bias]`. The turn is twice the slot for STATE, and one more for DATA.

A deadline of L slots adds no part. A queue in DATA becomes queue + age * the count of queues, with a pair for
each age. The steps of a bias become steps * (L + 1) + the queue's quickest time, or + 0 if that is above L.
A route's steps taken become the slots that they took without waiting, and `routes.py` says how its leaves
change. Under `timely`, a queue's triples replace all that was heard of it, and `queue, 0, 0` means no value.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import msgpack
from msgpack import unpackb

from gdcnc.channel.peer_error import PeerError

pack = msgpack.Packer().pack
_new_tuple = tuple.__new__


class Message(NamedTuple):
    """Flat lists of whole numbers. Only the policy knows what they mean."""

    values: Sequence[int] = ()
    """Pairs: (queue, length) in STATE, (queue, ticks) in DATA."""
    loads: Sequence[int] = ()
    """Under UCNC, pairs of (resource, load) on their way to the node that has the resource."""
    routes: Sequence[Sequence[int]] = ()
    """Under source routing, the route of each pair of `values`."""
    ranges: Sequence[Sequence[int]] = ()
    """Which source ticks each pair of `values` holds, when packets are tracked."""


class BiasMessage(Message):
    """A STATE with a learned bias. That is not a fifth field, since policies unpack a message into four."""

    bias: Sequence[int]
    """Triples of (queue, P in ticks, steps), as in `adaptive.py`; or under `timely`, those of `values.py`."""


EMPTY = Message()


def with_bias(values: Sequence[int], bias: Sequence[int]) -> Message:
    message = BiasMessage(values)
    message.bias = bias
    return message


def encode(turn: int, message: Message) -> bytes:
    values, loads, routes, ranges = message
    if type(message) is BiasMessage:
        return pack((turn, values, None, message.bias))
    if ranges:
        return pack((turn, values, loads, routes, ranges))
    if routes:
        return pack((turn, values, loads, routes))
    if loads:
        return pack((turn, values, loads))
    return pack((turn, values) if values else (turn,))


@lru_cache(maxsize=64)
def encoded_empty(turn: int) -> bytes:
    """Each node needs it twice in a turn."""
    return encode(turn, EMPTY)


def of_values(values: Sequence[int]) -> Message:
    """`Message(values)`, in a third of the time."""
    return _new_tuple(Message, (values, (), (), ()))


def turn_of(data: bytes) -> int:
    """For a reader that does not know which message to expect. Raises PeerError."""
    with suppress(ValueError, TypeError, LookupError, msgpack.UnpackException):
        if type(turn := unpackb(data)[0]) is int:
            return turn
    raise PeerError("a message is not a list that starts with its turn")


def decode(turn: int, data: bytes) -> Message:
    """The message of this turn, or PeerError if `data` is anything else."""
    try:
        fields = unpackb(data, use_list=False)
    except (ValueError, msgpack.UnpackException) as error:
        raise PeerError(f"a message is not msgpack ({error!r})") from None
    if type(fields) is not tuple or not fields or type(fields[0]) is not int or fields[0] != turn:
        raise PeerError(f"a message is not a list that starts with its turn, {turn}")
    parts = len(fields)
    if parts == 1:
        return EMPTY
    values = fields[1]
    _check_integers(values, 2)
    if parts == 2:
        return _new_tuple(Message, (values, (), (), ()))
    if parts == 4 and fields[2] is None:
        _check_integers(fields[3], 3)
        return with_bias(values, fields[3])
    if parts > 5:
        raise PeerError("a message has over five parts")
    message = _new_tuple(Message, fields[1:] + EMPTY[parts - 1 :])
    _check_integers(message.loads, 2)
    pairs = len(message.values) // 2
    _check_rows(message.routes, pairs, 1)
    if parts == 5:
        _check_rows(message.ranges, pairs, 4)
    return message


def _check_rows(rows: object, pairs: int, group_size: int) -> None:
    """There must be a row for each pair of `values`, or none at all."""
    if type(rows) is not tuple or len(rows) not in (0, pairs):
        raise PeerError("a message's routes or ranges do not match its values")
    for row in rows:
        _check_integers(row, group_size)


def _check_integers(part: object, group_size: int) -> None:
    if type(part) is not tuple or len(part) % group_size:
        raise PeerError(f"a part of a message is not a list of groups of {group_size}")
    for value in part:
        if type(value) is not int or value >> 63:  # Negative, or too large for an int64.
            raise PeerError("a message holds something other than a count")
