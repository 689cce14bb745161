"""Many independent jobs, on this machine's cores or a Dask cluster, each saved as it ends."""

import json
import os
import signal
import threading
import time
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing, suppress
from functools import partial
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.results.folder import write_json

Result = dict[str, Any]
Progress = Callable[[int, int], None]

_CONNECT_S = 10


class Job(NamedTuple):
    """A call that needs no file, so that it can run on any machine."""

    function: Callable[..., Result]
    document: Mapping[str, Any]
    arguments: tuple[Any, ...] = ()

    def key(self) -> str:
        identity = (version("gdcnc"), self.function.__name__, self.document, self.arguments)
        return sha256(json.dumps(identity).encode()).hexdigest()[:24]


class Workers(NamedTuple):
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None


def run_jobs(jobs: Sequence[Job], workers: Workers, store: Path | None) -> list[Result]:
    """A result for each job. Equal jobs run once; those already in `store` not at all."""
    keys = [job.key() for job in jobs]
    results: dict[str, Result] = {}
    if store:
        for key in keys:
            with suppress(OSError, ValueError):
                results[key] = json.loads((store / f"{key}.json").read_text("utf-8"))
    todo = {key: job for key, job in zip(keys, jobs) if key not in results}
    total = len(results) + len(todo)
    with closing(
        _on_cluster(todo, workers.scheduler) if workers.scheduler else _here(todo, workers.jobs)
    ) as ends:
        for key, result in ends:
            results[key] = result
            if store and not result.get("error"):  # A failed job is tried again next time.
                write_json(store / f"{key}.json", result)
            if workers.progress:
                workers.progress(len(results), total)
    return [results[key] for key in keys]


def _failure(error: BaseException) -> Result:
    return {
        "status": "failed",
        "error": str(error) if isinstance(error, InputError | RunFailed) else repr(error),
    }


def _attempt(job: Job) -> Result:
    try:
        return job.function(job.document, *job.arguments)
    except Exception as error:
        return _failure(error)


def _here(todo: Mapping[str, Job], jobs: int | None) -> Generator[tuple[str, Result], None, None]:
    import loky

    count = min(jobs or loky.cpu_count(), len(todo))
    if count <= 1:
        yield from ((key, _attempt(job)) for key, job in todo.items())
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
                busy[pool.submit(_attempt, todo[key])] = key, pool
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


def _on_cluster(todo: Mapping[str, Job], address: str) -> Generator[tuple[str, Result], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install gdcnc with its extra, gdcnc[dask]") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    with client:
        # Bound ahead, or Dask would search the scenario for tasks of its own.
        futures = {client.submit(partial(_attempt, job), pure=False): key for key, job in todo.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except (Exception, CancelledError) as error:
                result = _failure(error)
            yield futures[future], result
