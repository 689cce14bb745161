"""Only the neighbour's own, fresh and undamaged datagram is accepted."""

import pytest

from gdcnc.channel.datagram import (
    MAX_DATAGRAM_BYTES,
    PAYLOAD_BYTES,
    DatagramCodec,
    Dropped,
    Segment,
    sender_of,
)

KEY = b"this run"
SEGMENT = Segment(7, 3, 250, 1, b"payload")


@pytest.fixture
def sender():
    return DatagramCodec(KEY, 1, 2)


@pytest.fixture
def receiver():
    return DatagramCodec(KEY, 2, 1)


def test_the_layout_is_the_documented_one(sender, receiver):
    datagram = sender.encode(SEGMENT)
    assert datagram[:-12] == bytes.fromhex("0001 00000001 00000007 00000003 00fa 01") + b"payload"
    assert sender_of(datagram) == 1
    assert receiver.decode(datagram) == SEGMENT


def test_sizes_out_of_bounds_are_dropped(sender):
    full, bare = (sender.encode(SEGMENT._replace(payload=bytes(size))) for size in (PAYLOAD_BYTES, 0))
    assert len(full) == MAX_DATAGRAM_BYTES and sender_of(full) == sender_of(bare) == 1
    for datagram, reason in ((full + b"x", "oversize"), (bare[:-1], "malformed"), (b"", "malformed")):
        with pytest.raises(Dropped, match=reason):
            sender_of(datagram)


def test_any_changed_byte_is_foreign_and_leaves_no_trace(sender, receiver):
    datagram = sender.encode(SEGMENT)
    for index, byte in enumerate(datagram):
        with pytest.raises(Dropped, match="foreign"):
            receiver.decode(datagram[:index] + bytes([byte ^ 1]) + datagram[index + 1 :])
    assert receiver.decode(datagram) == SEGMENT


@pytest.mark.parametrize(
    "other",
    [DatagramCodec(b"another run", 1, 2), DatagramCodec(KEY, 1, 3), DatagramCodec(KEY, 2, 1)],
    ids=["run", "link", "direction"],
)
def test_a_datagram_from_elsewhere_is_foreign(receiver, other):
    with pytest.raises(Dropped, match="foreign"):
        receiver.decode(other.encode(SEGMENT))


def test_a_late_datagram_is_accepted_once_unless_it_is_very_old(sender, receiver):
    datagrams = [sender.encode(SEGMENT) for _ in range(1025)]
    for index in (1024, 1, 500):
        assert receiver.decode(datagrams[index]) == SEGMENT
    for index in (1024, 1, 500, 0):
        with pytest.raises(Dropped, match="replayed"):
            receiver.decode(datagrams[index])
