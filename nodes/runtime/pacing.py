"""Keeps a run to so many slots a second, so that a person can follow it."""

import asyncio

_SLACK_S = 0.02  # A sleep overshoots by a little, which is made up. A longer stall is not.


class Pacer:
    def __init__(self, slots_per_second: float) -> None:
        self._slot_s = 1 / slots_per_second
        self._due_s: float | None = None

    async def wait(self, slots: int = 1) -> None:
        """Until the next `slots` may have been run."""
        now_s = asyncio.get_running_loop().time()
        last_s = now_s if self._due_s is None else self._due_s
        self._due_s = max(last_s + slots * self._slot_s, now_s - _SLACK_S)
        await asyncio.sleep(self._due_s - now_s)
