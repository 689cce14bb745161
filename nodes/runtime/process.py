"""A process of one node or many, as `gdcnc node` runs it.

It joins the orchestrator over TCP, gets its nodes' briefings and its neighbours' addresses, and then talks to
the other processes over UDP. If the run rolls back, it makes new agents on the same connection.
"""

import asyncio
import socket
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from gdcnc.channel import handshake
from gdcnc.channel.pcap import Address, Captured
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.sockets import UdpSocket
from gdcnc.channel.streams import ForeignProtocol, Stream, TcpStream, multiplexed
from gdcnc.nodes.briefing import Briefing, End
from gdcnc.nodes.gateway.clock import now_us
from gdcnc.nodes.gateway.gateway import Gateways
from gdcnc.nodes.gateway.places import is_file, is_loopback
from gdcnc.nodes.runtime.agent import Agent
from gdcnc.nodes.runtime.frames import Halt, Start, Stop
from gdcnc.nodes.runtime.gc_tuning import fewer_gc_passes
from gdcnc.nodes.runtime.wiring import Wire, join_by_trunks, join_in_memory, port_for, trunks_for

_FIRST_RETRY_S = 0.1
_SLOWEST_RETRY_S = 1.0
_AGENTS_WITHOUT_YIELDING = 100
"""Heartbeats go on while thousands are set up."""


class Joining(NamedTuple):
    """Who this process is, and how it reaches the run."""

    name: str
    orchestrator: tuple[str, int]
    join_timeout_s: float
    bind: str | None = None
    """By default, the address from which the orchestrator is reached."""
    port: int = 0
    advertise: str | None = None
    trusted_network: bool = False
    others: Sequence[str] = ()
    """The process's further nodes."""
    token: bytes | None = None
    """By default, the environment's."""
    places: Mapping[tuple[bool, str], str] = {}
    """From its own `--ingress` and `--egress`: WHERE, by whether it is an ingress and by SERVICE@NODE."""


class Output(NamedTuple):
    log: Callable[[str], None] | None = None
    """Gets each line of the node's log."""
    status: Callable[[str], None] = lambda _: None
    """Gets what the process waits for, which is no part of the run."""


def run_node(joining: Joining, output: Output) -> str | None:
    """Returns why the run failed, if it did. Raises Refused if this node may not take part."""
    # The UDP socket needs `add_reader`, which the default loop on Windows lacks.
    with (
        fewer_gc_passes(len(joining.others)),
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        return runner.run(join(joining, output))


async def join(joining: Joining, output: Output) -> str | None:
    token = handshake.read_token() if joining.token is None else joining.token
    handshake.check_host(joining.orchestrator[0])
    bind, advertise = (host and handshake.resolve(host) for host in (joining.bind, joining.advertise))
    joining = joining._replace(bind=bind, advertise=advertise)
    if joining.bind:
        handshake.check_exposure(joining.bind, token, joining.trusted_network)
    address = "{}:{}".format(*joining.orchestrator)
    now, deadline = asyncio.get_running_loop().time, None
    while True:
        if deadline is None:
            deadline = now() + joining.join_timeout_s
            output.status(f"waiting up to {joining.join_timeout_s:g} s for the orchestrator at {address}")
        try:
            async with asyncio.timeout_at(deadline):
                await asyncio.sleep(0)  # So that a deadline that has passed counts.
                stream = await _connect(joining, token)
        except TimeoutError:
            return f"no orchestrator answered at {address} within {joining.join_timeout_s:g} s"
        connection = _Connection(joining, token, output)
        try:
            return await connection.take_part(stream)
        except PeerError as error:
            may_rejoin = connection.welcome is None or connection.welcome.rejoins
            if isinstance(error, ForeignProtocol) or not may_rejoin:
                return f"lost the orchestrator: {error}"
            if connection.welcome:
                output.status(f"lost the orchestrator: {error}")
                deadline = None
        finally:
            await stream.close_when_sent()
        await asyncio.sleep(_FIRST_RETRY_S)


async def _connect(joining: Joining, token: bytes) -> TcpStream:
    # Under Compose even the orchestrator's name resolves only once it runs.
    retry_s = _FIRST_RETRY_S
    while True:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(*joining.orchestrator, family=socket.AF_INET)
            address = str(found[0][4][0])
            handshake.check_exposure(address, token, joining.trusted_network)
            reader, writer = await asyncio.open_connection(address, joining.orchestrator[1])
        except OSError:
            await asyncio.sleep(retry_s)
            retry_s = min(retry_s * 1.5, _SLOWEST_RETRY_S)
        else:
            return TcpStream(reader, writer, joining.join_timeout_s)


class _Connection:
    """One TCP connection to the orchestrator, from the handshake on."""

    def __init__(self, joining: Joining, token: bytes, output: Output) -> None:
        self.welcome: handshake.Welcome | None = None
        self._joining, self._token, self._output = joining, token, output
        self._dropped: Counter[str] = Counter()
        """The bad datagrams of all starts so far."""
        self._places: dict[End, str] = {}
        self._gateways = Gateways(self._places)

    async def take_part(self, stream: TcpStream) -> str | None:
        """In every start, for as long as this connection lasts."""
        joining = self._joining
        bind = joining.bind or stream.own_host
        try:
            udp = UdpSocket(bind, joining.port)
        except OSError as error:
            raise handshake.Refused(f"cannot listen on {bind}:{joining.port}: {error.strerror}") from None
        try:
            reachable_at = stream.own_host if bind == "0.0.0.0" else bind
            host = joining.advertise or reachable_at
            self.welcome = await handshake.apply(
                stream, self._token, joining.name, host, udp.port, joining.others
            )
            stream.keep_alive(self.welcome.timeout_s)
            self._output.status("joined; waiting for the start")
            with multiplexed(stream, 1 + len(joining.others)) as streams, closing(self._gateways):
                while isinstance(end := await self._run_start(streams, udp, host), Halt):
                    self._output.status(f"{end.reason}; waiting for the run to go on")
            return end.reason
        finally:
            udp.close()

    async def _run_start(self, streams: Sequence[Stream], udp: UdpSocket, own_host: str) -> Halt | Stop:
        """The orchestrator starts, halts and stops all the nodes of a process together."""
        agents, ports = [], {}
        elsewhere: dict[int, tuple[int, Wire]] = {}
        addresses: dict[int, Address] = {}
        for count, stream in enumerate(streams, 1):
            if isinstance(frame := await stream.receive(Start, Stop), Stop):
                return frame
            start = Start(*frame)
            briefing = Briefing.from_wire(start.briefing)
            ports[briefing.node] = port_for(briefing)
            try:
                self._places |= _places_at(briefing, self._joining.places)
                agents.append(
                    Agent(briefing, start, stream, ports[briefing.node], self._gateways, self._output.log)
                )
            except LookupError as error:
                raise handshake.Refused(str(error)) from None
            for neighbour, address in zip(briefing.neighbours, start.addresses):
                if address:
                    host, port, first_node = address
                    addresses[first_node] = host, port
                    elsewhere[neighbour.node] = first_node, partial(udp.send, (host, port))
            if count % _AGENTS_WITHOUT_YIELDING == 0:
                await asyncio.sleep(0)
        briefings = [agent.briefing for agent in agents]
        trunks = trunks_for(briefings, ports, handshake.datagram_key(self._token, start.nonce))
        ports[min(ports)].dropped_earlier = self._dropped.copy()
        if briefing.options.capture:
            keep, own = ports[min(ports)].captured.append, (own_host, udp.port)
            trunks.tap = lambda far_process, sent: keep(Captured(now_us(), own, addresses[far_process], sent))
        join_in_memory(briefings, ports)
        join_by_trunks(briefings, ports, trunks, elsewhere)
        udp.listen(trunks.datagram_received)
        ends = await asyncio.gather(*(agent.run() for agent in agents), return_exceptions=True)
        self._dropped += trunks.dropped
        for end in ends:
            if isinstance(end, BaseException):
                raise end
        assert not isinstance(ends[0], BaseException)
        return ends[0]


def _places_at(briefing: Briefing, own: Mapping[tuple[bool, str], str]) -> dict[End, str]:
    """Where the node's ends are. An orchestrator can name only ports on loopback. Raises LookupError."""
    ends = briefing.options.traffic.ends if briefing.options.traffic else ()
    for is_ingress, label in own.keys() - {(end.is_ingress, end.label) for end in ends}:
        option = "--ingress" if is_ingress else "--egress"
        raise LookupError(f"the run has no {option} {label}; give it to gdcnc orchestrate too")
    places = {}
    for end in ends:
        if end.node != briefing.node:
            continue
        if (end.is_ingress, end.label) not in own and not is_loopback(end.where):
            raise LookupError(
                f"a node opens a file, or an address beyond loopback, only if it is itself given {end}"
            )
        places[end] = own.get((end.is_ingress, end.label), end.where)
        if is_file(places[end]) != is_file(end.where):
            raise LookupError(
                f"the run has {end}, so give the node a {'file' if is_file(end.where) else 'port'} too"
            )
    return places
