import asyncio

import pytest

from gdcnc.channel.virtual_time import VirtualLoop
from gdcnc.nodes.runtime.pacing import Pacer


def test_a_pace_is_kept_and_a_stall_is_not_made_up_in_a_burst():
    async def moments():
        pacer, seen = Pacer(4), []
        for slot in range(6):
            await pacer.wait()
            seen.append(asyncio.get_running_loop().time())
            await asyncio.sleep(10 if slot == 2 else 0.1)
        return seen

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        assert runner.run(moments()) == pytest.approx([0.25, 0.5, 0.75, 10.75, 11, 11.25], abs=0.021)
