"""Plans and runs an overhead study.

1. Each point of each axis, with each seed, gives a network.
2. Where the point has a utilization, the network's capacity is found, and its load set to that share of it.
3. On each network, each algorithm runs until it is steady, once for each tolerance: the change in a queue
   above which it is advertised. Some also run once with every queue sent in every slot, for comparison.
4. Beside each run stands the cost of its algorithm's set-up on that network.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.scenario.loading import SHORT_KEYS, load
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.columns import until_steady_columns
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.studies.jobs import notes_on_engines, runs_on_arrays
from gdcnc.orchestrator.studies.overhead import axes, setup_cost
from gdcnc.orchestrator.studies.overhead.axes import Point
from gdcnc.orchestrator.studies.overhead.capacity import capacity_job
from gdcnc.orchestrator.studies.overhead.means import means_of
from gdcnc.orchestrator.studies.overhead.notes import metering_warnings, settings_section
from gdcnc.orchestrator.studies.overhead.presentation import sections_of
from gdcnc.orchestrator.studies.rows import Row
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.until_steady import Lengths, until_steady_job
from gdcnc.orchestrator.studies.workers import Job, Workers

_DEFAULT_ALGORITHMS = ("edspa", "gdcnc", "gdcnc-r", "egdcnc", "guided", "adaptive", "ucnc")
_AXES_WITH_FULL_STATE = ("size", "sources", "load", "destinations")
"""Along these, gdcnc and ucnc also run with every queue sent in every slot."""
_TOLERANCES_IN_ETAS = (0, 0.25, 0.5, 1, 2, 4)
_BACKPRESSURE_LENGTHS = Lengths(first=16_000, cap=1_024_000)
_SOURCE_ROUTING_LENGTHS = Lengths(first=16_000, cap=256_000)
_AGENT_LENGTHS = Lengths(first=1_000, cap=16_000)
# Under on-off arrivals, at least this many cycles are measured, as far as the agents' time allows.
_METERED_BURSTS = 50
_MOST_METERED_SLOTS = 32_000


@dataclass(frozen=True)
class Design:
    """What the user asked for. `settings` replace scenario keys, and their `slots` caps a run's length."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    against: Sequence[str] = ()
    values: Sequence[Any] = ()
    algorithms: Sequence[str] = ()
    utilization: Sequence[Any] = ()
    seeds: int = 3
    engine: str | None = None

    def sets(self, short_key: str) -> bool:
        return short_key in self.settings or SHORT_KEYS[short_key] in self.settings


class _Network(NamedTuple):
    """One point with one seed."""

    point: Point
    is_first_seed: bool
    scenario: Scenario


class _Run(NamedTuple):
    row: Row
    """The columns that say which run it is."""
    job: Job
    setup_job: Job


def compare(
    users_scenario: Scenario | None, design: Design, folder: Path | None, workers: Workers
) -> dict[str, Any]:
    """With no scenario, it runs on generated networks. The user's already has the design's settings."""
    notes: list[str] = []
    networks = _networks(users_scenario, design, notes)
    algorithms = _algorithms(design, networks[0].scenario, notes)
    for note in notes_on_engines(algorithms, design.engine):
        workers.remark(note)
    runs_of_each = len(design.values) or 2
    if len(networks) * len(algorithms) * runs_of_each > limits.SWEEP_RUNS:
        raise InputError(f"a study has at most {limits.SWEEP_RUNS:,} runs; give fewer values or seeds")
    title = f"Overhead on {users_scenario.name}" if users_scenario else "Overhead as the network grows"
    study = Study("overhead", title, folder, workers)
    files = _save_scenarios(study, users_scenario, networks)
    networks = _at_utilization(study, networks, notes)
    runs = [run for network, file in zip(networks, files) for run in _runs(network, file, algorithms, design)]
    results = study.run([job for run in runs for job in (run.job, run.setup_job)])
    rows = []
    for run, summary, setup in zip(runs, results[::2], results[1::2]):
        row = run.row | until_steady_columns(summary) | {key: setup.get(key) for key in setup_cost.COLUMNS}
        rows.append(row | {"error": summary.get("error") or setup.get("error")})

    points, scenario = means_of(rows), networks[0].scenario
    notes += metering_warnings(scenario, rows)
    lengths = {name: _lengths(load(scenario, {"algorithm": name}), design) for name in algorithms}
    sections = [*sections_of(points, rows, notes), settings_section(scenario, rows, lengths)]
    return study.finish(sections, rows, points=points)


def _networks(users_scenario: Scenario | None, design: Design, notes: list[str]) -> list[_Network]:
    against = axes.chosen_axes(design.against, users_scenario is not None, notes)
    if design.values and len(against) != 1:
        raise InputError("--values needs exactly one --against")
    for share in design.utilization:
        if type(share) not in (int, float) or not 0 < share < 1:
            raise InputError(
                f"--utilization: {share!r} is not a share of capacity between 0 and 1, such as 0.8"
            )
    has_load = design.sets("load") or (against == ["load"] and design.values)
    if design.utilization and has_load:
        raise InputError("--utilization sets the load; leave out --load, or the --values of load")
    if design.sets("tolerance") and "tolerance" in against:
        raise InputError("--against tolerance takes its tolerances from --values; leave out --tolerance")
    settings = {} if users_scenario else design.settings
    first_seed = (users_scenario or load(wired("grid", 4), settings)).document.run.seed
    points: list[Point] = []
    for axis in against or [None]:  # type: ignore[list-item]
        utilizations: Sequence[float | None]
        if design.utilization:
            utilizations = sorted(set(design.utilization))
        elif axis == "load":
            utilizations = axes.AXES["load"].values
        else:
            utilizations = [None if users_scenario or has_load else axes.BASE_UTILIZATION]
        points += axes.points_of(axis, design.values, utilizations, has_scenario=bool(users_scenario))
    if len(points) * design.seeds > limits.SWEEP_RUNS // 10:
        raise InputError(
            f"a study has at most {limits.SWEEP_RUNS // 10:,} networks; give fewer values or seeds"
        )
    networks = []
    for point, seed in product(points, range(first_seed, first_seed + design.seeds)):
        scenario = _with_default_warmup(axes.network_at(point, seed, users_scenario, settings))
        networks.append(_Network(point, seed == first_seed, scenario))
    return networks


def _with_default_warmup(scenario: Scenario) -> Scenario:
    """That is half of the run, so `--slots` alone repeats a row's run. One with events keeps its own."""
    raw = scenario.document.as_written()
    if raw["events"] or raw["run"].get("warmup") is None:
        return scenario
    del raw["run"]["warmup"]
    return load(raw)


def _algorithms(design: Design, scenario: Scenario, notes: list[str]) -> list[str]:
    """One that refuses the scenario is an error if the user named it, and is otherwise left out."""
    fitting = []
    for name in design.algorithms or _DEFAULT_ALGORITHMS:
        try:
            plan = Plan(load(scenario, {"algorithm": name}))
            fitting.append(plan.scenario.document.control.algorithm)
        except InputError as error:
            if design.algorithms:
                raise InputError(f"--algorithms: {error}") from None
            notes.append(f"{name} is left out: {error}.")
    return list(dict.fromkeys(fitting))


def _save_scenarios(study: Study, users_scenario: Scenario | None, networks: list[_Network]) -> list[str]:
    """Returns the file of each network. Those that differ only by a row's columns share the user's."""
    shared_file = study.save_scenario(_with_default_warmup(users_scenario)) if users_scenario else ""
    names, needs_own_file = [], {}
    for point, _, scenario in networks:
        parts = [
            point.against,
            point.family,
            point.value,
            None if users_scenario else scenario.document.run.seed,
        ]
        name = "-".join(str(part) for part in parts if part is not None)
        names.append(name)
        if not users_scenario or point.against == "latency":
            needs_own_file[name] = scenario
    files = {}
    for name, safe_name in zip(needs_own_file, safe_names(list(needs_own_file))):
        files[name] = study.save_scenario(needs_own_file[name], safe_name)
    return [files.get(name, shared_file) for name in names]


def _at_utilization(study: Study, networks: list[_Network], notes: list[str]) -> list[_Network]:
    """Sets the load of each network whose point has a utilization."""
    jobs = [capacity_job(network.scenario) for network in networks if network.point.utilization]
    capacities = iter(study.run(jobs))
    loaded = []
    for network in networks:
        if share := network.point.utilization:
            capacity, name = next(capacities), network.scenario.name
            if capacity.get("error"):
                raise RunFailed(f"the capacity of {name} is not known: {capacity['error']}")
            if not capacity["max_load"]:
                raise InputError(f"--utilization: {name} has no capacity above 0 that limits it; give --load")
            if capacity["algorithm"].endswith("-r"):
                notes.append(
                    f"The capacity of {name} is that of the -r forms, which may be below the true one."
                )
            factor = float(f"{share * capacity['max_load']:.6g}")
            network = network._replace(scenario=load(network.scenario, {"load": factor}))
        loaded.append(network)
    return loaded


def _tolerances(network: _Network, design: Design) -> list[float]:
    """The same for every algorithm."""
    eta, written = Fabric(network.scenario).eta(), network.scenario.document.control.tolerance
    if network.point.against == "tolerance":
        return sorted(set(design.values or (float(f"{share * eta:.4g}") for share in _TOLERANCES_IN_ETAS)))
    usual = float(f"{eta / 2:.4g}") if written is None else float(written)
    return [usual] if network.point.against or design.sets("tolerance") else sorted({0.0, usual})


def _lengths(scenario: Scenario, design: Design) -> Lengths:
    measured_for_bursts = _METERED_BURSTS * scenario.burst_slots
    if not runs_on_arrays(scenario, design.engine):
        usual, measured_for_bursts = _AGENT_LENGTHS, min(measured_for_bursts, _MOST_METERED_SLOTS)
    elif algorithm_named(scenario.document.control.algorithm).is_source_routed:
        usual = _SOURCE_ROUTING_LENGTHS
    else:
        usual = _BACKPRESSURE_LENGTHS
    first = max(usual.first, min(2 * measured_for_bursts, _BACKPRESSURE_LENGTHS.cap))
    return Lengths(first, scenario.schedule.slots if design.sets("slots") else max(usual.cap, first))


def _runs(network: _Network, file: str, algorithms: Sequence[str], design: Design) -> Iterator[_Run]:
    point, scenario, tolerances = network.point, network.scenario, _tolerances(network, design)
    run = scenario.document.run
    for name in algorithms:
        base = load(scenario, {"algorithm": name, "control.state": "changes"})
        lengths, algorithm = _lengths(base, design), algorithm_named(name)
        setup_job = setup_cost.setup_cost_job(
            base, min(setup_cost.LEARNING_SLOTS, math.ceil(lengths.cap / 2))
        )
        sends_no_state = algorithm.policy == "edspa" or algorithm.is_stationary  # One run serves for all.
        variants = [("changes", tolerance) for tolerance in tolerances]
        if _also_sends_everything(network, name):
            variants.append(("everything", tolerances[0]))
        for state, tolerance in variants:
            varied = base if sends_no_state else load(base, {"control.state": state, "tolerance": tolerance})
            row = point._asdict() | {"algorithm": name, "state": state, "tolerance": tolerance}
            row |= {"seed": run.seed, "load": float(run.load), "scenario": file}
            if point.against == "tolerance":
                row["value"] = tolerance
            yield _Run(row, until_steady_job(varied, lengths, design.engine), setup_job)


def _also_sends_everything(network: _Network, algorithm: str) -> bool:
    """A full table of queues has one size whatever the seed and the bias, so few such runs are needed."""
    if not network.is_first_seed:
        return False
    against = network.point.against
    return not against or (against in _AXES_WITH_FULL_STATE and algorithm in ("gdcnc", "ucnc"))
