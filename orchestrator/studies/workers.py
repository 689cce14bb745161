"""Runs many independent jobs, on this machine's cores or on a Dask cluster, and saves each as it ends.

A job that fails does not stop the others: its result is {"status": "failed", "error": ...}.

A user may edit a policy while a study runs, or between two starts of it. Results of two versions must never
be mixed. So the code on disk is noted when the study begins, and each job checks before and after it runs
that its worker still has that code.
"""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S
from gdcnc.orchestrator.engines.dask.workers import connected
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.runs.provenance import CodeVersion, code_on_disk
from gdcnc.orchestrator.studies.cluster_jobs import ClusterBatch
from gdcnc.orchestrator.studies.job_store import JobStore
from gdcnc.orchestrator.studies.local_jobs import Calls, Finish, run_locally

Result = dict[str, Any]
Progress = Callable[[int, int], None]
"""Takes the number done, and the total."""


class Job(NamedTuple):
    """The call function(document, *arguments). The document is a scenario that needs no other file."""

    function: Callable[..., Result]
    document: Mapping[str, Any]
    arguments: tuple[Any, ...] = ()

    def run(self) -> Result:
        return self.function(self.document, *self.arguments)

    def key(self) -> str:
        """Names its saved result. It depends on the name of the function."""
        identity = (self.function.__name__, self.document, self.arguments)
        return sha256(json.dumps(identity).encode()).hexdigest()[:24]

    def algorithm(self) -> str | None:
        name: str | None = self.document.get("control", {}).get("algorithm")
        return name


def _warn(note: str) -> None:
    warnings.warn(note, stacklevel=2)


class Workers(NamedTuple):
    """Where jobs run, and who hears of them."""

    jobs: int | None = None
    """How many run at once on this machine; None for one on each core."""
    scheduler: str | None = None
    """The address of a Dask cluster to use instead."""
    progress: Progress | None = None
    note: Callable[[str], None] = _warn
    join_timeout: float = JOIN_TIMEOUT_S
    """For how many seconds a Dask cluster may have no worker."""
    remark: Callable[[str], None] = lambda _: None
    """As `note`, for what only helps a person who waits. From Python it is no cause for a warning."""


def run_jobs(
    jobs: Sequence[Job],
    workers: Workers,
    folder: Path | None,
    code_at_start: dict[str | None, CodeVersion] | None = None,
) -> list[Result]:
    """A result for each job. Equal jobs run once, and those that the same code left in `folder` not at all.

    `code_at_start` is filled with each algorithm's code. A study gives the same one to all of its calls.
    """
    if not isinstance(workers.join_timeout, int | float) or not 0.1 <= workers.join_timeout <= 1e6:
        raise InputError(f"--join-timeout: {workers.join_timeout!r} is not between 0.1 and 1e+06")
    if workers.jobs is not None and (not isinstance(workers.jobs, int) or workers.jobs < 0):
        raise InputError(f"--jobs: {workers.jobs!r} is not a count of processes")
    if not isinstance(workers.scheduler, str | None):
        raise InputError(f"--scheduler: {workers.scheduler!r} is not an address")
    keys = [job.key() for job in jobs]
    if code_at_start is None:
        code_at_start = {}
    for algorithm in {job.algorithm() for job in jobs} - code_at_start.keys():
        code_at_start[algorithm] = code_on_disk(algorithm)
    jobs_by_key = dict(zip(keys, jobs))
    codes = {key: code_at_start[job.algorithm()] for key, job in jobs_by_key.items()}

    store = JobStore(folder) if folder else None
    results, todo = {}, {}
    for key, code in codes.items():
        if store and (saved := store.read(key, code)):
            results[key] = saved
        else:
            todo[key] = code
    if store:
        for reason in store.reasons_to_rerun(todo):
            workers.note(reason)

    def finish(key: str, outcome: Result | BaseException) -> None:
        result = results[key] = _failure(outcome) if isinstance(outcome, BaseException) else outcome
        if store and not result.get("error"):  # A failed job is tried again next time.
            store.write(key, codes[key], result)
        if workers.progress:
            workers.progress(len(results), len(codes))

    calls = {key: partial(_attempt, jobs_by_key[key], code) for key, code in todo.items()}
    if workers.scheduler:
        run_coroutine(_run_on_cluster(calls, workers.scheduler, workers, finish))
    else:
        # This process may hold code that has since been edited. A new one loads what is on disk.
        needs_new_process = any(code.stale_modules for code in todo.values())
        run_locally(calls, workers.jobs, needs_new_process, finish)
    return [results[key] for key in keys]


async def _run_on_cluster(calls: Calls, scheduler: str, workers: Workers, finish: Finish) -> None:
    async with connected(scheduler, workers.join_timeout, workers.note) as dask:
        await ClusterBatch(dask, calls).run(finish)


def _attempt(job: Job, code: CodeVersion) -> Result:
    try:
        _require_same_code(job, code)
        result = job.run()
        _require_same_code(job, code)  # The job may have loaded a module that was edited meanwhile.
        return result
    except Exception as error:
        return _failure(error)


def _require_same_code(job: Job, code: CodeVersion) -> None:
    if parts := code_on_disk(job.algorithm()).differences(code.marks):
        raise RunFailed(
            f"a worker has other code than the study began with ({', '.join(parts[:5])}); start the study "
            "again, and on a cluster first give every worker the same code"
        )


def _failure(error: BaseException) -> Result:
    if isinstance(error, InputError | RunFailed):
        return {"status": "failed", "error": str(error)}
    words = f"{type(error).__name__}: {cause(error)}"
    if isinstance(error, OSError) and error.filename:
        words += f" ({error.filename})"
    return {"status": "failed", "error": words}
