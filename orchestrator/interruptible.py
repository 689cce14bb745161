"""Lets Ctrl-C interrupt a long call into compiled code.

HiGHS does not return to Python for a signal, and LLVM garbles one that arrives in its callbacks. Python runs
signal handlers only in the main thread, so such a call gets a thread of its own, and the caller waits.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

_THREAD_NAME = "gdcnc long call"
_POLL_S = 0.1


def interruptibly(call: Callable[[], Result]) -> Result:
    """After Ctrl-C the call cannot be stopped, and goes on unseen until it or the process ends."""
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name=_THREAD_NAME, daemon=True)
    thread.start()
    while not outcome.done():  # A signal that another thread took does not wake an endless wait.
        wait([outcome], _POLL_S)
    thread.join()
    return outcome.result()


def is_call_abandoned() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
