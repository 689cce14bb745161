"""Runs a coroutine to its end from a script, a thread or a notebook."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

NewLoop = Callable[[], asyncio.AbstractEventLoop]


def run_coroutine(work: Coroutine[Any, Any, None], new_loop: NewLoop = asyncio.new_event_loop) -> None:
    """Runs `work` on a new event loop. Ctrl-C cancels it, lets it clean up, and is then raised here."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _drive_in_thread(work, new_loop)
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(work)


def _drive_in_thread(work: Coroutine[Any, Any, None], new_loop: NewLoop) -> None:
    # A notebook's thread already runs a loop, and a thread can run only one.
    started: Future[asyncio.Task[Any] | None] = Future()

    async def work_in_known_task() -> None:
        started.set_result(asyncio.current_task())
        await work

    with ThreadPoolExecutor(1) as pool:
        finished = pool.submit(run_coroutine, work_in_known_task(), new_loop)
        try:
            finished.result()
        except KeyboardInterrupt:
            if (task := started.result()) and not task.done():
                task.get_loop().call_soon_threadsafe(task.cancel)
            raise
