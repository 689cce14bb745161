"""An orchestrator on TCP, for nodes in other processes, containers or hosts."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import NamedTuple

from gdcnc.channel import handshake
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.streams import TcpStream, multiplexed
from gdcnc.orchestrator.engines.supervisor import Supervisor
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.scenario.names import safe_names

_MOST_APPLICANTS = 512

Launcher = Callable[[Supervisor], AbstractAsyncContextManager[None]]


class Listener(NamedTuple):
    bound: socket.socket
    token: bytes
    join_timeout_s: float

    @property
    def port(self) -> int:
        return int(self.bound.getsockname()[1])


def listen(host: str, port: int, token: bytes, trusted_network: bool, join_timeout_s: float) -> Listener:
    try:
        address = handshake.resolve(host)
        handshake.check_exposure(address, token, trusted_network)
        return Listener(
            socket.create_server((address, port), backlog=_MOST_APPLICANTS), token, join_timeout_s
        )
    except handshake.Refused as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{port} ({error.strerror}); choose another --listen"
        ) from None


async def serve(run: LiveRun, listener: Listener, on_node_loss: str, launch: Launcher | None = None) -> None:
    supervisor = Supervisor(run, on_node_loss, listener.join_timeout_s, launches=launch is not None)
    run.plan.briefing(0)  # Set-up may take long, and would starve the heartbeats of nodes that have joined.
    registrar = Registrar(supervisor, listener.token, listener.join_timeout_s)
    server = await asyncio.start_server(registrar.accept, sock=listener.bound, backlog=_MOST_APPLICANTS)
    async with launch(supervisor) if launch else nullcontext():
        try:
            await supervisor.supervise()
        finally:
            server.close()
            registrar.close()
            await asyncio.sleep(0)  # Lets the loop close the sockets.


class Registrar:
    """Admits processes, no two with the same node, and hands them to the supervisor."""

    def __init__(self, supervisor: Supervisor, token: bytes, join_timeout_s: float) -> None:
        self._connected: dict[TcpStream, asyncio.Task[None]] = {}
        self._supervisor, self._token, self._join_timeout_s = supervisor, token, join_timeout_s
        self._names = [node.name for node in supervisor.run.plan.scenario.nodes]
        self._places = {n: at for each in (safe_names(self._names), self._names) for at, n in enumerate(each)}
        self._timeout_s = float(supervisor.run.plan.options.timeout_s)

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A task of our own: asyncio prints a traceback when one that it made for a client is cancelled.
        stream = TcpStream(reader, writer, self._timeout_s)
        self._connected[stream] = asyncio.create_task(self._admit(stream))

    def close(self) -> None:
        for stream, admitting in self._connected.items():
            admitting.cancel()
            stream.close()

    async def _admit(self, stream: TcpStream) -> None:
        supervisor = self._supervisor
        try:
            if len(self._connected) > len(self._names) + _MOST_APPLICANTS:
                raise PeerError("too many are waiting")
            async with asyncio.timeout(self._join_timeout_s):
                applicant = await handshake.authenticate_node(stream, self._token)
            nodes = await self._places_of(applicant.names)
            stream.send(
                handshake.Welcome(applicant.proof, self._timeout_s, supervisor.on_node_loss != "fail")
            )
            stream.keep_alive(self._timeout_s)
            with multiplexed(stream, len(nodes)) as streams:
                await supervisor.attend(
                    dict(zip(nodes, streams)), (applicant.host, applicant.port, min(nodes))
                )
        except handshake.Refused as error:
            supervisor.last_refusal = f" (one was refused: {error})"
            stream.send(handshake.Denial(str(error)))
        except (PeerError, TimeoutError):
            pass
        del self._connected[stream]
        stream.close()

    async def _places_of(self, names: Sequence[str]) -> list[int]:
        for name in names:
            if name not in self._places:
                raise handshake.Refused(
                    f"the scenario has no node {name[:200]!r}; {did_you_mean(name[:200], self._names)}"
                )
        if len(set(nodes := [self._places[name] for name in names])) < len(nodes):
            raise handshake.Refused("a node is named twice")
        for node in nodes:
            await self._supervisor.vacancy(node)
            if node in self._supervisor.members:
                break
        if self._supervisor.has_ended:
            raise handshake.Refused("the run is over")
        for name, node in zip(names, nodes):
            if node in self._supervisor.members:
                raise handshake.Refused(f"a node named {name!r} has already joined")
        return nodes
