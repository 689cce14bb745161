"""The udp engine on a Dask cluster.

Each group of nodes is a child process of a Dask worker, and lives no longer than that worker. Its
messages do not pass through Dask: it joins the orchestrator by TCP and reaches other groups by UDP.
"""

import asyncio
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
from gdcnc.orchestrator.engines.dask.workers import DaskWorkers, ResultLost, connected, pickled_call
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.node_processes import CodeCheck, node_processes
from gdcnc.orchestrator.engines.server import Listener, listen_for_own_processes, serve
from gdcnc.orchestrator.engines.supervisor import Supervisor, quoted_list
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.partition import partition
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.scenario.names import safe_names

_POLL_S = 0.1
_REFRESH_S = 1.0
_PROBE_VALID_S = 1.0
"""For this long, a worker that was found free is taken to be free still."""


def run_on_cluster(
    run: LiveRun,
    changed_code: CodeCheck,
    join_timeout_s: float,
    on_node_loss: str,
    workers: int | None,
    scheduler: str,
) -> None:
    async def connect_and_run() -> None:
        async with connected(scheduler, join_timeout_s, run.sink.notify) as dask:
            free = await dask.wait_for_free()
            groups = partition(run.plan.fabric, workers or len(free))
            listener = listen_for_own_processes(_local_address_towards(free), join_timeout_s)

            def launch(supervisor: Supervisor) -> AbstractAsyncContextManager[None]:
                placer = _Placer(dask, free, supervisor, listener, changed_code)
                return node_processes(groups, placer.start, len(groups), supervisor)

            with listener.bound:
                try:
                    await serve(run, listener, on_node_loss, launch)
                except RunFailed:
                    await dask.refresh()  # If the scheduler is gone, that is the cause to report.
                    raise

    run_coroutine(connect_and_run())


def _local_address_towards(workers: Sequence[str]) -> str:
    """This machine's address on its way to the workers. Connecting a UDP socket sends nothing."""
    addresses = set()
    for address in workers:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
            probe.connect((urlsplit(address).hostname or "", 9))
            addresses.add(str(probe.getsockname()[0]))
    if not addresses:
        raise RunFailed(f"this machine has no IPv4 route to the Dask workers, such as {workers[0]}")
    # A worker on this machine can reach any of them, but one elsewhere cannot reach loopback.
    return min(addresses, key=lambda host: (host.startswith("127."), host))


class _RemoteProcess:
    """A group's process as `node_processes` sees it, from the choice of a worker to the process's end."""

    def __init__(self, task: asyncio.Task[str]) -> None:
        self._task = task

    def exit_reason(self) -> str | None:
        return self._task.result() if self._task.done() else None

    def kill(self) -> None:
        self._task.cancel()


class _Placer:
    """Pins each group to the free worker that has the fewest groups.

    Left to itself, Dask might put them all on one worker, or run a group again after its worker died.
    """

    def __init__(
        self,
        dask: DaskWorkers,
        free: list[str],
        supervisor: Supervisor,
        listener: Listener,
        changed_code: CodeCheck,
    ) -> None:
        self._dask, self._supervisor, self._listener = dask, supervisor, listener
        self._changed_code = changed_code
        names = safe_names([node.name for node in supervisor.run.plan.scenario.nodes])
        self._node_by_name = {name: node for node, name in enumerate(names)}
        self._free = free
        self._probed_at = self._refreshed_at = monotonic()
        self._choosing = asyncio.Lock()
        self._worker_of_group: dict[str, str] = {}
        """The worker of each group, by the name of the group's first node."""

    def start(self, names: Sequence[str]) -> _RemoteProcess:
        return _RemoteProcess(asyncio.create_task(self._place_and_run(names)))

    async def _place_and_run(self, names: Sequence[str]) -> str:
        """Returns how the group's process ended."""
        try:
            worker = await self._choose_worker(names[0])
            self._dask.notify(f"placing node {quoted_list(names)} on the Dask worker {worker}")
            return f"on the Dask worker {worker}, {await self._run(names, worker)}"
        except RunFailed as failure:  # Trying again would not help.
            self._supervisor.fail(failure)
            return str(failure)

    async def _choose_worker(self, group: str) -> str:
        async with self._choosing:  # Groups that start together share one round of probes.
            is_replacement = self._worker_of_group.pop(group, None) is not None
            if is_replacement or monotonic() > self._probed_at + _PROBE_VALID_S:
                self._free = await self._dask.wait_for_free()
                self._probed_at = monotonic()
            groups_on_worker = Counter(self._worker_of_group.values())
            self._worker_of_group[group] = min(self._free, key=lambda address: groups_on_worker[address])
            return self._worker_of_group[group]

    async def _run(self, names: Sequence[str], worker: str) -> str:
        address = self._listener.bound.getsockname()
        joining = Joining(names[0], address, join_timeout_s=5, others=names[1:], token=self._listener.token)
        call = pickled_call(partial(_run_nodes, joining, self._changed_code))
        future = self._dask.submit(run_long, call, workers=[worker], priority=1)
        try:
            while not future.done():
                await asyncio.sleep(_POLL_S)
                # Once a group has joined, its own heartbeats show whether it is alive.
                if self._has_yet_to_join(names) and not await self._is_ready(worker):
                    return "no process joined before the worker stopped answering"
            return str(await self._dask.result_of(future) or "it ended")
        except (ProcessDied, CallFailed, ResultLost) as error:
            return str(error)
        finally:
            future.release()

    def _has_yet_to_join(self, names: Sequence[str]) -> bool:
        return self._node_by_name[names[0]] in self._supervisor.missing

    async def _is_ready(self, worker: str) -> bool:
        if monotonic() > self._refreshed_at + _REFRESH_S:
            self._refreshed_at = monotonic()
            await self._dask.refresh()
        return worker in self._dask.ready


def _run_nodes(joining: Joining, changed_code: CodeCheck) -> str | None:
    """In a Dask worker's child process. Returns why the nodes failed, if they did."""
    if other_code := changed_code():
        return (
            f"there is other code than the run began with ({', '.join(other_code[:5])}); "
            "give every worker the same files as this machine"
        )
    try:
        return run_node(joining, Output())
    except Refused as error:
        return str(error)
