"""The udp engine on a Dask cluster.

Each group of nodes is a child process of a Dask worker, and lives no longer than that worker. Its
messages do not pass through Dask: it joins the orchestrator by TCP and reaches other groups by UDP.
"""

import asyncio
import secrets
import socket
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from time import monotonic
from urllib.parse import urlsplit

from gdcnc.channel.handshake import Refused
from gdcnc.nodes.runtime.process import Joining, Output, run_node
from gdcnc.orchestrator.engines.dask.child_process import CallFailed, ProcessDied
from gdcnc.orchestrator.engines.dask.tasks import run_long
from gdcnc.orchestrator.engines.dask.workers import DaskWorkers, ResultLost, call_of, connected
from gdcnc.orchestrator.engines.event_loop import drive
from gdcnc.orchestrator.engines.node_processes import CodeCheck, launched
from gdcnc.orchestrator.engines.server import Listener, listen, serve
from gdcnc.orchestrator.engines.supervisor import Supervisor
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.partition import partition
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.scenario.names import safe_names

_POLL_S = 0.1
_WATCH_S = 1.0
_PROBE_HOLDS_S = 1.0
"""For this long, a worker that was found free is taken to be free still."""
_NAMES_SHOWN = 10


def run_on_cluster(
    run: LiveRun,
    check: CodeCheck,
    join_timeout_s: float,
    on_node_loss: str,
    workers: int | None,
    scheduler: str,
) -> None:
    async def conduct() -> None:
        async with connected(scheduler, join_timeout_s, run.sink.tell) as dask:
            free = await dask.wait_for_free()
            groups = partition(run.plan.fabric, workers or len(free))
            listener = listen(_facing(free), 0, secrets.token_hex(16).encode(), False, join_timeout_s)

            def launch(supervisor: Supervisor) -> AbstractAsyncContextManager[None]:
                placer = _Placer(dask, free, supervisor, listener, check)
                return launched(groups, placer.start, len(groups), supervisor)

            with listener.bound:
                try:
                    await serve(run, listener, on_node_loss, launch)
                except RunFailed:
                    await dask.refresh()  # If the scheduler is gone, that is the cause to report.
                    raise

    drive(conduct())


def _facing(workers: Sequence[str]) -> str:
    """This machine's address on its way to the workers. Connecting a UDP socket sends nothing."""
    found = set()
    for address in workers:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
            probe.connect((urlsplit(address).hostname or "", 9))
            found.add(str(probe.getsockname()[0]))
    if not found:
        raise RunFailed(f"this machine has no IPv4 route to the Dask workers, such as {workers[0]}")
    return min(found, key=lambda host: (host.startswith("127."), host))


class _Group:
    """A group's process as `launched` sees it, from the choice of a worker to the process's end."""

    def __init__(self, hosting: asyncio.Task[str]) -> None:
        self._hosting = hosting

    def ending(self) -> str | None:
        return self._hosting.result() if self._hosting.done() else None

    def end(self) -> None:
        self._hosting.cancel()


class _Placer:
    """Ties each group to the free worker that has fewest, so that Dask neither stacks nor repeats them."""

    def __init__(
        self, dask: DaskWorkers, free: list[str], supervisor: Supervisor, listener: Listener, check: CodeCheck
    ) -> None:
        self._dask, self._supervisor, self._listener, self._check = dask, supervisor, listener, check
        names = safe_names([node.name for node in supervisor.run.plan.scenario.nodes])
        self._node_named = {name: node for node, name in enumerate(names)}
        self._free = free
        self._probed_at = self._refreshed_at = monotonic()
        self._choosing = asyncio.Lock()
        self._places: dict[str, str] = {}
        """The worker of each group, by the name of the group's first node."""

    def start(self, names: Sequence[str]) -> _Group:
        return _Group(asyncio.create_task(self._host(names)))

    async def _host(self, names: Sequence[str]) -> str:
        """Returns how the group's process ended."""
        try:
            place = await self._choose(names[0])
            self._dask.tell(f"placing node {_listed(names)} on the Dask worker {place}")
            return f"on the Dask worker {place}, {await self._run(names, place)}"
        except RunFailed as failure:  # Trying again would not help.
            self._supervisor.fail(failure)
            return str(failure)

    async def _choose(self, group: str) -> str:
        async with self._choosing:  # Groups that start together share one round of probes.
            is_replacement = self._places.pop(group, None) is not None
            if is_replacement or monotonic() > self._probed_at + _PROBE_HOLDS_S:
                self._free = await self._dask.wait_for_free()
                self._probed_at = monotonic()
            held = Counter(self._places.values())
            self._places[group] = min(self._free, key=lambda address: held[address])
            return self._places[group]

    async def _run(self, names: Sequence[str], place: str) -> str:
        address = self._listener.bound.getsockname()
        joining = Joining(names[0], address, 5, others=names[1:], token=self._listener.token)
        call = call_of(partial(_run_nodes, joining, self._check))
        future = self._dask.submit(run_long, call, workers=[place], priority=1)
        try:
            while not future.done():
                await asyncio.sleep(_POLL_S)
                # Once a group has joined, its own heartbeats show whether it is alive.
                if self._is_awaited(names) and not await self._is_ready(place):
                    return "no process joined before the worker stopped answering"
            return str(await self._dask.result_of(future) or "it ended")
        except (ProcessDied, CallFailed, ResultLost) as error:
            return str(error)
        finally:
            future.release()

    def _is_awaited(self, names: Sequence[str]) -> bool:
        return self._node_named[names[0]] in self._supervisor.missing

    async def _is_ready(self, place: str) -> bool:
        if monotonic() > self._refreshed_at + _WATCH_S:
            self._refreshed_at = monotonic()
            await self._dask.refresh()
        return place in self._dask.ready


def _run_nodes(joining: Joining, check: CodeCheck) -> str | None:
    """In a Dask worker's child process. Returns why the nodes failed, if they did."""
    if other_code := check():
        return (
            f"there is other code than the run began with ({', '.join(other_code[:5])}); "
            "give every worker the same files as this machine"
        )
    try:
        return run_node(joining, Output())
    except Refused as error:
        return str(error)


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    if len(names) > _NAMES_SHOWN:
        return f"{shown} and {len(names) - _NAMES_SHOWN} more"
    return shown
