"""Kills, freezes and restarts nodes and the orchestrator at seeded moments, on a virtual clock.

The real orchestrator, folder and node code run; only sockets are replaced. To run many schedules:

    PYTHONPATH=tests python tests/crashes.py FIRST LAST
"""

import asyncio
import json
import random
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

from scenarios import network

import gdcnc
from gdcnc.channel.handshake import Refused
from gdcnc.channel.streams import TcpStream
from gdcnc.channel.virtual_time import VirtualLoop
from gdcnc.nodes.runtime import process
from gdcnc.orchestrator.engines import snapshot_schedule, supervisor
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.server import Registrar
from gdcnc.orchestrator.results.folder import files, writer
from gdcnc.orchestrator.runs import resume, saved_run
from gdcnc.orchestrator.runs.settings import Settings

NODES = "smnt"
SLOTS = 36


class Host:
    """One life of a node's process. While frozen, it hears nothing and nothing that it says gets out."""

    def __init__(self, world, name):
        self.world, self.held, self.is_dead, self.pipes = world, None, False, []
        joining = process.Joining(name, ("127.0.0.1", 1), 1000)
        self.task = asyncio.create_task(self._live(joining))
        world.hosts[self.task] = self

    async def _live(self, joining):
        with suppress(Refused):
            await process.join(joining, process.Output())

    def carry(self, deliver, *what):
        if self.held is None:
            deliver(*what)
        else:
            self.held.append((deliver, what))

    def thaw(self):
        held, self.held = self.held or (), None
        for deliver, what in held:
            deliver(*what)

    def kill(self, is_noticed):
        """A host that loses power closes no connection."""
        for pipe in self.pipes if is_noticed else ():
            pipe.close()
        self.thaw()
        self.is_dead = True
        self.task.cancel()


class Pipe:
    """One direction of a TCP connection, as a StreamWriter."""

    def __init__(self, host, is_outward):
        self.reader, self._host, self._is_outward = asyncio.StreamReader(), host, is_outward
        self._is_closed, self._due_s, self.transport = False, 0.0, self

    def get_write_buffer_size(self):
        return 0

    def _later(self, deliver, *what):
        if not (self._is_closed or (self._host.is_dead and self._is_outward)):
            loop = asyncio.get_running_loop()
            self._due_s = max(self._due_s + 1e-6, loop.time() + self._host.world.rng.uniform(0, 0.004))
            loop.call_at(self._due_s, self._host.carry, deliver, *what)

    def write(self, data):
        self._later(self.reader.feed_data, data)

    def close(self):
        self._later(self.reader.feed_eof)
        self._is_closed = True

    def is_closing(self):
        return self._is_closed

    def get_extra_info(self, _):
        return "127.0.0.1", 0


class Udp:
    def __init__(self, world):
        self._world, self._host, self.port = world, world.hosts[asyncio.current_task()], next(world.ports)
        self._receiver = None
        world.sockets[self.port] = self

    def listen(self, receiver):
        self._receiver = receiver

    def send(self, address, datagram):
        if (far := self._world.sockets.get(address[1])) and not self._host.is_dead:
            delay_s = self._world.rng.uniform(0.001, 0.005)
            asyncio.get_running_loop().call_later(
                delay_s, self._host.carry, far._host.carry, far._take, datagram
            )

    def _take(self, datagram):
        if self._receiver and not self._host.is_dead:
            self._receiver(datagram)

    def close(self):
        self._receiver = None
        del self._world.sockets[self.port]


class World:
    def __init__(self, seed, home):
        self.rng, self._home = random.Random(seed), home
        self.hosts, self.sockets, self.ports, self.seen = {}, {}, count(1), Counter()
        self.path, self._copy, self._registrar = home / "run", None, None
        self._writes_left = None

    async def connect(self, joining, token):
        host = self.hosts[asyncio.current_task()]
        while host.held is not None:
            await asyncio.sleep(0.1)
        outward, inward = Pipe(host, True), Pipe(host, False)
        host.pipes.append(outward)
        self._registrar.accept(outward.reader, inward)
        return TcpStream(inward.reader, outward, joining.join_timeout_s)

    def _crash_orchestrator(self):
        self._copy = self._home / f"run-{next(self.ports)}"
        shutil.copytree(self.path, self._copy, ignore=shutil.ignore_patterns(".running"))
        self._writes_left = None
        self._supervisor.fail(gdcnc.RunFailed("killed"))

    def around_write(self, write):
        """The orchestrator may die just before or after any write, also with a file half written."""

        def dying(*arguments, **keywords):
            if self._writes_left is not None:
                self._writes_left -= 1
                if self._writes_left < 0:
                    self._crash_orchestrator()
            return write(*arguments, **keywords)

        return dying

    async def _inject_fault(self, hosts, name, kind, away_s):
        self.seen[kind] += 1
        host = hosts[name]
        if kind == "freeze":
            host.held = host.held or []
            await asyncio.sleep(away_s)
            host.thaw()
        elif not host.is_dead:
            host.kill(is_noticed=kind == "kill")
            if away_s < 30 or self._supervisor.on_node_loss == "wait" or not self._supervisor._coordinator:
                await asyncio.sleep(away_s)
                hosts[name] = Host(self, name)

    async def _inject_faults(self, hosts, faults):
        rng, slot_s = self.rng, 1 / (self._supervisor.run.plan.options.pace or 100)
        for _ in range(rng.randint(0, 4)):
            # These waits put the next fault inside the recovery from the last, or from its timeout.
            await asyncio.sleep(
                rng.choice([0, 0.01, 0.03, 5 * slot_s, 15 * slot_s, 6]) * rng.uniform(0.5, 1.1)
            )
            for name in rng.sample(NODES, rng.choice([1, 1, 2])):
                kind, away_s = (
                    rng.choice(["kill", "kill", "vanish", "freeze"]),
                    rng.choice([0, 0.05, 3, 5.9, 9, 40]),
                )
                faults.append(asyncio.create_task(self._inject_fault(hosts, name, kind, away_s)))

    async def run_orchestrator(self, live, on_node_loss, may_crash):
        self._supervisor = supervisor.Supervisor(live, on_node_loss, 1000)
        self._registrar = Registrar(self._supervisor, b"", 1000)
        hosts = {name: Host(self, name) for name in NODES}
        if may_crash:
            self._writes_left = self.rng.randint(0, 70)
        faults = []
        faults.append(asyncio.create_task(self._inject_faults(hosts, faults)))
        try:
            await self._supervisor.supervise()
        finally:
            self._writes_left = None
            self._registrar.close()
            for host in self.hosts.values():
                host.kill(is_noticed=False)
            for each in faults:
                each.cancel()
            for ending in await asyncio.gather(*self.hosts, *faults, return_exceptions=True):
                assert not isinstance(ending, Exception), ending
            self.hosts.clear()

    def finish(self, scenario, settings):
        saved = saved_run.new_run(settings.plan(scenario), settings, self.path, report=False)
        for lives_left in reversed(range(self.rng.choice([1, 2, 3]))):
            self._copy = None
            try:
                saved.run(
                    lambda live, n=lives_left: run_coroutine(
                        self.run_orchestrator(live, settings.on_node_loss, n), VirtualLoop
                    )
                )
            except gdcnc.RunFailed:
                if not self._copy:
                    raise
            if not self._copy:
                return
            self.seen["orchestrator"] += 1
            self.path = self._copy
            saved = resume.reopen(self.path, {}).saved


def contents(path):
    """All in a folder that does not depend on the clock."""
    summary = json.loads((path / "summary.json").read_text())
    logs = [
        json.loads(line)
        for name in NODES
        for line in (path / "logs" / f"{name}.jsonl").read_text().splitlines()
    ]
    rows = [line.split(",") for line in (path / "metrics.csv").read_text().splitlines()]
    timing_dependent = [
        column for column, name in enumerate(rows[0]) if name in ("barrier_bytes", "retransmit_bytes")
    ]
    return {
        **{
            key: summary[key]
            for key in ("status", "digest", "services", "delay_ms", "cost", "measured_delay_ms")
        },
        **{key: summary["overhead"][key] for key in ("state", "bias", "route", "data", "age_slots")},
        "logs": [line | {"timestamp": 0} for line in logs if line["event"] != "dropped"],
        "rows": [[cell for column, cell in enumerate(row) if column not in timing_dependent] for row in rows],
    }


def survive(seed):
    """Runs one seeded schedule of faults, checks its folder against sim, and returns the faults by kind."""
    rng = random.Random(-seed)
    raw = network(
        [("s", "m"), ("m", "t"), ("s", "n"), ("n", "t")], [{"sources": {"s": 6}, "destinations": ["m", "t"]}]
    )
    for link in raw["links"]:
        link["latency_ms"] = rng.choice([0, 0, 2, 5])
    if rng.random() < 0.3:
        raw["events"] = [{"slot": slot, "node": "n", "up": up} for slot, up in ((9, False), (22, True))]
    algorithm = rng.choice(["adaptive", "gdcnc", "ucnc"])
    scenario = gdcnc.load(raw, algorithm=algorithm, slots=SLOTS, set={"run.window": 10, "run.warmup": 5})
    how = {"track": seed % 3 == 0, "log_level": "debug" if seed % 5 == 0 else "info"}
    settings = Settings(
        "udp", on_node_loss=rng.choice(["wait", "continue"]), pace=rng.choice([None, 4]), **how
    )
    with tempfile.TemporaryDirectory() as home, ExitStack() as patches:
        world = World(seed, Path(home))
        for owner, name, value in (
            (process, "_connect", world.connect),
            (process, "UdpSocket", lambda *_: Udp(world)),
            (supervisor, "MIN_SNAPSHOT_GAP", rng.choice([3, 7])),
            (snapshot_schedule.SnapshotSchedule, "adapt", lambda *_: None),
            (saved_run, "STORE_INTERVAL_S", rng.choice([0, 1000])),
            (files.os, "fsync", lambda _: None),
            (files.os, "replace", world.around_write(files.os.replace)),
            *(
                (writer.RunWriter, each, world.around_write(getattr(writer.RunWriter, each)))
                for each in _WRITES
            ),
            (saved_run, "add_optimum", lambda summary, _: summary),
        ):
            patches.enter_context(patch.object(owner, name, value))
        world.finish(scenario, settings)
        again = Settings(**how)
        plan = again.plan(gdcnc.load(world.path))
        saved_run.new_run(plan, again, Path(home, "sim"), report=False).run(again.make_engine(plan))
        assert contents(world.path) == contents(Path(home, "sim"))
        events = plan.scenario.document.events
        if settings.on_node_loss == "wait":
            assert events == scenario.document.events
        world.seen["went down"] += any(event.cause and not event.up for event in events)
        world.seen["came back"] += any(event.cause and event.up for event in events)
    return world.seen


_WRITES = "append", "add_metrics", "cut_back"

if __name__ == "__main__":
    seen = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            seen += survive(seed) + Counter(schedules=1)
        except Exception as error:
            seen["FAILED"] += 1
            print(f"seed {seed}: {error!r}"[:300], flush=True)
    print(dict(seen))
    sys.exit(bool(seen["FAILED"]))
