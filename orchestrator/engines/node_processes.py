"""Keeps a process going for each group of nodes that a start waits for, wherever processes come from."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Protocol

from gdcnc.orchestrator.engines.supervisor import Supervisor
from gdcnc.orchestrator.errors import RunFailed, cause
from gdcnc.orchestrator.scenario.names import safe_names

_POLL_S = 0.02
_IDLE_POLL_S = 0.1
_EXIT_POLLS = 50
_MOST_TRIES = 5


class Worker(Protocol):
    def ending(self) -> str | None:
        """How it ended; None while it runs."""

    def end(self) -> None: ...


Starter = Callable[[Sequence[str]], Worker]
"""Takes the nodes' names. Raises OSError or RunFailed."""
CodeCheck = Callable[[], list[str]]
"""Names the code on this machine's disk that is not what the run began with. It can be pickled."""


@asynccontextmanager
async def launched(
    groups: Sequence[Sequence[int]], start: Starter, at_a_time: int, supervisor: Supervisor
) -> AsyncIterator[None]:
    workers: dict[int, Worker] = {}
    launching = asyncio.create_task(_launch(groups, start, at_a_time, supervisor, workers))
    try:
        yield
    finally:
        launching.cancel()
        try:
            for _ in range(_EXIT_POLLS):
                if any(worker.ending() is None for worker in workers.values()):
                    await asyncio.sleep(_POLL_S)
        finally:
            for worker in workers.values():
                worker.end()


async def _launch(
    groups: Sequence[Sequence[int]],
    start: Starter,
    at_a_time: int,
    supervisor: Supervisor,
    workers: dict[int, Worker],
) -> None:
    """A new worker takes the place of any that its group had."""
    names = [node.name for node in supervisor.run.plan.scenario.nodes]
    arguments, group_of = safe_names(names), {node: at for at, group in enumerate(groups) for node in group}
    starting: set[int] = set()
    tries: Counter[tuple[int, int]] = Counter()

    def named(group: int) -> str:
        first, *others = groups[group]
        return f"node {names[first]!r}" + f" and {len(others)} more" * bool(others)

    while True:
        missing = {group_of[node] for node in supervisor.missing}
        starting &= missing
        for group in sorted(starting):
            if ending := workers[group].ending():
                starting.remove(group)
                if supervisor.on_node_loss == "fail" or tries[group, supervisor.run.slot] == _MOST_TRIES:
                    return supervisor.fail(RunFailed(f"lost {named(group)}: {ending}"))
        for group in sorted(missing - starting)[: at_a_time - len(starting)]:
            tries[group, supervisor.run.slot] += 1
            if tries[group, supervisor.run.slot] > _MOST_TRIES:
                return supervisor.fail(RunFailed(f"lost {named(group)} {_MOST_TRIES} times in a row"))
            if group in workers:
                workers.pop(group).end()
            try:
                workers[group] = start([arguments[node] for node in groups[group]])
            except OSError as error:
                return supervisor.fail(RunFailed(f"cannot start {named(group)}: {cause(error)}"))
            except RunFailed as failure:
                return supervisor.fail(failure)
            starting.add(group)
        await asyncio.sleep(_POLL_S if starting else _IDLE_POLL_S)
