"""Runs independent calls on a Dask cluster.

Dask spreads the calls over its workers, and moves them off a worker that dies. But it waits in silence, and
perhaps for ever, if there are no workers, if all are busy with other work, or if one has stopped answering.
So while results are collected, the cluster is checked for those three every second.
"""

import asyncio
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from gdcnc.orchestrator.engines.dask.child_process import CallFailed, ProcessDied
from gdcnc.orchestrator.engines.dask.tasks import run_in_batch
from gdcnc.orchestrator.engines.dask.workers import DaskWorkers, ResultLost, pickled_call
from gdcnc.orchestrator.errors import RunFailed

_POLL_S = 0.05
_CHECK_EVERY_S = 1.0
_CHECKS_TO_START = 3
"""After this many checks, a free worker would have started a job."""


class ClusterBatch:
    def __init__(self, dask: DaskWorkers, functions: Mapping[str, Callable[[], object]]) -> None:
        self._dask, self._name = dask, secrets.token_hex(8)
        self._calls = {key: pickled_call(function) for key, function in functions.items()}
        self._futures: dict[str, Any] = {}
        """Of the calls that have not ended."""
        self._retried: set[str] = set()
        self._abandoned_workers: set[str] = set()
        """Those that stopped answering, so that their jobs went to others."""
        self._may_be_stuck_in_queue = True

    async def run(self, finish: Callable[[str, Any], None]) -> None:
        """`finish` gets each call's key, and its result or the exception that ended it."""
        # Before waiting for workers, since an adaptive cluster starts them only when it has tasks.
        for key in self._calls:
            self._submit(key)
        next_check, checks = monotonic(), 0
        while self._futures:
            for key in [key for key, future in self._futures.items() if future.done()]:
                await self._collect(key, finish)
            if self._futures and monotonic() >= next_check:
                await self._dask.wait_for_ready()
                await self._move_stranded_jobs()
                if self._may_be_stuck_in_queue and checks >= _CHECKS_TO_START:
                    await self._warn_if_all_are_busy()
                next_check, checks = monotonic() + _CHECK_EVERY_S, checks + 1
            await asyncio.sleep(_POLL_S)

    def _submit(self, key: str, **placement: object) -> None:
        """Replaces any earlier attempt."""
        if key in self._futures:
            self._futures[key].release()
        self._futures[key] = self._dask.submit(run_in_batch, self._calls[key], self._name, **placement)

    async def _collect(self, key: str, finish: Callable[[str, Any], None]) -> None:
        future = self._futures[key]
        try:
            outcome = await self._dask.result_of(future)
        except ResultLost:
            self._submit(key)
            return
        except ProcessDied as death:
            if key not in self._retried:  # The cause may lie elsewhere, as when memory was short.
                self._retried.add(key)
                self._submit(key)
                return
            outcome = RunFailed(str(death))
        except CallFailed as error:
            outcome = RunFailed(f"a Dask worker could not run the job ({error})")
        self._futures.pop(key).release()
        self._may_be_stuck_in_queue = False
        finish(key, outcome)

    async def _move_stranded_jobs(self) -> None:
        dask = self._dask
        if not dask.silent:
            return
        assigned = await dask.ask(dask.client.processing)
        keys = {future.key: key for key, future in self._futures.items()}
        for worker in dask.silent:
            stranded = [keys[task] for task in assigned.get(worker, ()) if task in keys]
            if stranded and worker not in self._abandoned_workers:
                self._abandoned_workers.add(worker)
                dask.notify(f"the Dask worker {worker} does not answer, so its jobs go to others")
            for key in stranded:
                self._submit(key, workers=sorted(dask.ready), allow_other_workers=True)

    async def _warn_if_all_are_busy(self) -> None:
        """Warns only once. There is no time limit, since jobs on a shared cluster have to wait their turn."""
        running = partial(self._dask.client.call_stack, list(self._futures.values()))
        with suppress(OSError, KeyError):  # A worker is lost, or the scheduler has not seen a task yet.
            if not await self._dask.within(_CHECK_EVERY_S, running):
                self._dask.notify("the Dask workers are busy with other work; waiting for a free thread")
            self._may_be_stuck_in_queue = False
