"""Fuzzes the message and datagram decoders: python scripts/fuzz_decoders.py -max_total_time=120

It needs atheris. The first byte of an input chooses the decoder.
"""

import struct
import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["gdcnc"]):
    from gdcnc.channel.datagram import DatagramCodec, Dropped, Segment, sender_of
    from gdcnc.channel.messages import decode, encode
    from gdcnc.channel.peer_error import PeerError
    from gdcnc.channel.reliable import ReliableLink

_KEY = b"fuzz"
# Narrow fields, so that sequence numbers often fall inside the window.
_STEP = struct.Struct("!BBHBBB")


def fuzz_message(data: bytes) -> None:
    with suppress(PeerError):
        decoded = decode(0, data)
        assert decode(0, encode(0, decoded)) == decoded


def fuzz_forged_datagram(data: bytes) -> None:
    with suppress(Dropped):
        sender_of(data)
        DatagramCodec(_KEY, 0, 1).decode(data)
        raise AssertionError("a datagram was accepted without the key")


def fuzz_reliable_link(data: bytes) -> None:
    """Plays a neighbour that has the key and sends anything, since no mutated datagram gets past the tag."""
    theirs, ours = DatagramCodec(_KEY, 1, 0), DatagramCodec(_KEY, 0, 1)
    link, now = ReliableLink(timeout_s=6), 0.0
    link.send(bytes(5000))
    with suppress(PeerError):
        while len(data) >= _STEP.size:
            sequence, acknowledged, hold, flags, size, wait = _STEP.unpack_from(data)
            payload, data = data[_STEP.size :][:size], data[_STEP.size + size :]
            now += wait / 30
            for segment, _ in link.outgoing(now):
                assert sender_of(ours.encode(segment)) == 0
            datagram = theirs.encode(Segment(sequence, acknowledged, hold, flags, payload))
            with suppress(Dropped):
                for message in link.receive(ours.decode(datagram), now):
                    fuzz_message(message)


def fuzz(data: bytes) -> None:
    if data:
        targets = fuzz_message, fuzz_message, fuzz_forged_datagram, fuzz_reliable_link
        target = targets[data[0] % len(targets)]
        target(data[1:])


if __name__ == "__main__":
    atheris.Setup(sys.argv, fuzz)
    atheris.Fuzz()
