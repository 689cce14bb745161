"""A new Python process that makes calls for its parent, and ends when its parent does.

Requests and replies are pickles on the child's standard input and output. The parent only passes them
on, so it loads none of the code that they name. For that reason this module imports only the
standard library.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO

_POLL_S = 0.1


class CallFailed(Exception):
    """The child could not load the call, or the call raised an exception."""


class ProcessDied(Exception):
    """The child ended in the middle of a call."""


class ChildProcess:
    def __init__(self, variables: Mapping[str, str]) -> None:
        """`variables` are added to the child's environment, and not to ours."""
        # In a session of its own, it gets no signal that is meant for its parent, and sends none.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env={**os.environ, **variables, "PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._replies: SimpleQueue[bytes | str] = SimpleQueue()
        """Each is a pickled result, or the text of an error."""
        Thread(target=_read_all, args=(self._process.stdout, self._replies.put), daemon=True).start()

    def call(self, request: bytes, is_wanted: Callable[[], bool]) -> bytes:
        """Takes a pickled function of no arguments, and returns its pickled result.

        The process is killed as soon as `is_wanted` returns False.
        """
        with suppress(OSError):  # A child that has died is noticed below.
            _write(self._requests, request)
        while self._process.poll() is None and is_wanted():
            with suppress(Empty):
                reply = self._replies.get(timeout=_POLL_S)
                if isinstance(reply, str):
                    raise CallFailed(reply)
                return reply
        self.kill()
        raise ProcessDied(describe_exit(self._process.returncode))

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._requests.close()


def describe_exit(code: int) -> str:
    if code < 0:
        return f"its process was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"its process ended with exit code {code}"


def _write(pipe: IO[bytes], message: bytes | str) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _read_all(pipe: IO[bytes], on_message: Callable[[bytes], None]) -> None:
    with pipe, suppress(EOFError, pickle.UnpicklingError):
        while True:
            on_message(pickle.load(pipe))


def _serve_parent() -> None:
    # The pipes move to other descriptors, so that what a policy prints cannot garble a reply.
    from_parent, to_parent = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()

    def read_until_parent_ends() -> None:
        _read_all(from_parent, requests.put)
        os._exit(1)

    Thread(target=read_until_parent_ends, daemon=True).start()
    while True:
        reply: bytes | str
        try:
            function = pickle.loads(requests.get())
            reply = pickle.dumps(function())
        except Exception as error:
            reply = f"{type(error).__name__}: {error}"
        sys.stdout.flush()  # The parent ends this process by killing it.
        _write(to_parent, reply)


if __name__ == "__main__":
    _serve_parent()
