"""The bytes of a datagram: a header, a payload and an authentication tag.

The tag is a keyed hash of the sender, the receiver and the contents. So a datagram of another run, link or
direction is dropped, whatever address it came from. Each datagram also has a serial number, and a
retransmission gets a new one. As in IPsec, a sliding window over those numbers drops any that comes twice.
"""

import hmac
import struct
from hashlib import blake2s
from typing import NamedTuple

MAX_DATAGRAM_BYTES = 1200
_HEADER = struct.Struct("!HIIIHB")
_TAG_BYTES = 12
FRAMING_BYTES = _HEADER.size + _TAG_BYTES
PAYLOAD_BYTES = MAX_DATAGRAM_BYTES - FRAMING_BYTES

MORE = 1
"""A flag: the message goes on in the next payload."""
PROBE = 2
"""A flag: answer at once."""
ANSWERS_FRAGMENT = 4
"""A flag, in a run with real traffic: this bare acknowledgement is sent for the sake of the payload."""
HOLD_UNIT_S = 1e-4
HOLD_UNKNOWN = 0xFFFF
_REPLAY_WINDOW = 1024
_REPLAY_MASK = (1 << _REPLAY_WINDOW) - 1


class Dropped(Exception):
    """A datagram is to be ignored. The argument is the reason under which it is counted."""


class Segment(NamedTuple):
    """The part of a datagram that the reliable link writes and reads."""

    sequence: int
    """The payload's sequence number, which a retransmission keeps."""
    acknowledged: int
    """Every sequence number below this one has come in."""
    hold: int
    """How long the sender held that acknowledgement back, in units of HOLD_UNIT_S."""
    flags: int
    payload: bytes


def sender_of(datagram: bytes) -> int:
    """The node that a datagram claims to come from."""
    if len(datagram) > MAX_DATAGRAM_BYTES:
        raise Dropped("oversize")
    if len(datagram) < FRAMING_BYTES:
        raise Dropped("malformed")
    return int.from_bytes(datagram[:2])


def unchecked(datagram: bytes) -> tuple[int, Segment]:
    """Its serial number and its segment, whatever its tag."""
    _, number, sequence, acknowledged, hold, flags = _HEADER.unpack_from(datagram)
    return number, Segment(sequence, acknowledged, hold, flags, datagram[_HEADER.size : -_TAG_BYTES])


class DatagramCodec:
    """Numbers and tags the datagrams to one neighbour, and checks those that come from it."""

    def __init__(self, key: bytes, local: int, remote: int) -> None:
        self._local = local
        self._outgoing_hash = blake2s(struct.pack("!HH", local, remote), key=key, digest_size=_TAG_BYTES)
        self._incoming_hash = blake2s(struct.pack("!HH", remote, local), key=key, digest_size=_TAG_BYTES)
        self._last_sent = 0
        self._newest_received = 0
        self._received_bits = 0
        """Bit n is set if datagram number `_newest_received - n` has come in."""

    def encode(self, segment: Segment) -> bytes:
        self._last_sent += 1
        body = _HEADER.pack(self._local, self._last_sent, *segment[:4]) + segment.payload
        tag = self._outgoing_hash.copy()
        tag.update(body)
        return body + tag.digest()

    def decode(self, datagram: bytes) -> Segment:
        """Raises Dropped if the tag is wrong, or the datagram has come before."""
        body = datagram[:-_TAG_BYTES]
        tag = self._incoming_hash.copy()
        tag.update(body)
        if not hmac.compare_digest(tag.digest(), datagram[-_TAG_BYTES:]):
            raise Dropped("foreign")
        number, segment = unchecked(datagram)
        age = self._newest_received - number
        if age < 0:  # It is the newest so far, and the window slides up to it.
            slid_bits = self._received_bits << min(-age, _REPLAY_WINDOW)
            self._received_bits = (slid_bits | 1) & _REPLAY_MASK
            self._newest_received = number
        elif age >= _REPLAY_WINDOW or (self._received_bits >> age) & 1:
            raise Dropped("replayed")
        else:
            self._received_bits |= 1 << age
        return segment
