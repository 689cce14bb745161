"""The udp engine: a process for each node or group, on loopback, with ports that the system chooses."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from gdcnc.channel.handshake import TOKEN_VARIABLE
from gdcnc.nodes.policies.registry import PASSED_VARIABLE, passed_policies
from gdcnc.orchestrator.engines.dask.child_process import describe_exit
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.node_processes import CodeCheck, node_processes
from gdcnc.orchestrator.engines.server import Listener, listen_for_own_processes, serve
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.partition import partition
from gdcnc.orchestrator.results.live_run import LiveRun


def run_udp(
    run: LiveRun,
    changed_code: CodeCheck,
    join_timeout_s: float,
    on_node_loss: str,
    workers: int | None = None,
) -> None:
    groups = partition(run.plan.fabric, workers or len(run.plan.scenario.nodes))
    ends = list(map(str, run.plan.options.traffic.ends)) if run.plan.options.traffic else []
    listener = listen_for_own_processes("127.0.0.1", join_timeout_s)

    def start(names: Sequence[str]) -> _LocalProcess:
        if edited := changed_code():
            raise RunFailed(
                f"{', '.join(edited[:5])} changed during the run, so a new process would run other code "
                "than the rest; put it back and resume, or run the scenario anew"
            )
        return _LocalProcess(listener, [*ends, *names], variables)

    # A few at a time: all at once would starve the heartbeats of those already in.
    launch = partial(node_processes, groups, start, 2 * (os.cpu_count() or 1))
    with listener.bound, _file_of_passed_policies() as variables:
        run_coroutine(serve(run, listener, on_node_loss, launch))


@contextmanager
def _file_of_passed_policies() -> Iterator[dict[str, str]]:
    """Gives the variable by which a node finds them. Only this user can read the folder, or write to it."""
    if not (passed := passed_policies()):
        yield {}
        return
    import cloudpickle

    with TemporaryDirectory() as folder:
        file = Path(folder, "policies.pickle")
        file.write_bytes(cloudpickle.dumps(passed))
        yield {PASSED_VARIABLE: str(file)}


class _LocalProcess:
    def __init__(
        self, listener: Listener, arguments: Sequence[str], more_variables: Mapping[str, str]
    ) -> None:
        command = [sys.executable, "-P", "-m", "gdcnc", "node", "--quiet"]
        variables = {TOKEN_VARIABLE: listener.token.decode(), "PYTHONPATH": os.pathsep.join(sys.path)}
        # The orchestrator is already there, so a node that cannot reach it soon has been left behind.
        # In a session of its own, Ctrl-C reaches the orchestrator alone, which stops it in order.
        self._process = subprocess.Popen(
            [*command, f"--orchestrator=127.0.0.1:{listener.port}", "--join-timeout=5", *arguments],
            env={**os.environ, **variables, **more_variables},
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )

    def exit_reason(self) -> str | None:
        code = self._process.poll()
        return None if code is None else describe_exit(code)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
