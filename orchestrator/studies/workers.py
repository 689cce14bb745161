"""Many independent jobs, on this machine's cores or a Dask cluster, each saved as it ends."""

import json
import os
import signal
import threading
import time
import warnings
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator.engines.cluster import connect
from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.runs.provenance import Code, code_on_disk
from gdcnc.orchestrator.studies.job_store import JobStore

Result = dict[str, Any]
Progress = Callable[[int, int], None]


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


def run_jobs(jobs: Sequence[Job], workers: Workers, store: Path | None) -> list[Result]:
    """A result for each job, from the code that is now on disk.

    Equal jobs run once; those that the same code left in `store` not at all.
    """
    keys = [job.key() for job in jobs]
    by_algorithm = {name: code_on_disk(name) for name in {job.algorithm() for job in jobs}}
    codes = {key: by_algorithm[job.algorithm()] for key, job in zip(keys, jobs)}
    saved = JobStore(store) if store else None
    results = {key: found for key, code in codes.items() if saved and (found := saved.read(key, code))}
    todo = {key: (job, codes[key]) for key, job in zip(keys, jobs) if key not in results}
    for note in saved.notes({key: codes[key] for key in todo}) if saved else ():
        workers.note(note)
    total = len(results) + len(todo)
    with closing(
        _on_cluster(todo, workers.scheduler) if workers.scheduler else _here(todo, workers.jobs)
    ) as ends:
        for key, result in ends:
            results[key] = result
            if saved and not result.get("error"):  # A failed job is tried again next time.
                saved.write(key, codes[key], result)
            if workers.progress:
                workers.progress(len(results), total)
    return [results[key] for key in keys]


def _failure(error: BaseException) -> Result:
    is_ours = isinstance(error, InputError | RunFailed)
    return {
        "status": "failed",
        "error": str(error) if is_ours else f"{type(error).__name__}: {_words(error)}",
    }


def _words(error: BaseException) -> str:
    return cause(error) + (f" ({error.filename})" if isinstance(error, OSError) and error.filename else "")


def _attempt(job: Job, code: Code, may_be_older: bool = False) -> Result:
    """`may_be_older` is for a process that may have loaded its modules before the study read their files."""
    try:
        _require(job, code, may_be_older)
        result = job.function(job.document, *job.arguments)
        _require(job, code, may_be_older)  # The job may have loaded a module that was edited meanwhile.
        return result
    except Exception as error:
        return _failure(error)


def _require(job: Job, code: Code, may_be_older: bool) -> None:
    here = code_on_disk(job.algorithm())
    if parts := here.differences(code.marks) or (here.outdated_here if may_be_older else []):
        raise RunFailed(
            f"a worker has other code than the study began with ({', '.join(parts[:5])}); start the study "
            "again, and on a cluster first give every worker the same code and restart it"
        )


def _here(todo: Todo, jobs: int | None) -> Generator[tuple[str, Result], None, None]:
    import loky

    count = min(jobs or loky.cpu_count(), len(todo))
    # This process may hold code that has since been edited. A new one loads what is on disk.
    if count <= 1 and not any(code.outdated_here for _, code in todo.values()):
        yield from ((key, _attempt(*each)) for key, each in todo.items())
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
                    yield key, _failure(error) if error else future.result()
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


def _on_cluster(todo: Todo, address: str) -> Generator[tuple[str, Result], None, None]:
    with connect(address) as client:
        import distributed

        # Bound ahead, or Dask would search the scenario for tasks of its own.
        futures = {
            client.submit(partial(_attempt, *each, True), pure=False): key for key, each in todo.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except (Exception, CancelledError) as error:
                result = _failure(error)
            yield futures[future], result
