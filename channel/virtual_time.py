"""An event loop on virtual time: where it would sleep, it jumps to the next timer.

That makes asyncio a discrete-event simulator, in which delays and timeouts take no real time. It never
looks at a socket, so it serves only nodes that talk in memory.
"""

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
            # asyncio runs a timer once the clock plus a nanosecond is past it. The clock is now so large
            # that a nanosecond is lost in rounding, and a timer that is due would never run.
            self.now_s = math.nextafter(self.now_s, math.inf)
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self) -> float:
        return self._jumping.now_s
