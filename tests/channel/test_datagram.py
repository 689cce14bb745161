"""The seal: only the neighbour's own, fresh, whole datagram opens."""

import pytest

from gdcnc.channel.datagram import MOST_BYTES, PAYLOAD_BYTES, Dropped, Seal, Segment, sender_of

KEY = b"this run"
SEGMENT = Segment(7, 3, 250, 1, b"payload")


@pytest.fixture
def sender():
    return Seal(KEY, 1, 2)


@pytest.fixture
def receiver():
    return Seal(KEY, 2, 1)


def test_the_layout_is_the_documented_one(sender, receiver):
    datagram = sender.close(SEGMENT)
    assert datagram[:-12] == bytes.fromhex("0001 00000001 00000007 00000003 00fa 01") + b"payload"
    assert sender_of(datagram) == 1
    assert receiver.open(datagram) == SEGMENT


def test_sizes_out_of_bounds_are_dropped(sender):
    full, bare = (sender.close(SEGMENT._replace(payload=bytes(size))) for size in (PAYLOAD_BYTES, 0))
    assert len(full) == MOST_BYTES and sender_of(full) == sender_of(bare) == 1
    for datagram, reason in ((full + b"x", "oversize"), (bare[:-1], "malformed"), (b"", "malformed")):
        with pytest.raises(Dropped, match=reason):
            sender_of(datagram)


def test_any_changed_byte_is_foreign_and_leaves_no_trace(sender, receiver):
    datagram = sender.close(SEGMENT)
    for at, byte in enumerate(datagram):
        with pytest.raises(Dropped, match="foreign"):
            receiver.open(datagram[:at] + bytes([byte ^ 1]) + datagram[at + 1 :])
    assert receiver.open(datagram) == SEGMENT


@pytest.mark.parametrize(
    "other", [Seal(b"another run", 1, 2), Seal(KEY, 1, 3), Seal(KEY, 2, 1)], ids=["run", "link", "direction"]
)
def test_a_datagram_from_elsewhere_is_foreign(receiver, other):
    with pytest.raises(Dropped, match="foreign"):
        receiver.open(other.close(SEGMENT))


def test_a_late_datagram_opens_once_unless_it_is_very_old(sender, receiver):
    datagrams = [sender.close(SEGMENT) for _ in range(1025)]
    for at in (1024, 1, 500):
        assert receiver.open(datagrams[at]) == SEGMENT
    for at in (1024, 1, 500, 0):
        with pytest.raises(Dropped, match="replayed"):
            receiver.open(datagrams[at])
