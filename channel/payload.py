"""The users' own datagrams on a link. They follow the DATA with their last ticks, as a second msgpack value.

That value is the array `[[source, destinations, [[tick, sequence, received_us, content], ...]], ...]`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgpack

from gdcnc.channel.peer_error import PeerError


class UserDatagram(NamedTuple):
    tick: int
    """The last of those that it arrived as."""
    sequence: int
    """Its number at its source."""
    received_us: int
    """When it reached its ingress."""
    content: bytes


class Parcel(NamedTuple):
    """Datagrams of one source that go the same way."""

    source: int
    destinations: Sequence[int]
    datagrams: Sequence[UserDatagram]


def split_payload(received: bytes) -> tuple[bytes, list[Parcel]]:
    """The message by itself, and the parcels that follow it. Raises PeerError."""
    unpacker = msgpack.Unpacker(use_list=False, max_buffer_size=len(received))
    unpacker.feed(received)
    try:
        unpacker.skip()
        if (end := unpacker.tell()) == len(received):
            return received, []
        parcels = [
            Parcel(source, owed, list(map(UserDatagram._make, listed)))
            for source, owed, listed in unpacker.unpack()
        ]
        is_sound = unpacker.tell() == len(received) and all(map(_is_sound, parcels))
    except (TypeError, ValueError, msgpack.UnpackException):
        is_sound = False
    if not is_sound:
        raise PeerError("a message is not msgpack, or what follows it is no payload")
    return received[:end], parcels


def _is_sound(parcel: Parcel) -> bool:
    has_numbers = bool(parcel.destinations) and all(
        type(each) is int for each in (parcel.source, *parcel.destinations)
    )
    columns = zip(zip(*parcel.datagrams), (int, int, int, bytes))
    return has_numbers and all(set(map(type, column)) == {kind} for column, kind in columns)
