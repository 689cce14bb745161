"""The reliable link, driven by hand: datagrams are withheld and the clock is jumped."""

import heapq
import math
from itertools import count
from random import Random

import pytest

from gdcnc.channel import reliable
from gdcnc.channel.datagram import MORE, PAYLOAD_BYTES, Dropped, Segment
from gdcnc.channel.faults import FaultInjector, Faults
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.reliable import WINDOW, ReliableLink

TIMEOUT_S = 6.0


@pytest.fixture
def near():
    return ReliableLink(TIMEOUT_S)


@pytest.fixture
def far():
    return ReliableLink(TIMEOUT_S)


def segments(link, now, probe=False):
    return [segment for segment, _ in link.outgoing(now, probe)]


def carry(sent, receiver, now):
    return [message for segment in sent for message in receiver.receive(segment, now)]


def test_a_clean_link_sends_one_datagram_a_message(near, far):
    for turn in range(200):
        sender, receiver = (far, near) if turn % 2 else (near, far)
        now, message = turn * 0.005, b"%d" % turn
        sender.send(message)
        ((segment, is_new),) = sender.outgoing(now)
        assert is_new and receiver.receive(segment, now + 0.001) == [message]
        assert receiver.outgoing(now + 0.001) == []


def test_a_lost_datagram_is_sent_again_at_the_deadline(near, far):
    near.send(b"one")
    near.outgoing(0)
    now = near.deadline
    assert near.outgoing(now - 1e-6) == []
    ((again, is_new),) = near.outgoing(now)
    assert not is_new and far.receive(again, now) == [b"one"]
    assert carry(segments(far, now), near, now) == []
    assert near.deadline == math.inf


def test_a_lost_acknowledgement_delivers_nothing_twice(near, far):
    near.send(b"last")
    assert carry(segments(near, 0), far, 0) == [b"last"]
    now = near.deadline
    assert carry(segments(near, now), far, now) == []
    carry(segments(far, now), near, now)
    assert near.deadline == math.inf


def test_messages_keep_their_order(near, far):
    for message in (b"a", b"b", b"c"):
        near.send(message)
    first, second, third = segments(near, 0)
    assert carry([third, second, third], far, 0) == []
    assert carry([first, first], far, 0) == [b"a", b"b", b"c"]


@pytest.mark.parametrize(("size", "pieces"), [(PAYLOAD_BYTES, 1), (PAYLOAD_BYTES + 1, 2), (5000, 5)])
def test_a_long_message_goes_in_fragments(near, far, size, pieces):
    message = Random(size).randbytes(size)
    near.send(message)
    sent = segments(near, 0)
    assert [segment.flags for segment in sent] == [MORE] * (pieces - 1) + [0]
    assert carry(sent[::-1], far, 0) == [message]


def test_no_more_than_a_window_is_under_way(near, far):
    near.send(bytes(PAYLOAD_BYTES * (WINDOW + 3)))
    sent = segments(near, 0)
    assert len(sent) == WINDOW and near.outgoing(0) == []
    carry(sent, far, 0)
    carry(segments(far, 0), near, 0)
    assert len(segments(near, 0)) == 3


@pytest.mark.parametrize("segment", [Segment(0, 1, 0, 0, b"x"), Segment(WINDOW + 1, 0, 0, 0, b"x")])
def test_numbers_that_no_honest_peer_sends_change_nothing(far, segment):
    with pytest.raises(Dropped, match="malformed"):
        far.receive(segment, 0)
    assert far.outgoing(0) == []
    assert far.receive(Segment(0, 0, 0, 0, b"real"), 0) == [b"real"]


def test_endless_fragments_are_refused(far, monkeypatch):
    monkeypatch.setattr(reliable, "MAX_MESSAGE_BYTES", 25)
    with pytest.raises(PeerError, match="over 25 bytes"):
        carry([Segment(at, 0, 0, MORE, bytes(10)) for at in range(3)], far, 0)


def test_the_timer_follows_the_round_trip_but_not_the_wait_for_a_ride():
    def patience_s(one_way_s, wait_s):
        near, far = ReliableLink(TIMEOUT_S), ReliableLink(TIMEOUT_S)
        near.send(b"ask")
        carry(segments(near, 0), far, one_way_s)
        far.send(b"answer")
        now = 2 * one_way_s + wait_s
        carry(segments(far, one_way_s + wait_s), near, now)
        near.send(b"ask again")
        near.outgoing(now)
        return near.deadline - now

    assert patience_s(0.1, 0) > 0.2
    assert patience_s(0.001, 0.5) == pytest.approx(patience_s(0.001, 0), abs=0.001)


def test_silence_past_the_timeout_fails(near):
    near.send(b"anyone?")
    near.outgoing(0)
    assert near.outgoing(TIMEOUT_S - 0.1)
    with pytest.raises(PeerError, match="silent for 6 s"):
        near.outgoing(TIMEOUT_S + 0.1)


def test_an_idle_link_never_fails_while_probes_are_answered(near, far):
    assert near.outgoing(1000) == []
    for now in range(1000, 1100):
        carry(segments(near, now, probe=True), far, now)
        (answer,) = segments(far, now)
        assert near.receive(answer, now) == [] and near.outgoing(now) == []
    near.outgoing(2000, probe=True)
    with pytest.raises(PeerError, match="silent"):
        near.outgoing(2000 + TIMEOUT_S + 0.1)


def test_a_path_that_drops_only_large_datagrams_fails(near, far):
    near.send(bytes(1000))
    with pytest.raises(PeerError, match="has not reached it in 30 s"):
        for now in range(40):
            near.outgoing(now)  # The large one again, lost again.
            carry(segments(far, now, probe=True), near, now)
            carry(segments(near, now), far, now)


@pytest.mark.parametrize("seed", range(40))
def test_everything_arrives_once_and_in_order_over_a_bad_wire(seed):
    random, order = Random(seed), count()
    faults = Faults(loss=0.3, duplicate=0.2, reorder=0.3, delay_ms=2, jitter_ms=20, seed=seed)
    links, wires = (
        [ReliableLink(TIMEOUT_S) for _ in "ab"],
        [FaultInjector(faults, end, 1 - end) for end in (0, 1)],
    )
    sent = [[random.randbytes(random.choice([1, 40, 3000])) for _ in range(30)] for _ in links]
    for link, messages in zip(links, sent):
        for message in messages:
            link.send(message)
    received, under_way, now = [[], []], [], 0.0
    while now < math.inf:
        while under_way and under_way[0][0] <= now:
            _, _, sender, segment = heapq.heappop(under_way)
            received[sender] += links[1 - sender].receive(segment, now)
        for sender, link in enumerate(links):
            for segment in segments(link, now):
                for delay_s in wires[sender].delays_s():
                    heapq.heappush(under_way, (now + delay_s, next(order), sender, segment))
        now = min([link.deadline for link in links] + [when for when, *_ in under_way[:1]])
    assert received == sent
