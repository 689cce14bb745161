"""The handshake, over a stream in memory."""

import asyncio
from collections import namedtuple

import pytest

from gdcnc.channel import handshake
from gdcnc.channel.handshake import Challenge, Join, Refused, Welcome
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.streams import MemoryStream


async def shake_hands(orchestrator_token, node_token, name="a", host="127.0.0.1", port=9):
    """Returns the request to join, and the timeout that the node learns."""
    near, far = MemoryStream.pair()
    applying = asyncio.create_task(handshake.apply(far, node_token, name, host, port))
    try:
        request = await handshake.authenticate_node(near, orchestrator_token)
        near.send(Welcome(request.proof, 6.0))
        return request, (await applying).timeout_s
    finally:
        applying.cancel()


@pytest.mark.parametrize("token", [b"", b"secret"])
async def test_the_same_token_admits(token):
    request, timeout_s = await shake_hands(token, token, "São Paulo")
    assert (request[:3], timeout_s) == ((("São Paulo",), "127.0.0.1", 9), 6.0)


@pytest.mark.parametrize("tokens", [(b"secret", b"other"), (b"secret", b""), (b"", b"secret")])
async def test_another_token_is_refused(tokens):
    with pytest.raises(Refused, match="GDCNC_TOKEN differs"):
        await shake_hands(*tokens)


@pytest.mark.parametrize(("host", "port"), [("0.0.0.0", 9), ("a-name", 9), ("127.0.0.1", 2**16)])
async def test_an_address_that_no_neighbour_could_use_is_refused(host, port):
    with pytest.raises(Refused, match="--advertise"):
        await shake_hands(b"", b"", host=host, port=port)


async def test_a_name_that_is_not_text_still_gets_an_answer():
    request, _ = await shake_hands(b"", b"", "a\udcff")
    assert request.names == ("a?",)


async def test_a_node_checks_the_orchestrator_too_and_its_proof_serves_once():
    near, far = MemoryStream.pair()
    near.send(Challenge(handshake.PROTOCOL, bytes(16)))
    near.send(Welcome(bytes(32), 6.0))
    with pytest.raises(Refused, match="GDCNC_TOKEN differs"):
        await handshake.apply(far, b"secret", "a", "127.0.0.1", 9)
    with pytest.raises(Refused, match="GDCNC_TOKEN differs"):
        await handshake.authenticate_node(near, b"secret")  # Reads the answer to the earlier challenge.


async def test_other_protocols_and_versions_are_turned_away():
    near, far = MemoryStream.pair()
    near.send(Challenge(handshake.PROTOCOL + 1, bytes(16)))
    with pytest.raises(Refused, match="this version"):
        await handshake.apply(far, b"", "a", "127.0.0.1", 9)
    for frame in (Join(1, 2, 3, 4, 5), Welcome(b"", 6.0), namedtuple("Join", "name")("a"), ()):
        far.send(frame)
        with pytest.raises(PeerError, match="does not speak"):
            await handshake.authenticate_node(near, b"")


def test_the_datagram_key_depends_on_the_token_and_the_run():
    pairs = [(b"a", b"1"), (b"b", b"1"), (b"a", b"2")]
    assert len({handshake.datagram_key(*pair) for pair in pairs}) == 3
