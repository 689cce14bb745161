"""Starts a process for each group of nodes that the supervisor waits for, and another if that one is lost.

The engine says how a process is made: `udp.py` on this machine, `dask/engine.py` on a cluster. A process is
watched here only until it has joined. From then on the supervisor notices its loss, by its connection.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Protocol

from gdcnc.orchestrator.engines.supervisor import Supervisor, quoted_list
from gdcnc.orchestrator.errors import RunFailed, cause
from gdcnc.orchestrator.scenario.names import safe_names

_POLL_S = 0.02
_IDLE_POLL_S = 0.1
_POLLS_BEFORE_KILLING = 50
_MAX_TRIES = 5
"""For one group, from one snapshot."""


class NodeProcess(Protocol):
    def exit_reason(self) -> str | None:
        """How it ended, or None while it runs."""

    def kill(self) -> None: ...


StartProcess = Callable[[Sequence[str]], NodeProcess]
"""Takes the nodes' names. Raises OSError or RunFailed."""
CodeCheck = Callable[[], list[str]]
"""Names the code on this machine's disk that is not what the run began with. It can be pickled."""


@asynccontextmanager
async def node_processes(
    groups: Sequence[Sequence[int]], start: StartProcess, max_starting: int, supervisor: Supervisor
) -> AsyncIterator[None]:
    """On leaving, the processes get a moment to exit by themselves, and are then killed."""
    processes: dict[int, NodeProcess] = {}
    launching = asyncio.create_task(_keep_starting(groups, start, max_starting, supervisor, processes))
    try:
        yield
    finally:
        launching.cancel()
        try:
            for _ in range(_POLLS_BEFORE_KILLING):
                if any(process.exit_reason() is None for process in processes.values()):
                    await asyncio.sleep(_POLL_S)
        finally:
            for process in processes.values():
                process.kill()


async def _keep_starting(
    groups: Sequence[Sequence[int]],
    start: StartProcess,
    max_starting: int,
    supervisor: Supervisor,
    processes: dict[int, NodeProcess],
) -> None:
    """Keeps the latest process of each group in `processes`."""
    names = [node.name for node in supervisor.run.plan.scenario.nodes]
    arguments = safe_names(names)
    group_of = {node: group for group, nodes in enumerate(groups) for node in nodes}
    starting: set[int] = set()  # The groups that have a process which has not joined yet.
    tries: Counter[tuple[int, int]] = Counter()

    def named(group: int) -> str:
        return "node " + quoted_list([names[node] for node in groups[group]], max_shown=1)

    while True:
        missing = {group_of[node] for node in supervisor.missing}
        starting &= missing
        for group in sorted(starting):
            if reason := processes[group].exit_reason():
                starting.remove(group)
                lost = [names[node] for node in groups[group]]
                supervisor.run.sink.log.warning("lost", slot=supervisor.run.slot, nodes=lost, reason=reason)
                if not supervisor.recovers or tries[group, supervisor.run.slot] == _MAX_TRIES:
                    return supervisor.fail(RunFailed(f"lost {named(group)}: {reason}"))
        for group in sorted(missing - starting)[: max_starting - len(starting)]:
            tries[group, supervisor.run.slot] += 1
            if tries[group, supervisor.run.slot] > _MAX_TRIES:
                return supervisor.fail(RunFailed(f"lost {named(group)} {_MAX_TRIES} times in a row"))
            if group in processes:
                processes.pop(group).kill()
            try:
                processes[group] = start([arguments[node] for node in groups[group]])
            except OSError as error:
                return supervisor.fail(RunFailed(f"cannot start {named(group)}: {cause(error)}"))
            except RunFailed as failure:
                return supervisor.fail(failure)
            starting.add(group)
        await asyncio.sleep(_POLL_S if starting else _IDLE_POLL_S)
