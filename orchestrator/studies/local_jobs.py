"""Runs independent calls on this machine's cores. A call whose process dies is tried once more."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from gdcnc.nodes.policies.registry import with_passed_policies

Calls = Mapping[str, Callable[[], object]]
Finish = Callable[[str, Any], None]
"""Takes a call's key, and its result or the exception that ended it."""


def run_locally(calls: Calls, most_processes: int | None, needs_new_process: bool, finish: Finish) -> None:
    """Where one process is enough, this one is used, unless it `needs_new_process`."""
    import loky

    processes = min(most_processes or loky.cpu_count(), len(calls))
    if processes <= 1 and not needs_new_process:
        for key, call in calls.items():
            finish(key, call())
        return

    # A pool per worker: a dead worker breaks its whole pool, and so takes no other job with it.
    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),))

    waiting, retried = deque(calls), set()
    idle = [new_pool() for _ in range(processes)]
    busy: dict[Any, tuple[str, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                key, pool = waiting.popleft(), idle.pop()
                busy[pool.submit(with_passed_policies(calls[key]))] = key, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                key, pool = busy.pop(future)
                error = future.exception()
                idle.append(new_pool() if error else pool)
                if error and key not in retried:
                    retried.add(key)
                    waiting.append(key)
                else:
                    finish(key, error or future.result())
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
