"""Who may join a run. Both ends prove that they know the shared secret, and neither sends it."""

import hmac
import ipaddress
import os
import secrets
import socket
from collections.abc import Sequence
from typing import NamedTuple

from gdcnc.channel.streams import ForeignProtocol, Stream

TOKEN_VARIABLE = "GDCNC_TOKEN"
PROTOCOL = 2
_HANDSHAKE_BYTES = 4096
_NAMES_BYTES = 2**23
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
    port: int
    nonce: bytes
    proof: bytes
    has_others: bool = False
    """The process holds more nodes. Their names may be many, so they wait until it is believed."""


class Who(NamedTuple):
    """Asks for the others."""


class Others(NamedTuple):
    names: Sequence[str]


class Welcome(NamedTuple):
    proof: bytes
    timeout_s: float
    rejoins: bool = False
    """A node that loses the orchestrator is to try again."""


class Denial(NamedTuple):
    reason: str


class Applicant(NamedTuple):
    names: Sequence[str]
    host: str
    port: int
    proof: bytes
    """What the orchestrator answers, to show that it knows the secret too."""


def read_token() -> bytes:
    return os.fsencode(os.environ.get(TOKEN_VARIABLE, ""))


def check_host(host: str) -> None:
    """Refuses what no look-up could ever find, so that nobody waits for it."""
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
    if not (token or trusted_network or ipaddress.ip_address(address).is_loopback):
        raise Refused(
            f"{address} is not loopback: set the same secret in {TOKEN_VARIABLE} for the orchestrator "
            "and every node, or pass --trusted-network"
        )


def datagram_key(token: bytes, run_nonce: bytes) -> bytes:
    return _sign(token, b"datagrams", run_nonce)


async def examine(stream: Stream, token: bytes) -> Applicant:
    """The orchestrator's side, up to the point where it sends Welcome or Denial."""
    challenge = secrets.token_bytes(16)
    stream.send(Challenge(PROTOCOL, challenge))
    match await stream.receive(Join, most_bytes=_HANDSHAKE_BYTES):
        case Join(str(name), str(host), int(port), bytes(nonce), bytes(proof), bool(has_others)):
            if not hmac.compare_digest(proof, _sign(token, b"node", challenge + name.encode())):
                raise Refused(_WRONG_TOKEN)
            if not _can_be_sent_to(host, port):
                raise Refused(f"neighbours cannot send to {host}:{port}; pass another --advertise")
            names = (name, *(await _others(stream) if has_others else ()))
            return Applicant(names, host, port, _sign(token, b"orchestrator", challenge + nonce))
    raise ForeignProtocol


async def _others(stream: Stream) -> Sequence[str]:
    stream.send(Who())
    match await stream.receive(Others, most_bytes=_NAMES_BYTES):
        case Others(tuple(names)) if all(isinstance(each, str) for each in names):
            return names
    raise ForeignProtocol


async def apply(
    stream: Stream, token: bytes, name: str, host: str, port: int, others: Sequence[str] = ()
) -> Welcome:
    """The node's side."""
    # A command line can hold bytes that are not text.
    name, *others = (each.encode(errors="replace").decode() for each in (name, *others))
    match await stream.receive(Challenge, most_bytes=_HANDSHAKE_BYTES):
        case Challenge(version, bytes(challenge)) if version == PROTOCOL:
            nonce = secrets.token_bytes(16)
        case _:
            raise Refused("the other end is not an orchestrator of this version of gdcnc")
    stream.send(Join(name, host, port, nonce, _sign(token, b"node", challenge + name.encode()), bool(others)))
    if isinstance(answer := await stream.receive(Who, Welcome, Denial, most_bytes=_HANDSHAKE_BYTES), Who):
        stream.send(Others(others))
        answer = await stream.receive(Welcome, Denial, most_bytes=_HANDSHAKE_BYTES)
    match answer:
        case Welcome(bytes(proof), float(), bool()) as welcome:
            if hmac.compare_digest(proof, _sign(token, b"orchestrator", challenge + nonce)):
                return welcome
        case Denial(str(reason)):
            raise Refused(reason)
    raise Refused(_WRONG_TOKEN)


def _can_be_sent_to(host: str, port: int) -> bool:
    try:
        return 0 < port < 2**16 and not ipaddress.IPv4Address(host).is_unspecified
    except ValueError:
        return False


def _sign(token: bytes, purpose: bytes, data: bytes) -> bytes:
    return hmac.digest(token, purpose + b"\0" + data, "sha256")
