"""A datagram's bytes: header, payload, and a tag that only this run's two ends can make."""

import hmac
import struct
from hashlib import blake2s
from typing import NamedTuple

MOST_BYTES = 1200
_HEADER = struct.Struct("!HIIIHB")
_TAG_BYTES = 12
FRAMING_BYTES = _HEADER.size + _TAG_BYTES
PAYLOAD_BYTES = MOST_BYTES - FRAMING_BYTES

MORE, PROBE = 1, 2
HOLD_UNIT_S = 1e-4
HOLD_UNKNOWN = 0xFFFF
_REPLAY_WINDOW = 1024


class Dropped(Exception):
    """A datagram that must change nothing. The argument is the name of its counter."""


class Segment(NamedTuple):
    sequence: int
    """The payload's place in the link's stream."""
    acknowledged: int
    """Every sequence number below this one has come in."""
    hold: int
    """How long the acknowledgement waited for a ride, in units of HOLD_UNIT_S."""
    flags: int
    payload: bytes


def sender_of(datagram: bytes) -> int:
    """The node that a datagram claims to come from."""
    if len(datagram) > MOST_BYTES:
        raise Dropped("oversize")
    if len(datagram) < FRAMING_BYTES:
        raise Dropped("malformed")
    return int.from_bytes(datagram[:2])


class Seal:
    """Numbers and tags the datagrams to one neighbour, and checks those that come back."""

    def __init__(self, key: bytes, own: int, neighbour: int) -> None:
        self._own = own
        self._outward = blake2s(struct.pack("!HH", own, neighbour), key=key, digest_size=_TAG_BYTES)
        self._inward = blake2s(struct.pack("!HH", neighbour, own), key=key, digest_size=_TAG_BYTES)
        self._sent = 0
        self._newest = 0
        self._seen = 0  # Bit n: datagram `_newest - n` has come in.

    def close(self, segment: Segment) -> bytes:
        self._sent += 1
        body = _HEADER.pack(self._own, self._sent, *segment[:4]) + segment.payload
        tag = self._outward.copy()
        tag.update(body)
        return body + tag.digest()

    def open(self, datagram: bytes) -> Segment:
        body = datagram[:-_TAG_BYTES]
        tag = self._inward.copy()
        tag.update(body)
        if not hmac.compare_digest(tag.digest(), datagram[-_TAG_BYTES:]):
            raise Dropped("foreign")
        _, number, sequence, acknowledged, hold, flags = _HEADER.unpack_from(body)
        age = self._newest - number
        if age < 0:
            self._seen = (self._seen << min(-age, _REPLAY_WINDOW) | 1) & ((1 << _REPLAY_WINDOW) - 1)
            self._newest = number
        elif age >= _REPLAY_WINDOW or self._seen >> age & 1:
            raise Dropped("replayed")
        else:
            self._seen |= 1 << age
        return Segment(sequence, acknowledged, hold, flags, body[_HEADER.size :])
