import random

import msgpack
import pytest
from scenarios import Lockstep, eventful, line, restless_radio, run

from gdcnc.channel.messages import Message, decode, encode
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.policies.routing import route_compression
from gdcnc.nodes.policies.routing.route_compression import RouteCompressor


def pairs(loads):
    return sorted(zip(loads[::2], loads[1::2]))


def test_a_tree_is_spelled_out_once_and_then_named():
    sender = RouteCompressor(has_age=True)
    first = sender.shorten(0, Message((0, 9), (7, 9, 4, 9), [(1, 3, 2, 4, 1)]))
    again = sender.shorten(0, Message((0, 5), (4, 5, 7, 5), [(1, 8, 2, 4, 1)]))
    assert first == ((0, 9), [9, 9, 15, 0], [(1, 3, 2, 4, 1)], ())
    assert again == ((0, 5), [0, 5], [(0, 8)], ())
    assert sender.shorten(1, Message((0, 9), (7, 9, 4, 9), [(1, 3, 2, 4, 1)])) == first


@pytest.mark.parametrize("has_age", [True, False])
def test_both_ends_agree_through_full_tables_and_snapshots(has_age, monkeypatch):
    monkeypatch.setattr(route_compression, "MOST_NAMES", 5)
    chance, ends = random.Random(1), [RouteCompressor(has_age), RouteCompressor(has_age)]
    routes = [(1,), (3,), (2, 1), (4, 1), (0, 2, 1, 3), (2, 2, 1), (2, 4, 3), (6, 1)]
    for turn in range(1500):
        loads = [
            x
            for resource in chance.sample(range(5), chance.randint(0, 4))
            for x in (resource, chance.randint(1, 2))
        ]
        headers = [
            (chance.randint(1, 2), chance.randint(0, 99)) * has_age + chance.choice(routes)
            for _ in range(chance.randint(0, 3))
        ]
        sent = Message((0, 1) * len(headers), loads, headers)
        got = ends[1].expand(3, decode(turn, encode(turn, ends[0].shorten(0, sent))))
        assert (pairs(got.loads), list(got.routes)) == (pairs(loads), headers)
        if turn % 97 == 0:
            saved, ends[turn % 2] = msgpack.packb(ends[turn % 2].dump()), RouteCompressor(has_age)
            ends[turn % 2].load(msgpack.unpackb(saved, use_list=False))


@pytest.mark.parametrize("message", [Message((0, 1), (), [(4, 0)]), Message((), (2, 5)), Message((), (3, 0))])
def test_a_name_that_was_never_given_is_the_senders_fault(message):
    with pytest.raises(PeerError):
        RouteCompressor(has_age=True).expand(0, message)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ucnc", "edspa"])
def test_names_change_no_decision_under_lags_and_failures(algorithm):
    for raw in [*map(eventful, range(12)), eventful(1, restless_radio())]:
        full, named = (
            run(raw, algorithm=algorithm, set={"control.routes": each}) for each in ("full", "named")
        )
        assert (full["digest"], full["overhead"]["state"]) == (named["digest"], named["overhead"]["state"])


def test_on_a_line_a_named_slot_costs_the_same_on_every_link_however_long_the_rest_is():
    network = Lockstep(line(30, arrivals="constant"), algorithm="ucnc")
    for _ in range(70):
        network.slot()
    # Turn 139, 5 packets of layer 0, the same load on set 0, and route 0 at an age of 1 slot or 21.
    assert msgpack.unpackb(network.sent[0, 1]) == [139, [0, 5120], [0, 5120], [[0, 1]]]
    assert msgpack.unpackb(network.sent[20, 21]) == [139, [0, 5120], [0, 5120], [[0, 21]]]
