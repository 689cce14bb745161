"""An event loop on virtual time: where it would sleep, it jumps to the next timer."""

import asyncio
import math
import selectors


class Deadlock(RuntimeError):
    """Every task waits and no timer is set. That is a bug in a policy or in gdcnc."""


class _JumpingSelector(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise Deadlock("every task is waiting for another")
        if timeout:
            # A little more, so that rounding never leaves the clock just short of the timer.
            self.now_s = math.nextafter(self.now_s + timeout + 1e-9, math.inf)
        elif self.now_s + 1e-9 == self.now_s:
            # A timer runs once the clock plus a nanosecond is past it, and this sum no longer moves.
            self.now_s = math.nextafter(self.now_s, math.inf)
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self) -> float:
        return self._jumping.now_s
