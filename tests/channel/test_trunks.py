import asyncio

import msgpack
import pytest

from gdcnc.channel.faults import Faults
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.ports import Port
from gdcnc.channel.trunks import LinkEnd, Trunks


def joined(links, has_lag, far_links=None):
    """Two processes with a node at each end of each link. Also gives the datagrams that the first sends."""
    near, far = Trunks(0, b"key", Faults(), 5), Trunks(1, b"key", Faults(), 5)
    ports = [[Port(1, 10 * has_lag) for _ in range(count)] for count in (links, far_links or links)]
    datagrams = []

    def outward(datagram):
        datagrams.append(datagram)
        asyncio.get_running_loop().call_soon(far.datagram_received, datagram)

    near.connect(1, [LinkEnd(port, 0, has_lag) for port in ports[0]], outward)
    far.connect(0, [LinkEnd(port, 0, has_lag or links > 1) for port in ports[1]], near.datagram_received)
    return *ports, datagrams


async def test_several_links_and_slots_share_one_datagram():
    senders, receivers, datagrams = joined(3, has_lag=True)
    for slot in range(4):
        for link, port in enumerate(senders):
            port.send(0, bytes([link, slot]))
    for link, port in enumerate(receivers):
        assert await port.receive([0] * 4) == [bytes([link, slot]) for slot in range(4)]
    assert len(datagrams) == 1


async def test_a_lone_link_with_no_lag_sends_each_message_at_once():
    (sender,), (receiver,), datagrams = joined(1, has_lag=False)
    sender.send(0, b"state")
    assert len(datagrams) == 1 and await receiver.receive([0]) == [b"state"]


async def test_a_bundle_may_outgrow_a_datagram():
    senders, receivers, datagrams = joined(2, has_lag=False)
    for port in senders:
        port.send(0, bytes(5000))
    assert [await port.receive([0]) for port in receivers] == [[bytes(5000)]] * 2
    assert max(map(len, datagrams)) < 1500


async def test_a_bundle_for_a_link_that_does_not_exist_is_blamed_on_its_sender():
    senders, (receiver,), _ = joined(2, has_lag=False, far_links=1)
    senders[1].send(0, b"astray")
    with pytest.raises(PeerError, match="link that does not exist") as caught:
        await receiver.receive([0])
    assert caught.value.peer == 0


@pytest.mark.parametrize("payload", [b"\xc1", msgpack.packb([0]), msgpack.packb([0, 1]), msgpack.packb({})])
async def test_what_is_no_bundle_is_refused(payload):
    near, far, sender, receiver = (
        Trunks(0, b"", Faults(), 5),
        Trunks(1, b"", Faults(), 5),
        Port(1),
        Port(1, 3),
    )
    near.connect(1, [LinkEnd(sender, 0, False)], far.datagram_received)
    far.connect(0, [LinkEnd(receiver, 0, True)], lambda datagram: None)
    sender.send(0, payload)
    with pytest.raises(PeerError, match="bundle"):
        await receiver.receive([0])
