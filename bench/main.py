"""Measures the speed and memory goals side by side. docs/performance.md has the method."""

import asyncio
import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil
import rules
import tomli_w
import watching
import week
from big_files import seconds_to_read
from chromium import NO_CHROMIUM, chromium_path
from floor import floor_slots_per_second
from logs import share_spent_logging
from networks import DOZEN, backbone, busy, drawn, label_of, many_services, with_lags

import gdcnc
from gdcnc.orchestrator.cli.terminal import print_table
from gdcnc.orchestrator.engines.snapshot_schedule import SnapshotSchedule
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.studies.jobs import run_quietly
from gdcnc.orchestrator.studies.traffic import TRAFFIC, with_traffic

_ROUNDS = 3
_NOTE = SnapshotSchedule.adapt


class Goal(NamedTuple):
    what: str
    measured: float
    sign: str
    goal: float


class Measured(NamedTuple):
    slots_per_second: float
    orchestrator_mb: float
    node_mb: float
    all_mb: float
    set_up_s: float
    """All that the command takes beside its slots."""


def run(scenario: Any, slots: int, *options: str, watch: bool = False) -> Measured:
    """One `gdcnc run` with default logging. Memory is each process's peak resident size."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(scenario, dict):
            Path(folder, "given.toml").write_text(tomli_w.dumps(scenario))
            scenario = f"{folder}/given.toml"
        command = [sys.executable, "-m", "gdcnc", "run", scenario, f"--slots={slots}", f"--out={folder}/run"]
        peaks: dict[int, float] = {}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start_s = time.perf_counter()
        with psutil.Popen([*command, "--no-report", *options], **quiet) as process:
            while watch and process.poll() is None:
                with suppress(psutil.Error):
                    for each in (process, *process.children()):
                        # Just after a fork, a child still counts its parent's pages.
                        if each is process or "node" in each.cmdline():
                            peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss / 1e6)
                time.sleep(0.1)
        seconds = time.perf_counter() - start_s
        summary = json.loads(Path(folder, "run/summary.json").read_text())
    if summary["status"] != "complete":
        sys.exit(f"a run failed: {summary['error']}")
    speed, all_mb, own_mb = summary["slots_per_second"], sum(peaks.values()), peaks.pop(process.pid, 0)
    return Measured(speed, own_mb, max(peaks.values(), default=0), all_mb, seconds - slots / speed)


def side_by_side(runs: dict[str, Callable[[], float]]) -> dict[str, float]:
    """Medians of interleaved rounds, so that a slow spell of the machine meets every run alike."""
    rounds = [{name: each() for name, each in runs.items()} for _ in range(_ROUNDS)]
    speeds = {name: median(each[name] for each in rounds) for name in runs}
    print_table(("run", "slots a second"), speeds.items())
    print()
    return speeds


def speed_of(*arguments: Any) -> Callable[[], float]:
    return lambda: run(*arguments).slots_per_second


def _warm_speed(scenario: Any, **options: Any) -> float:
    gdcnc.run(scenario, **options | {"slots": 10})  # So that compiling is not timed.
    return gdcnc.run(scenario, **options)["slots_per_second"]


def engines() -> Iterator[Goal]:
    neighbours = [list(each) for each in Fabric(gdcnc.load(backbone())).neighbours]
    speed = side_by_side({
        "floor": lambda: asyncio.run(floor_slots_per_second(neighbours, 5000)),
        "sim": speed_of(backbone(), 3000),
        "sim, guided": speed_of(backbone(), 3000, "--algorithm=guided"),
        "sim, adaptive": speed_of(backbone(), 3000, "--algorithm=adaptive"),
        "sim, ucnc": speed_of(backbone(), 1500, "--algorithm=ucnc"),
        "udp": speed_of(backbone(), 600, "--engine=udp"),
        "array": speed_of(backbone(), 100_000, "--engine=array"),
        "array, adaptive": speed_of(backbone(), 100_000, "--engine=array", "--algorithm=adaptive"),
        "array, ucnc": speed_of(backbone(), 50_000, "--engine=array", "--algorithm=ucnc"),
        "sim, radio": speed_of("mec", 1500, "--algorithm=gdcnc"),
        "array, radio": speed_of("mec", 40_000, "--algorithm=gdcnc", "--engine=array"),
    })  # fmt: skip
    for first, second, goal in (
        ("sim", "floor", 0.25),
        ("sim, adaptive", "floor", 0.4),
        ("array", "floor", 8),
        ("array, radio", "sim, radio", 15),
        ("udp", "sim", 1 / 7),
        ("sim, ucnc", "sim", 0.25),
        ("sim, adaptive", "sim", 1),
        ("array, adaptive", "array", 1 / 3),
        ("array, ucnc", "sim, ucnc", 30),
    ):
        yield Goal(f"speed of {first} over {second}", speed[first] / speed[second], ">=", goal)


def tempo_speed() -> Iterator[Goal]:
    """Many short runs in pairs, since the machine's speed drifts by more than the difference."""
    lengths = {"sim": {"slots": 5000, "fast_forward": 4500}, "array": {"slots": 30_000}}
    ratios: dict[str, list[float]] = {engine: [] for engine in lengths}
    for index, kind in enumerate(TRAFFIC):
        for network in DOZEN[index :: len(TRAFFIC)]:
            raw = with_traffic(drawn(*network), kind)
            load = (0.6 if "bursts" in kind else 0.9) * gdcnc.bound(raw)["max_load"]
            for engine, options in lengths.items():
                lean, tempo = (
                    gdcnc.run(raw, algorithm=name, load=load, engine=engine, **options)["slots_per_second"]
                    for name in ("lean", "tempo")
                )
                ratios[engine].append(tempo / lean)
                print(f"{label_of(*network)}, {kind}, {engine}: {tempo / lean:.2f}")
    for engine, each in ratios.items():
        yield Goal(f"speed of tempo over lean, in {engine}", geometric_mean(each), ">=", 0.85)


def deadline_speed() -> Iterator[Goal]:
    timed = backbone()
    timed["services"] = [service | {"deadline_ms": 20} for service in timed["services"]]
    in_array = partial(_warm_speed, engine="array", slots=20_000)
    for name in ("gdcnc", "tempo", "ucnc"):
        runs = {
            label: partial(in_array, raw, algorithm=name)
            for label, raw in (("none", backbone()), ("deadline", timed))
        }
        speed = side_by_side(runs)
        yield Goal(f"array with a deadline over none, {name}", speed["deadline"] / speed["none"], ">=", 0.2)
    speed = side_by_side({name: partial(in_array, timed, algorithm=name) for name in ("timely", "lean")})
    yield Goal("array with a deadline, timely over lean", speed["timely"] / speed["lean"], ">=", 0.3)


def tracking_speed() -> Iterator[Goal]:
    for name in ("tempo", "gdcnc", "ucnc"):
        options = {"engine": "array", "algorithm": name, "slots": 100_000}
        runs = {
            label: partial(_warm_speed, backbone(), track=track, **options)
            for label, track in (("plain", False), ("tracked", True))
        }
        speed = side_by_side(runs)
        yield Goal(
            f"time of array with tracking over without, {name}", speed["plain"] / speed["tracked"], "<=", 5
        )


def rule_speed() -> Iterator[Goal]:
    for base, (engine, slots, goal) in product(
        ("gdcnc", "lean", "tempo"), (("array", 200_000, 0.5), ("sim", 3000, 0.4))
    ):
        ratios = rules.speeds_over_base(base, engine, slots)
        print(f"speed over {base} in {engine}: {ratios}")
        yield Goal(
            f"speed of a rule that changes nothing over {base}, in {engine}", ratios["same"], ">=", goal
        )
    seconds, compilations = rules.after_edits()
    yield Goal("seconds from an edit of a rule to the first slot", seconds["edited"], "<=", 10)
    print(f"seconds to the first slot: {seconds}")
    yield Goal("compilations for a new value of a parameter", compilations["parameter"], "<=", 0)


def learning_speed() -> Iterator[Goal]:
    yield Goal(
        "steps with every=1 over slots of sim", rules.environment_over_engine(1, "sim", 20_000, 3000), ">=", 5
    )
    ratio = rules.environment_over_engine(50, "array", 200_000, 200_000)
    yield Goal("slots with every=50 over those of array", ratio, ">=", 0.5)
    yield Goal("ms of a reset after the first", rules.ms_to_reset(), "<=", 20)


def array_scaling() -> Iterator[Goal]:
    """Ten times the nodes with the same two services, and ten times the services on the same nodes."""
    networks = {"": many_services(30, 2), "nodes": many_services(300, 2), "services": many_services(30, 20)}
    for algorithm in ("adaptive", "ucnc"):
        options = "--engine=array", f"--algorithm={algorithm}"
        speed = {name: run(raw, 100_000, *options).slots_per_second for name, raw in networks.items()}
        allocated = {name: _most_allocated(raw, algorithm) for name, raw in networks.items()}
        for grown in ("nodes", "services"):
            what = f"of {algorithm} in array, ten times the {grown}"
            yield Goal(f"time per slot {what}", speed[""] / speed[grown], "<=", 10)
            yield Goal(f"memory {what}", allocated[grown] / allocated[""], "<=", 10)


def _most_allocated(raw: dict[str, Any], algorithm: str) -> int:
    """By Python and numpy. A process's size would show little but numba's own."""
    scenario = gdcnc.load(raw, algorithm=algorithm, slots=5000, set={"run.window": 1000})
    run_quietly(gdcnc.load(scenario, slots=10), "array")
    tracemalloc.start()
    run_quietly(scenario, "array")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def commands() -> Iterator[Goal]:
    """Whole commands as a user waits for them, on all cores. They have no goals."""
    rows = []
    for command in (
        "run abilene",
        "run abilene --engine array --algorithm ucnc --slots 1000000",
        "search abilene --algorithm ucnc",
        "search abilene --algorithm adaptive",
        "sweep abilene --vary load=0.5,1,1.5 --vary algorithm=gdcnc,adaptive,ucnc --seeds 5",
        "overhead abilene --algorithms tempo,ucnc-priced",
        "overhead abilene",
    ):
        with tempfile.TemporaryDirectory() as folder:
            began_s = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "gdcnc", *command.split()], cwd=folder, capture_output=True, check=True
            )
        rows.append((command, time.perf_counter() - began_s))
    print_table(("gdcnc", "seconds"), rows)
    yield from ()


def scaling() -> Iterator[Goal]:
    runs = {f"{nodes} nodes": speed_of(busy(nodes), 100) for nodes in (100, 1000)}
    for count in (8, 64):
        runs[f"D = {count}"] = speed_of(wired("random", 80, 8, count), 300, "--algorithm=gdcnc-r")
    speed = side_by_side(runs)
    yield Goal(
        "time per node and slot, 1,000 nodes over 100", speed["100 nodes"] / speed["1000 nodes"] / 10, "<=", 2
    )
    yield Goal("time per slot of gdcnc-r, D = 64 over D = 8", speed["D = 8"] / speed["D = 64"], "<=", 8)


def workers() -> Iterator[Goal]:
    grid, late = with_lags(busy(576, "grid"), 5, 10), with_lags(backbone(), 5, 5)
    adaptive, delayed = "--algorithm=adaptive", ("--engine=udp", "--delay-ms=5")
    speed = side_by_side({
        "576 nodes, sim": speed_of(grid, 200, adaptive),
        "576 nodes, two workers": speed_of(grid, 200, adaptive, "--engine=udp", "--workers=2"),
        "5 ms, no lags": speed_of(backbone(), 200, *delayed),
        "5 ms, lags of 5": speed_of(late, 600, *delayed),
    })  # fmt: skip
    for first, second, goal in (
        ("576 nodes, two workers", "576 nodes, sim", 1.5),
        ("5 ms, lags of 5", "5 ms, no lags", 3),
    ):
        yield Goal(f"speed of {first} over {second}", speed[first] / speed[second], ">=", goal)


def ten_thousand() -> Iterator[Goal]:
    speed = side_by_side({f"{n:,} nodes": speed_of(busy(n), 30) for n in (100, 300, 1000, 3000, 10_000)})
    ratio = speed["100 nodes"] / speed["10,000 nodes"] / 100
    yield Goal("time per node and slot, 10,000 nodes over 100", ratio, "<=", 1.3)
    spread = run(busy(10_000), 30, "--engine=udp", "--workers=2", watch=True)
    print(f"On two workers: {spread.slots_per_second:.3g} slots a second, {spread.node_mb:.0f} MB each.\n")
    yield Goal("seconds beside the slots, 10,000 nodes on two workers", spread.set_up_s, "<=", 30)
    yield Goal("MB of all three processes", spread.all_mb, "<=", 1000)


def memory() -> Iterator[Goal]:
    yield Goal("MB at 1,000 nodes", run(busy(1000), 100, watch=True).orchestrator_mb, "<=", 1000)
    late = backbone() | {
        "control": {"algorithm": "adaptive"},
        "events": [{"slot": 99, "node": 8, "up": False}],
    }
    late["links"] = [link | {"latency_ms": 5} for link in late["links"]]
    for raw, (engine, slots) in product((late, backbone()), (("sim", 1500), ("array", 50_000), ("udp", 600))):
        short, long = (run(raw, n, f"--engine={engine}", watch=True) for n in (slots, 10 * slots))
        yield Goal(
            f"memory of {engine}{', adaptive with latency' * (raw is late)}, ten times the slots",
            long.orchestrator_mb / short.orchestrator_mb,
            "<=",
            1.1,
        )
    yield Goal("memory of a node process, ten times the slots", long.node_mb / short.node_mb, "<=", 1.1)
    yield Goal("MB of a node process", long.node_mb, "<=", 80)


def series() -> Iterator[Goal]:
    with tempfile.TemporaryDirectory() as folder:
        for name, raw in week.week_scenarios(Path(folder)):
            measured = run(raw, week.MATRICES * week.STEP_SLOTS, "--engine=array", watch=True)
            print(f"{name}: {measured.set_up_s:.0f} s to start and end")
            yield Goal(f"MB of a week of matrices, from {name}", measured.all_mb, "<=", 1000)


def recovery() -> Iterator[Goal]:
    for label, raw, engine, slots in (
        ("sim", backbone(), "sim", 6000),
        ("sim, 1,000 nodes", busy(1000), "sim", 600),
        ("sim, ucnc", backbone() | {"control": {"algorithm": "ucnc"}}, "sim", 3000),
        ("udp", backbone(), "udp", 1500),
        ("array", backbone(), "array", 600_000),
    ):
        # Timed where they are taken: two whole runs differ by more than this.
        with (
            tempfile.TemporaryDirectory() as folder,
            patch.object(SnapshotSchedule, "adapt", autospec=True) as note,
        ):
            note.side_effect = _NOTE
            speed = gdcnc.run(raw, engine=engine, slots=slots, out=folder, report=False)["slots_per_second"]
        cost_s = sum(call.args[2] for call in note.call_args_list)
        yield Goal(f"share of the time in snapshots, {label}", cost_s * speed / slots, "<=", 0.05)
    for mode in ("wait", "continue"):
        yield Goal(f"seconds from a kill to new slots, {mode}", _seconds_after_kill(mode), "<=", 10)


def _seconds_after_kill(mode: str) -> float:
    """Until metrics.csv has a row well past those that it had. It counts the slots that are run twice."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "given.toml").write_text(
            tomli_w.dumps(backbone() | {"run": {"slots": 10**6, "window": 10}})
        )
        command = [sys.executable, "-m", "gdcnc", "run", f"{folder}/given.toml", f"--out={folder}/run"]
        options = "--engine=udp", f"--on-node-loss={mode}", "--no-report"
        metrics = Path(folder, "run/metrics.csv")

        def wait_for_rows(count: int) -> int:
            while (rows := metrics.read_text().count("\n") if metrics.exists() else 0) < count:
                if process.poll() is not None:
                    sys.exit("a run failed")
                time.sleep(0.02)
            return rows

        with psutil.Popen(
            [*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            rows, killed_s = wait_for_rows(200), time.perf_counter()
            process.children()[5].kill()
            wait_for_rows(rows + 3)
            seconds = time.perf_counter() - killed_s
            process.terminate()
    return seconds


def inside() -> Iterator[Goal]:
    yield Goal("seconds to explain slot 1,000,000", watching.seconds_to_explain_late(), "<=", 10)
    if chromium_path() is None:
        print(f"`gdcnc watch` is not measured: {NO_CHROMIUM}")
        return
    yield Goal(
        "speed of sim while watched, over unwatched", watching.watched_over_unwatched(_ROUNDS), ">=", 0.95
    )
    yield Goal("seconds until a cut shows, worst of five", watching.seconds_to_show_a_cut(), "<=", 2)
    yield Goal("ms to fetch and draw a window of 1,000 nodes", watching.ms_to_show_a_window(), "<=", 100)


def logs() -> Iterator[Goal]:
    """They have no goals."""
    rows = []
    for what, scenario, options in (
        ("demo", "demo", {}),
        ("abilene", "abilene", {}),
        ("17 nodes, 10,000 slots", backbone(), {"slots": 10_000}),
        ("17 nodes, 1,000 slots", backbone(), {"slots": 1000}),
        ("17 nodes, 1,000,000 slots in array", backbone(), {"slots": 1_000_000, "engine": "array"}),
    ):
        share = median(share_spent_logging(scenario, **options) for _ in range(_ROUNDS))
        rows.append((what, share))
    print_table(("run", "share of the time spent on the log"), rows)
    yield from ()


def files() -> Iterator[Goal]:
    small, large = seconds_to_read(1), seconds_to_read(10)
    print_table(("format", "seconds", "at ten times"), ((name, small[name], large[name]) for name in small))
    yield Goal(
        "time to read ten times the file, worst format",
        max(large[each] / small[each] for each in small),
        "<=",
        15,
    )


def start_up() -> Iterator[Goal]:
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gdcnc", "--help"], capture_output=True
    )
    modules = {line.split(b"|")[-1].strip() for line in imports.stderr.splitlines()}
    yield Goal("of numba and scipy, loaded by --help", len(modules & {b"numba", b"scipy"}), "<=", 0)


def main() -> None:
    every = [engines, array_scaling, commands, scaling, workers, ten_thousand, memory]
    every += [tempo_speed, deadline_speed, tracking_speed, rule_speed, learning_speed]
    every += [series, recovery, inside, logs, files, start_up]
    parts = {part.__name__: part for part in every}
    goals = [goal for name in sys.argv[1:] or parts for goal in parts[name]()]
    rows = [
        (
            what,
            measured,
            f"{sign} {goal:.3g}",
            "met" if (measured >= goal if sign == ">=" else measured <= goal) else "MISSED",
        )
        for what, measured, sign, goal in goals
    ]
    print_table(("", "measured", "goal", ""), rows)


if __name__ == "__main__":
    main()
