"""A connection to a Dask scheduler, and which of its workers can take work.

That a scheduler lists a worker says little: it also lists those that are busy or paused, and for five
minutes those that have fallen silent. Dask itself waits for a worker without end.
"""

import asyncio
import logging
import os
import pickle
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from time import monotonic
from typing import Any, TypeVar
from uuid import uuid4

from gdcnc.nodes.policies.registry import POLICIES_VARIABLE, policy_modules, with_passed_policies
from gdcnc.orchestrator.engines.dask.child_process import CallFailed, ProcessDied
from gdcnc.orchestrator.engines.dask.tasks import Call
from gdcnc.orchestrator.errors import InputError, RunFailed, cause

_CONNECT_S = 10
_CLOSE_S = 3
_SCHEDULER_SILENCE_S = 60
_POLL_S = 0.05
_SLOW_POLL_S = 0.25
_PROBE_S = 2
"""A free worker runs an empty task well within this time."""
_SILENCE_S = 10
_WORKERS_PER_EXTRA_SECOND = 100
"""In a large cluster, Dask sends heartbeats less often: a second later for each 200 workers."""

T = TypeVar("T")


class ResultLost(Exception):
    """A task ended, but its worker was lost before it handed over the result."""


def check_scheduler(address: str) -> None:
    """Refuses a malformed address, which Dask itself would keep trying."""
    try:
        from distributed import comm
    except ImportError:
        raise InputError("--scheduler needs Dask: install gdcnc with its extra, gdcnc[dask]") from None
    if not isinstance(address, str):  # From Python, Dask also takes a cluster.
        return
    try:
        scheme, _ = comm.parse_address(address)
        comm.registry.get_backend(scheme)
        if scheme in ("tcp", "tls") and not 0 < comm.get_address_host_port(address)[1] < 2**16:
            raise ValueError("there is no such port")
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; write it as tcp://HOST:PORT") from None


@asynccontextmanager
async def connected(
    scheduler: str, join_timeout_s: float, notify: Callable[[str], None]
) -> AsyncIterator["DaskWorkers"]:
    """Connects to the scheduler. Leaving the context cancels every task that is still there."""
    check_scheduler(scheduler)
    import distributed

    # From Python, `scheduler` may be a cluster object, which belongs to another event loop than ours.
    address = getattr(scheduler, "scheduler_address", scheduler)
    security = getattr(scheduler, "security", None)
    try:
        client = await distributed.Client(
            address, security=security, timeout=_CONNECT_S, set_as_default=False, asynchronous=True
        )
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({cause(error)})") from None
    try:
        yield DaskWorkers(client, address, join_timeout_s, notify)
    finally:
        # A client that has lost its scheduler logs a traceback as it closes.
        with suppress(OSError), distributed.utils.silence_logging_cmgr(logging.CRITICAL):
            await asyncio.wait_for(client.close(), _CLOSE_S)


def pickled_call(function: Callable[[], object]) -> Call:
    """Packs a function for a worker, with our GDCNC_POLICIES in place of the worker's own."""
    import cloudpickle

    return Call(
        cloudpickle.dumps(with_passed_policies(function)), {POLICIES_VARIABLE: " ".join(policy_modules())}
    )


class DaskWorkers:
    def __init__(
        self, client: Any, address: str, join_timeout_s: float, notify: Callable[[str], None]
    ) -> None:
        self.client, self.notify = client, notify
        self.ready: set[str] = set()
        """As of the last `refresh`, the workers that send heartbeats and take tasks. They may be busy."""
        self.paused: set[str] = set()
        self.silent: set[str] = set()
        self._address, self._join_timeout_s = address, join_timeout_s
        self._heartbeats: dict[str, tuple[float, float]] = {}
        """Each worker's last heartbeat by the scheduler's clock, and when we first saw that by ours."""
        self._connection = client.scheduler_comm

    def submit(self, task: Callable[..., object], *arguments: object, **options: Any) -> Any:
        """Returns a Dask future."""
        self._require_scheduler()
        # Hidden in bytes, or Dask would search the arguments for tasks of its own. Also, a worker that
        # cannot import what a task names would drop its connection, and so would the next three.
        pickled = pickle.dumps(partial(task, *arguments))
        return self.client.submit(lambda: pickle.loads(pickled)(), key=f"gdcnc-{uuid4().hex}", **options)

    async def ask(self, question: Callable[[], Awaitable[T]]) -> T:
        """Asks the scheduler something that needs no worker. Dask would wait without end if it is frozen."""
        try:
            return await self.within(_SCHEDULER_SILENCE_S, question)
        except OSError:
            raise self._lost_scheduler_error() from None

    async def result_of(self, future: Any) -> Any:
        """The result of a task that has ended. Raises ProcessDied, CallFailed or ResultLost."""
        self._require_scheduler()
        if future.cancelled():
            raise CallFailed("Dask cancelled its task")
        if future.status == "error":
            error = await future.exception()
            if isinstance(error, CallFailed | ProcessDied):
                raise error
            if isinstance(error, ImportError):
                raise CallFailed(f"{error}; install the same gdcnc on every Dask worker")
            raise CallFailed(f"{type(error).__name__}: {error}")
        # `future.result` would wait for a lost result to be made again, even with no worker left.
        with suppress(OSError):
            answer = await self.within(_SILENCE_S, lambda: self.client.scheduler.gather(keys=[future.key]))
            if answer["status"] == "OK":
                return pickle.loads(answer["data"][future.key])
        raise ResultLost("the worker stopped answering")

    async def within(self, limit_s: float, question: Callable[[], Awaitable[T]]) -> T:
        """Returns the answer. Raises TimeoutError, or RunFailed as soon as the scheduler is gone."""
        self._require_scheduler()
        answer = asyncio.ensure_future(question())
        try:
            async with asyncio.timeout(limit_s):
                while not answer.done():
                    await asyncio.wait([answer], timeout=_POLL_S)
                    self._require_scheduler()
            return answer.result()
        finally:
            if not answer.cancel() and not answer.cancelled():
                answer.exception()  # asyncio would print an exception that nobody has fetched.

    def _require_scheduler(self) -> None:
        # A client connects again by itself, but its tasks are then lost.
        if self._connection.closed():
            raise self._lost_scheduler_error()

    def _lost_scheduler_error(self) -> RunFailed:
        return RunFailed(f"lost the Dask scheduler at {self._address}; its workers stop when it does")

    async def refresh(self) -> None:
        """Sorts the workers that the scheduler lists into `ready`, `paused` and `silent`."""
        listed = (await self.ask(lambda: self.client.scheduler.identity()))["workers"]
        now, longest_silence_s = monotonic(), _SILENCE_S + len(listed) / _WORKERS_PER_EXTRA_SECOND
        self.ready, self.paused, self.silent = set(), set(), set()
        for address, worker in listed.items():
            heartbeat, seen_at = self._heartbeats.get(address, (None, now))
            if heartbeat != worker["last_seen"]:
                self._heartbeats[address] = worker["last_seen"], now
                seen_at = now
            if now - seen_at > longest_silence_s:
                self.silent.add(address)
            elif worker["status"] == "running":
                self.ready.add(address)
            else:
                self.paused.add(address)

    async def wait_for_ready(self) -> None:
        """Waits until there is a worker that takes tasks, though it may be busy."""
        await self.refresh()
        if self.ready:
            return
        self._announce_waiting()
        deadline = monotonic() + self._join_timeout_s
        while not self.ready:
            if monotonic() > deadline:
                raise self._no_worker_error()
            await asyncio.sleep(_SLOW_POLL_S)
            await self.refresh()

    async def wait_for_free(self) -> list[str]:
        """The workers that prove that they are alive and have a thread free, by running an empty task."""
        probes: dict[str, Any] = {}
        started_at = last_probed_at = monotonic()
        has_announced = False
        try:
            while True:
                await self.refresh()
                for address in self.ready - probes.keys():
                    probes[address] = self.submit(os.getpid, workers=[address], priority=1)
                    last_probed_at = monotonic()
                await asyncio.sleep(_SLOW_POLL_S if has_announced else _POLL_S)
                free = sorted(address for address in self.ready if probes[address].status == "finished")
                all_had_their_turn = len(free) == len(self.ready) or monotonic() > last_probed_at + _PROBE_S
                is_overdue = monotonic() > started_at + self._join_timeout_s
                if free and (all_had_their_turn or is_overdue):
                    if others := sorted({*self.ready, *self.paused, *self.silent} - {*free}):
                        self.notify(f"leaving out Dask workers that are busy or silent: {', '.join(others)}")
                    return free
                if is_overdue:
                    raise self._no_worker_error()
                if not free and all_had_their_turn and not has_announced:
                    self._announce_waiting()
                    has_announced = True
        finally:
            for probe in probes.values():
                probe.release()

    def _announce_waiting(self) -> None:
        reason = self._describe_unusable() or "none has joined"
        self.notify(
            f"waiting up to {self._join_timeout_s:g} s for a Dask worker at {self._address} ({reason})"
        )

    def _no_worker_error(self) -> RunFailed:
        lack = f"no worker within {self._join_timeout_s:g} s"
        if unusable := self._describe_unusable():
            lack = f"no worker free within {self._join_timeout_s:g} s ({unusable})"
        return RunFailed(
            f"the Dask scheduler at {self._address} had {lack}; start one, or raise --join-timeout"
        )

    def _describe_unusable(self) -> str:
        kinds = {"busy or not answering": self.ready, "paused": self.paused, "silent": self.silent}
        return ", ".join(f"{len(workers)} {kind}" for kind, workers in kinds.items() if workers)
