"""Tells the user what a slow command is doing. It needs only Python, so `scripts/install.py` uses it too."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from time import monotonic
from typing import TextIO

LONGEST_SILENCE_S = 5.0

_kept_stdout: TextIO | None = None


def print_status(text: str) -> None:
    """To standard error, so that standard output holds only results."""
    with suppress(OSError):  # The terminal may be gone, and the work must still be finished.
        print(text, file=sys.stderr, flush=True)


def results_stream() -> TextIO:
    """Standard output, also within `stdout_for_results_alone`."""
    return _kept_stdout or sys.stdout


@contextmanager
def stdout_for_results_alone() -> Iterator[None]:
    """Sends what a user's policy prints to standard error, also from the processes that are started."""
    global _kept_stdout
    with ExitStack() as stack:
        _kept_stdout = sys.stdout
        sys.stdout.flush()
        if sys.stdout is sys.__stdout__:
            _kept_stdout = stack.enter_context(open(os.dup(1), "w", encoding="utf-8"))
            stack.callback(os.dup2, _kept_stdout.fileno(), 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        try:
            yield
        finally:
            _kept_stdout = None


@contextmanager
def stage(doing: str) -> Iterator[None]:
    """Says what the block does, and then again and again that it is still at work."""
    began_s, has_ended = monotonic(), threading.Event()

    def remind() -> None:
        while not has_ended.wait(LONGEST_SILENCE_S):
            print_status(f"  still at it, after {monotonic() - began_s:.0f} s")

    print_status(doing)
    reminder = threading.Thread(target=remind, daemon=True)
    reminder.start()
    try:
        yield
    finally:
        has_ended.set()
        reminder.join()
