"""The orchestrator's TCP server, for nodes in other processes, containers or hosts.

It takes each process through the handshake, checks the names of its nodes, and hands it to the supervisor.
"""

import asyncio
import secrets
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

_MAX_PENDING_CONNECTIONS = 512

Launcher = Callable[[Supervisor], AbstractAsyncContextManager[None]]
"""While its context lasts, it starts the processes that the supervisor waits for."""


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
            socket.create_server((address, port), backlog=_MAX_PENDING_CONNECTIONS), token, join_timeout_s
        )
    except handshake.Refused as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{port} ({error.strerror}); choose another --listen"
        ) from None


def listen_for_own_processes(host: str, join_timeout_s: float) -> Listener:
    """On any free port. A new token keeps the machine's other users out of the run."""
    token = secrets.token_hex(16).encode()
    return listen(host, 0, token, trusted_network=False, join_timeout_s=join_timeout_s)


async def serve(run: LiveRun, listener: Listener, on_node_loss: str, launch: Launcher | None = None) -> None:
    supervisor = Supervisor(run, on_node_loss, listener.join_timeout_s, starts_processes=launch is not None)
    # The first briefing does the whole set-up. Once nodes have joined, that would hold up their heartbeats.
    run.plan.briefing(0)
    registrar = Registrar(supervisor, listener.token, listener.join_timeout_s)
    server = await asyncio.start_server(
        registrar.accept, sock=listener.bound, backlog=_MAX_PENDING_CONNECTIONS
    )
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
        self._connections: dict[TcpStream, asyncio.Task[None]] = {}
        self._supervisor, self._token, self._join_timeout_s = supervisor, token, join_timeout_s
        self._names = [node.name for node in supervisor.run.plan.scenario.nodes]
        # A node may join by its name, or by the form of it that is safe for files and containers.
        self._node_by_name = {name: node for node, name in enumerate(safe_names(self._names))}
        self._node_by_name |= {name: node for node, name in enumerate(self._names)}
        self._timeout_s = float(supervisor.run.plan.options.timeout_s)

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A task of our own: asyncio prints a traceback when one that it made for a client is cancelled.
        stream = TcpStream(reader, writer, self._timeout_s)
        self._connections[stream] = asyncio.create_task(self._admit(stream))

    def close(self) -> None:
        for stream, task in self._connections.items():
            task.cancel()
            stream.close()

    async def _admit(self, stream: TcpStream) -> None:
        supervisor = self._supervisor
        try:
            if len(self._connections) > len(self._names) + _MAX_PENDING_CONNECTIONS:
                raise PeerError("too many are waiting")
            async with asyncio.timeout(self._join_timeout_s):
                request = await handshake.authenticate_node(stream, self._token)
            nodes = await self._claim_nodes(request.names)
            stream.send(handshake.Welcome(request.proof, self._timeout_s, rejoins=supervisor.recovers))
            stream.keep_alive(self._timeout_s)
            address = request.host, request.port, min(nodes)
            with multiplexed(stream, len(nodes)) as streams:
                await supervisor.serve_process(dict(zip(nodes, streams)), address)
        except handshake.Refused as error:
            supervisor.run.sink.log.warning("refused", reason=str(error))
            supervisor.last_refusal = f" (one was refused: {error})"
            stream.send(handshake.Denial(str(error)))
        except (PeerError, TimeoutError):
            pass
        del self._connections[stream]
        stream.close()

    async def _claim_nodes(self, names: Sequence[str]) -> list[int]:
        """Returns the numbers of these nodes, if all exist and no other process has any of them."""
        for name in names:
            if name not in self._node_by_name:
                raise handshake.Refused(
                    f"the scenario has no node {name[:200]!r}; {did_you_mean(name[:200], self._names)}"
                )
        nodes = [self._node_by_name[name] for name in names]
        if len(set(nodes)) < len(nodes):
            raise handshake.Refused("a node is named twice")
        for node in nodes:
            await self._supervisor.wait_until_disconnected(node)
            if node in self._supervisor.members:
                break  # It is refused below, so there is no use in waiting for the others.
        if self._supervisor.has_ended:
            raise handshake.Refused("the run is over")
        for name, node in zip(names, nodes):
            if node in self._supervisor.members:
                raise handshake.Refused(f"a node named {name!r} has already joined")
        return nodes
