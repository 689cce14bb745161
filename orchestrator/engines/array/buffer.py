"""The level to which a full buffer cuts its long queues: see `nodes/store/buffer.py`."""

from math import inf

from gdcnc.nodes.store.buffer import SIZE_GUARD
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Floats


@compiled
def level_for(buffer: float, lengths: Floats, queues: int) -> float:
    """For the first `queues` of the lengths. It is infinite if all fit."""
    level, longer_before = 0.0, queues + 1
    while True:
        room, longer = buffer * SIZE_GUARD, 0
        for queue in range(queues):
            longer += lengths[queue] > level
            room -= 0.0 if lengths[queue] > level else lengths[queue]
        if longer == 0 or longer == longer_before:
            return level if longer else inf
        level, longer_before = max(room / longer, level), longer
