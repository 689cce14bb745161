"""The udp engine on a Dask cluster. Dask only starts the workers: they then talk to each other directly."""

import os
import secrets
import socket
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from gdcnc.channel.admission import Refused
from gdcnc.nodes.policies.registry import POLICIES_VARIABLE
from gdcnc.nodes.process import Joining, Output, run_node
from gdcnc.orchestrator.engines.launching import launched
from gdcnc.orchestrator.engines.loops import drive
from gdcnc.orchestrator.engines.server import Listener, listen, serve
from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.plan.partition import partition
from gdcnc.orchestrator.results.live_run import LiveRun

_CONNECT_S = 10


def check_scheduler(address: str) -> None:
    """Dask itself keeps trying a malformed address."""
    try:
        from distributed import comm
    except ImportError:
        raise InputError("--scheduler needs Dask: install gdcnc with its extra, gdcnc[dask]") from None
    if not isinstance(address, str):  # From Python, Dask also takes a cluster.
        return
    try:
        scheme, _ = comm.parse_address(address)
        comm.registry.get_backend(scheme)
        if scheme in ("tcp", "tls") and not 0 < comm.get_address_host_port(address)[1] < 2**16:
            raise ValueError("there is no such port")
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; write it as tcp://HOST:PORT") from None


def connect(address: str) -> Any:
    """A Dask client."""
    check_scheduler(address)
    import distributed

    try:
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({cause(error)})") from None


def run_on_cluster(
    run: LiveRun, join_timeout_s: float, on_node_loss: str, workers: int | None, scheduler: str
) -> None:
    with connect(scheduler) as client:
        try:
            client.wait_for_workers(1, join_timeout_s)
        except TimeoutError:
            raise RunFailed(
                f"the Dask scheduler at {scheduler} had no worker within {join_timeout_s:g} s"
            ) from None
        addresses = list(client.nthreads())
        groups = partition(run.plan.fabric, workers or len(addresses))
        host = _facing(addresses)
        listener = listen(host, 0, secrets.token_hex(16).encode(), False, join_timeout_s)
        launch = partial(launched, groups, _Placer(client, host, listener).start, len(groups))
        with listener.bound:
            drive(serve(run, listener, on_node_loss, launch))


def _facing(workers: Sequence[str]) -> str:
    """This machine's address on its way to the workers. Connecting a UDP socket sends nothing."""
    found = set()
    for address in workers:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
            probe.connect((urlsplit(address).hostname or "", 9))
            found.add(str(probe.getsockname()[0]))
    if not found:
        raise RunFailed(f"this machine has no IPv4 route to the Dask workers, such as {workers[0]}")
    return min(found, key=lambda host: (host.startswith("127."), host))


class _Placer:
    """Each group is tied to the worker that has fewest, so that Dask neither stacks nor repeats them."""

    def __init__(self, client: Any, host: str, listener: Listener) -> None:
        self._client, self._host, self._listener = client, host, listener
        self._places: dict[str, str] = {}

    def start(self, names: Sequence[str]) -> "_Task":
        self._places.pop(names[0], None)
        held = Counter(self._places.values())
        place = min(sorted(self._client.nthreads()), key=held.__getitem__, default=None)
        joining = Joining(
            names[0], (self._host, self._listener.port), 5, others=names[1:], token=self._listener.token
        )
        work = partial(_host_nodes, joining, version("gdcnc"), os.environ.get(POLICIES_VARIABLE))
        if place:  # With none left, the task waits for the first that comes.
            self._places[names[0]] = place
        return _Task(self._client.submit(work, workers=place and [place], pure=False))


class _Task:
    def __init__(self, future: Any) -> None:
        self._future = future

    def ending(self) -> str | None:
        if not self._future.done():
            return None
        try:
            return f"on its Dask worker, {self._future.result() or 'it ended'}"
        except BaseException as error:  # Dask's own cancellation is no Exception.
            return f"its Dask task ended with {error!r}"

    def end(self) -> None:
        """Its thread cannot be stopped, and ends by itself once it has lost the orchestrator."""
        self._future.release()


def _host_nodes(joining: Joining, wanted_version: str, policies: str | None) -> str | None:
    """On a Dask worker. Returns why the nodes failed, if they did."""
    import distributed

    if version("gdcnc") != wanted_version:
        return f"gdcnc is {version('gdcnc')} there, and {wanted_version} here; install the same"
    if policies:
        os.environ[POLICIES_VARIABLE] = policies
    distributed.secede()  # It lasts the whole run, and must not keep another group from a thread.
    try:
        return run_node(joining, Output())
    except Refused as error:
        return str(error)
