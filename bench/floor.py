"""The speed floor: a task per node that keeps the two barriers of a slot, and does nothing else."""

import asyncio
from time import perf_counter

import msgpack


class _Mailbox:
    def __init__(self, expected: int) -> None:
        self._expected = expected
        self._turns: dict[int, list[bytes]] = {}
        self._awaited: tuple[int, asyncio.Future[None]] | None = None

    def post(self, turn: int, message: bytes) -> None:
        held = self._turns.setdefault(turn, [])
        held.append(message)
        if len(held) == self._expected and self._awaited and self._awaited[0] == turn:
            self._awaited[1].set_result(None)

    async def collect(self, turn: int) -> list[bytes]:
        if len(self._turns.get(turn, ())) < self._expected:
            self._awaited = turn, asyncio.get_running_loop().create_future()
            await self._awaited[1]
        return self._turns.pop(turn)


async def _keep_barriers(own: _Mailbox, others: list[_Mailbox], slots: int) -> None:
    for turn in range(2 * slots):
        for other in others:
            other.post(turn, msgpack.packb((turn, 0, ())))
        for message in await own.collect(turn):
            msgpack.unpackb(message)


async def floor_slots_per_second(neighbours: list[list[int]], slots: int) -> float:
    boxes = [_Mailbox(len(each)) for each in neighbours]
    tasks = [_keep_barriers(box, [boxes[n] for n in each], slots) for box, each in zip(boxes, neighbours)]
    start_s = perf_counter()
    await asyncio.gather(*tasks)
    return slots / (perf_counter() - start_s)
