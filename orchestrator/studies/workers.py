"""Many independent jobs, on this machine's cores or a Dask cluster, each saved as it ends."""

import json
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S
from gdcnc.orchestrator.engines.dask.workers import connected
from gdcnc.orchestrator.engines.event_loop import drive
from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.runs.provenance import Code, code_on_disk
from gdcnc.orchestrator.studies.cluster_jobs import ClusterBatch
from gdcnc.orchestrator.studies.job_store import JobStore

Result = dict[str, Any]
Progress = Callable[[int, int], None]
Finish = Callable[[str, Result], None]
"""Takes a job's key and its result."""


class Job(NamedTuple):
    """A call that needs no file, so that it can run on any machine."""

    function: Callable[..., Result]
    document: Mapping[str, Any]
    arguments: tuple[Any, ...] = ()

    def key(self) -> str:
        identity = (self.function.__name__, self.document, self.arguments)
        return sha256(json.dumps(identity).encode()).hexdigest()[:24]

    def algorithm(self) -> str | None:
        name: str | None = self.document.get("control", {}).get("algorithm")
        return name


Todo = Mapping[str, tuple[Job, Code]]


def _warn(note: str) -> None:
    warnings.warn(note, stacklevel=2)


class Workers(NamedTuple):
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    note: Callable[[str], None] = _warn
    join_timeout: float = JOIN_TIMEOUT_S
    """For how many seconds a Dask cluster may have no worker."""


def run_jobs(
    jobs: Sequence[Job],
    workers: Workers,
    store: Path | None,
    begun_with: dict[str | None, Code] | None = None,
) -> list[Result]:
    """A result for each job, from the code that is now on disk.

    Equal jobs run once; those that the same code left in `store` not at all. A study that makes several
    calls gives each the same `begun_with`, which keeps each algorithm's code: after an edit, jobs then
    fail, and results of two versions are never mixed.
    """
    if not isinstance(workers.join_timeout, int | float) or not 0.1 <= workers.join_timeout <= 1e6:
        raise InputError(f"--join-timeout: {workers.join_timeout!r} is not between 0.1 and 1e+06")
    keys = [job.key() for job in jobs]
    by_algorithm = {} if begun_with is None else begun_with
    for name in {job.algorithm() for job in jobs} - by_algorithm.keys():
        by_algorithm[name] = code_on_disk(name)
    codes = {key: by_algorithm[job.algorithm()] for key, job in zip(keys, jobs)}
    saved = JobStore(store) if store else None
    results = {key: found for key, code in codes.items() if saved and (found := saved.read(key, code))}
    todo = {key: (job, codes[key]) for key, job in zip(keys, jobs) if key not in results}
    for note in saved.notes({key: codes[key] for key in todo}) if saved else ():
        workers.note(note)
    total = len(results) + len(todo)

    def finish(key: str, result: Result) -> None:
        results[key] = result
        if saved and not result.get("error"):  # A failed job is tried again next time.
            saved.write(key, codes[key], result)
        if workers.progress:
            workers.progress(len(results), total)

    if workers.scheduler:
        drive(_on_cluster(todo, workers.scheduler, workers, finish))
    else:
        _here(todo, workers.jobs, finish)
    return [results[key] for key in keys]


def _failure(error: BaseException) -> Result:
    is_ours = isinstance(error, InputError | RunFailed)
    return {
        "status": "failed",
        "error": str(error) if is_ours else f"{type(error).__name__}: {_words(error)}",
    }


def _words(error: BaseException) -> str:
    return cause(error) + (f" ({error.filename})" if isinstance(error, OSError) and error.filename else "")


def _attempt(job: Job, code: Code) -> Result:
    try:
        _require(job, code)
        result = job.function(job.document, *job.arguments)
        _require(job, code)  # The job may have loaded a module that was edited meanwhile.
        return result
    except Exception as error:
        return _failure(error)


def _require(job: Job, code: Code) -> None:
    if parts := code_on_disk(job.algorithm()).differences(code.marks):
        raise RunFailed(
            f"a worker has other code than the study began with ({', '.join(parts[:5])}); start the study "
            "again, and on a cluster first give every worker the same code"
        )


def _here(todo: Todo, jobs: int | None, finish: Finish) -> None:
    import loky

    count = min(jobs or loky.cpu_count(), len(todo))
    # This process may hold code that has since been edited. A new one loads what is on disk.
    if count <= 1 and not any(code.outdated_here for _, code in todo.values()):
        for key, (job, code) in todo.items():
            finish(key, _attempt(job, code))
        return

    # A pool per worker: a dead worker breaks its whole pool, and so takes no other job with it.
    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),))

    waiting, retried = deque(todo), set()
    idle = [new_pool() for _ in range(count)]
    busy: dict[Any, tuple[str, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                key, pool = waiting.popleft(), idle.pop()
                busy[pool.submit(_attempt, *todo[key])] = key, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                key, pool = busy.pop(future)
                error = future.exception()
                idle.append(new_pool() if error else pool)
                if error and key not in retried:
                    retried.add(key)
                    waiting.append(key)
                else:
                    finish(key, _failure(error) if error else future.result())
    finally:
        for _, pool in busy.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()


def _follow_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


async def _on_cluster(todo: Todo, scheduler: str, workers: Workers, finish: Finish) -> None:
    def finish_or_fail(key: str, outcome: Result | RunFailed) -> None:
        finish(key, _failure(outcome) if isinstance(outcome, RunFailed) else outcome)

    async with connected(scheduler, workers.join_timeout, workers.note) as dask:
        attempts = {key: partial(_attempt, job, code) for key, (job, code) in todo.items()}
        await ClusterBatch(dask, attempts).run(finish_or_fail)
