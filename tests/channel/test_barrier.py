import pytest

from gdcnc.channel.barrier import Barrier
from gdcnc.channel.peer_error import PeerError


def barrier_of(peers, longest_lag=0):
    wakes = []
    return Barrier(peers, lambda: wakes.append(True), longest_lag), wakes


def test_a_turn_ends_with_its_last_message_and_gives_them_in_the_order_asked():
    barrier, wakes = barrier_of(3)
    turn = barrier.expect([2, 0])
    barrier.put(0, b"zero")
    barrier.put(1, b"not awaited")
    assert list(barrier.missing) == [2] and not wakes
    barrier.put(2, b"two")
    assert (turn, len(wakes)) == ([b"two", b"zero"], 1) and not barrier.missing


def test_early_messages_wait_for_their_own_turns():
    barrier, wakes = barrier_of(1)
    barrier.put(0, b"state")
    barrier.put(0, b"data")
    for message in (b"state", b"data"):
        assert barrier.expect([0]) == [message] and not barrier.missing
    barrier.expect([0])
    assert barrier.missing and not wakes


def test_a_peer_that_is_named_several_times_keeps_its_order():
    barrier, wakes = barrier_of(2, longest_lag=3)
    barrier.put(0, b"first")
    turn = barrier.expect([0, 0, 0, 1])
    for peer, message in (0, b"second"), (0, b"third"), (0, b"next turn"), (1, b"other"):
        assert not wakes
        barrier.put(peer, message)
    assert (turn, len(wakes)) == ([b"first", b"second", b"third", b"other"], 1)
    assert barrier.expect([0]) == [b"next turn"]


def test_a_turn_with_no_neighbour_is_over_at_once():
    barrier, _ = barrier_of(2)
    assert barrier.expect([]) == [] and not barrier.missing


def test_a_neighbour_that_runs_far_ahead_is_blamed():
    barrier, _ = barrier_of(2)
    with pytest.raises(PeerError, match="ran ahead") as caught:
        for _ in range(100):
            barrier.put(1, b"more")
    assert caught.value.peer == 1
