"""The tasks that gdcnc gives to Dask workers.

A worker lives long and is shared. It keeps every module that it has imported, even after the file is
edited, and Dask repeats a task that kills its worker on three more. So a task only starts a child
process and waits for it. The child loads the code that is now on disk, has its own environment, and
can die alone. Of gdcnc, the worker imports only this module and `child_process`.
"""

from collections.abc import Mapping
from threading import Lock, Timer
from typing import NamedTuple

from gdcnc.orchestrator.engines.dask.child_process import CallFailed, ChildProcess, ProcessDied

_MAX_IDLE_S = 2.0

_idle: dict[ChildProcess, tuple[str, Timer]] = {}
"""Processes between two jobs, each with its batch and the timer that will end it."""
_idle_lock = Lock()


class Call(NamedTuple):
    function: bytes
    """Pickled, so that neither the scheduler nor the worker imports it."""
    variables: Mapping[str, str]


def run_long(call: Call) -> bytes:
    """For a call that lasts a whole run. It gives the worker's thread back for other tasks."""
    import distributed

    distributed.secede()
    child = ChildProcess(call.variables)
    try:
        return child.call(call.function, _is_wanted)
    finally:
        child.kill()


def run_in_batch(call: Call, batch: str) -> bytes:
    """For the jobs of a study. Starting a process takes seconds, so calls of one batch share processes."""
    child = _take_idle(batch) or ChildProcess(call.variables)
    try:
        result = child.call(call.function, _is_wanted)
    except (CallFailed, ProcessDied):
        child.kill()
        raise
    timer = Timer(_MAX_IDLE_S, _kill_if_idle, [child])
    timer.daemon = True
    with _idle_lock:
        _idle[child] = batch, timer
    timer.start()
    return result


def _take_idle(batch: str) -> ChildProcess | None:
    with _idle_lock:
        for child, (its_batch, timer) in _idle.items():
            if its_batch == batch:
                timer.cancel()
                del _idle[child]
                return child
    return None


def _kill_if_idle(child: ChildProcess) -> None:
    with _idle_lock:
        was_idle = _idle.pop(child, None)
    if was_idle:
        child.kill()


def _is_wanted() -> bool:
    """Dask cannot stop a thread. When a task is cancelled or its client is gone, Dask only marks it."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    is_closing = worker.status in (distributed.Status.closing, distributed.Status.closed)
    return task is not None and task.state != "cancelled" and not is_closing
