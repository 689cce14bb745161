"""How a process of nodes joins a run: the first frames on its control stream.

The orchestrator and the nodes share a secret, the *token*. Each end proves that it knows the token without
sending it, by signing a random number (a nonce) of the other's. So a recorded handshake is of no use later.

    orchestrator                          node
    Challenge(protocol, nonce)     ->
                                   <-     Join(name, UDP address, nonce, proof)
    Who()                          ->     only if the process holds more nodes
                                   <-     Others(their names)
    Welcome(proof) or Denial       ->

The list of names may take megabytes. It comes only after the proof, so that a stranger cannot make the
orchestrator buffer more than a small frame. Each signature includes its purpose, so that one end's proof
cannot be sent back as the other's. The key for datagrams is derived from the token in the same way.

An empty token proves nothing. So it is allowed only on loopback, or where the user trusts the network.
"""

import hmac
import ipaddress
import os
import secrets
import socket
from collections.abc import Sequence
from typing import NamedTuple

from gdcnc.channel.streams import ForeignProtocol, Stream

TOKEN_VARIABLE = "GDCNC_TOKEN"
PROTOCOL = 4
"""Raise it whenever a frame gains a field. A node of another release is then refused, and cannot crash."""
_MAX_FRAME_BYTES = 4096
_MAX_NAMES_BYTES = 2**23
_WRONG_TOKEN = f"{TOKEN_VARIABLE} differs between the node and the orchestrator"


class Refused(Exception):
    """This end may not take part as it was started. The message says what to change."""


class Challenge(NamedTuple):
    """The first frame. Its shape never changes, so that any two versions can tell that they differ."""

    protocol: int
    nonce: bytes


class Join(NamedTuple):
    name: str
    host: str
    """With `port`, where neighbours are to send their datagrams."""
    port: int
    nonce: bytes
    proof: bytes
    has_others: bool = False
    """The process holds more nodes. It names them when it is asked."""


class Who(NamedTuple):
    """Asks for the names of the process's other nodes."""


class Others(NamedTuple):
    names: Sequence[str]


class Welcome(NamedTuple):
    proof: bytes
    timeout_s: float
    rejoins: bool = False
    """Whether a node that loses the orchestrator should try to join again."""


class Denial(NamedTuple):
    reason: str


class JoinRequest(NamedTuple):
    """What the orchestrator knows of a process that has proved itself. This is not a frame."""

    names: Sequence[str]
    host: str
    port: int
    proof: bytes
    """What the orchestrator answers, to show that it knows the secret too."""


def read_token() -> bytes:
    return os.fsencode(os.environ.get(TOKEN_VARIABLE, ""))


def check_host(host: str) -> None:
    """Refuses a name that no DNS look-up could ever find, so that nobody waits for it."""
    try:
        host.encode("idna")
    except UnicodeError:
        raise Refused(f"{host!r} is not an IPv4 address or a host's name") from None


def resolve(host: str) -> str:
    check_host(host)
    try:
        return socket.gethostbyname(host)
    except OSError:
        raise Refused(f"{host!r} is not an IPv4 address or a known host") from None


def check_exposure(address: str, token: bytes, trusted_network: bool) -> None:
    """Refuses an address at which anyone on the network could join the run."""
    if not (token or trusted_network or ipaddress.ip_address(address).is_loopback):
        raise Refused(
            f"{address} is not loopback: set the same secret in {TOKEN_VARIABLE} for the orchestrator "
            "and every node, or pass --trusted-network"
        )


def datagram_key(token: bytes, start_nonce: bytes) -> bytes:
    return _sign(token, b"datagrams", start_nonce)


async def authenticate_node(stream: Stream, token: bytes) -> JoinRequest:
    """The orchestrator's side, up to the point where it sends Welcome or Denial."""
    challenge = secrets.token_bytes(16)
    stream.send(Challenge(PROTOCOL, challenge))
    match await stream.receive(Join, max_bytes=_MAX_FRAME_BYTES):
        case Join(str(name), str(host), int(port), bytes(nonce), bytes(proof), bool(has_others)):
            if not hmac.compare_digest(proof, _sign(token, b"node", challenge + name.encode())):
                raise Refused(_WRONG_TOKEN)
            if not _is_usable_address(host, port):
                raise Refused(f"neighbours cannot send to {host}:{port}; pass another --advertise")
            others = await _ask_for_other_names(stream) if has_others else ()
            return JoinRequest((name, *others), host, port, _sign(token, b"orchestrator", challenge + nonce))
    raise ForeignProtocol


async def _ask_for_other_names(stream: Stream) -> Sequence[str]:
    stream.send(Who())
    match await stream.receive(Others, max_bytes=_MAX_NAMES_BYTES):
        case Others(tuple(names)) if all(isinstance(name, str) for name in names):
            return names
    raise ForeignProtocol


async def apply(
    stream: Stream, token: bytes, name: str, host: str, port: int, others: Sequence[str] = ()
) -> Welcome:
    """The node's side: asks to join. Raises Refused if either end does not accept the other."""
    # A command line can hold bytes that are not text.
    name, *others = (text.encode(errors="replace").decode() for text in (name, *others))
    match await stream.receive(Challenge, max_bytes=_MAX_FRAME_BYTES):
        case Challenge(version, bytes(challenge)) if version == PROTOCOL:
            nonce = secrets.token_bytes(16)
        case _:
            raise Refused("the other end is not an orchestrator of this version of gdcnc")
    own_proof = _sign(token, b"node", challenge + name.encode())
    stream.send(Join(name, host, port, nonce, own_proof, has_others=bool(others)))
    answer = await stream.receive(Who, Welcome, Denial, max_bytes=_MAX_FRAME_BYTES)
    if isinstance(answer, Who):
        stream.send(Others(others))
        answer = await stream.receive(Welcome, Denial, max_bytes=_MAX_FRAME_BYTES)
    match answer:
        case Welcome(bytes(proof), float(), bool()) as welcome:
            if hmac.compare_digest(proof, _sign(token, b"orchestrator", challenge + nonce)):
                return welcome
        case Denial(str(reason)):
            raise Refused(reason)
    raise Refused(_WRONG_TOKEN)


def _is_usable_address(host: str, port: int) -> bool:
    try:
        return 0 < port < 2**16 and not ipaddress.IPv4Address(host).is_unspecified
    except ValueError:
        return False


def _sign(token: bytes, purpose: bytes, data: bytes) -> bytes:
    return hmac.digest(token, purpose + b"\0" + data, "sha256")
