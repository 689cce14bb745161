"""The runs of an overhead study. Every byte in its rows was encoded and sent by agents."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.runs.settings import Settings, can_compile
from gdcnc.orchestrator.scenario.loading import SHORT_KEYS, load
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.studies.jobs import settled_columns
from gdcnc.orchestrator.studies.overhead import axes, setup_cost
from gdcnc.orchestrator.studies.overhead.axes import Point
from gdcnc.orchestrator.studies.overhead.capacity import capacity_job
from gdcnc.orchestrator.studies.overhead.means import means_of
from gdcnc.orchestrator.studies.overhead.presentation import metering_warnings, sections_of, settings_section
from gdcnc.orchestrator.studies.rows import Row
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.until_steady import Lengths, settling_job
from gdcnc.orchestrator.studies.workers import Job, Workers

_ALGORITHMS = ("edspa", "gdcnc", "gdcnc-r", "egdcnc", "guided", "adaptive", "ucnc")
_GROWING = ("size", "sources", "load", "destinations")
_CURVE_IN_ETAS = (0, 0.25, 0.5, 1, 2, 4)
_COMPILED = Lengths(16_000, 1_024_000, 400)
_AGENTS = Lengths(1_000, 16_000)
# Under on-off arrivals, bytes are metered over this many cycles, as far as the agents' time allows.
_METERED_BURSTS = 50
_MOST_METERED_SLOTS = 32_000


@dataclass(frozen=True)
class Design:
    """What the user asked for. `settings` replace scenario keys, and their `slots` is the cap."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    against: Sequence[str] = ()
    values: Sequence[Any] = ()
    algorithms: Sequence[str] = ()
    utilization: Sequence[Any] = ()
    seeds: int = 3

    def sets(self, short_key: str) -> bool:
        return short_key in self.settings or SHORT_KEYS[short_key] in self.settings


class _Instance(NamedTuple):
    point: Point
    is_first_seed: bool
    scenario: Scenario


def compare(given: Scenario | None, design: Design, folder: Path | None, workers: Workers) -> dict[str, Any]:
    """With no scenario, on generated networks. A given one already has the design's settings."""
    notes: list[str] = []
    networks = _networks(given, design, notes)
    algorithms = _algorithms(design, networks[0].scenario, notes)
    if len(networks) * len(algorithms) * len(design.values or "..") > limits.SWEEP_RUNS:
        raise InputError(f"a study has at most {limits.SWEEP_RUNS:,} runs; give fewer values or seeds")
    title = f"Overhead on {given.name}" if given else "Overhead as the network grows"
    study = Study("overhead", title, folder, workers)
    files = _save(study, given, networks)
    networks = _at_utilization(study, networks, notes)
    planned = [
        (row | {"scenario": file}, jobs)
        for network, file in zip(networks, files)
        for row, jobs in _runs(network, algorithms, design)
    ]
    results = study.run([job for _, jobs in planned for job in jobs])
    rows = [
        row
        | settled_columns(run)
        | {key: setup.get(key) for key in setup_cost.COLUMNS}
        | {"error": run.get("error") or setup.get("error")}
        for (row, _), run, setup in zip(planned, results[::2], results[1::2])
    ]
    points, first = means_of(rows), networks[0].scenario
    notes += metering_warnings(first, rows)
    settings = settings_section(first, rows, *(_lengths(first, design, each) for each in (True, False)))
    return study.finish([*sections_of(points, rows, notes), settings], rows, points=points)


def _networks(given: Scenario | None, design: Design, notes: list[str]) -> list[_Instance]:
    against = axes.chosen_axes(design.against, given is not None, notes)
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
    shares: Sequence[float | None] = sorted(set(design.utilization))
    usual = [None if given or has_load else axes.BASE_UTILIZATION]
    settings = {} if given else design.settings
    first = (given or load(wired("grid", 4), settings)).document.run.seed
    points = [
        point
        for name in against or [None]  # type: ignore[list-item]
        for point in axes.points_of(
            name,
            design.values,
            shares or (axes.AXES["load"].values if name == "load" else usual),
            bool(given),
        )
    ]
    if len(points) * design.seeds > limits.SWEEP_RUNS // 10:
        raise InputError(
            f"a study has at most {limits.SWEEP_RUNS // 10:,} networks; give fewer values or seeds"
        )
    return [
        _Instance(point, seed == first, _halved(axes.network_at(point, seed, given, settings)))
        for point in points
        for seed in range(first, first + design.seeds)
    ]


def _halved(scenario: Scenario) -> Scenario:
    """Without a warm-up of its own, so that `--slots` alone repeats a row's run."""
    raw = scenario.document.as_written()
    return scenario if raw["events"] or raw["run"].pop("warmup", None) is None else load(raw)


def _algorithms(design: Design, scenario: Scenario, notes: list[str]) -> list[str]:
    fitting = []
    for name in design.algorithms or _ALGORITHMS:
        try:
            fitting.append(Plan(load(scenario, {"algorithm": name})).scenario.document.control.algorithm)
        except InputError as error:
            if design.algorithms:
                raise InputError(f"--algorithms: {error}") from None
            notes.append(f"{name} is left out: {error}.")
    return list(dict.fromkeys(fitting))


def _save(study: Study, given: Scenario | None, networks: list[_Instance]) -> list[str]:
    """The file of each network. A row's own columns give its seed and load."""
    whole = study.save(_halved(given)) if given else ""
    names = [
        "-".join(
            str(each)
            for each in (*point[:3], None if given else scenario.document.run.seed)
            if each is not None
        )
        for point, _, scenario in networks
    ]
    own = {
        name: each.scenario
        for name, each in zip(names, networks)
        if not given or each.point.against == "latency"
    }
    files = {name: study.save(own[name], safe) for name, safe in zip(own, safe_names(list(own)))}
    return [files.get(name, whole) for name in names]


def _at_utilization(study: Study, networks: list[_Instance], notes: list[str]) -> list[_Instance]:
    shared = [each for each in networks if each.point.utilization]
    found = iter(study.run([capacity_job(each.scenario) for each in shared]))
    loaded = []
    for network in networks:
        if share := network.point.utilization:
            capacity, name = next(found), network.scenario.name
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


def _tolerances(network: _Instance, design: Design) -> list[float]:
    """The same for every algorithm."""
    eta, written = Fabric(network.scenario).eta, network.scenario.document.control.tolerance
    if network.point.against == "tolerance":
        return sorted(set(design.values or (float(f"{share * eta:.4g}") for share in _CURVE_IN_ETAS)))
    usual = float(f"{eta / 2:.4g}") if written is None else float(written)
    return [usual] if network.point.against or design.sets("tolerance") else sorted({0.0, usual})


def _lengths(scenario: Scenario, design: Design, is_compiled: bool) -> Lengths:
    usual = _COMPILED if is_compiled else _AGENTS
    if bursts := min(_METERED_BURSTS * scenario.burst_slots, _MOST_METERED_SLOTS):
        first = max(usual.first, 2 * bursts)
        usual = Lengths(first, max(usual.cap, first), usual.metered and max(usual.metered, bursts))
    return usual._replace(cap=scenario.schedule.slots) if design.sets("slots") else usual


def _runs(
    network: _Instance, algorithms: Sequence[str], design: Design
) -> Iterator[tuple[Row, tuple[Job, Job]]]:
    (point, is_first_seed, scenario), tolerances = network, _tolerances(network, design)
    run = scenario.document.run
    for name in algorithms:
        plain = load(scenario, {"algorithm": name, "control.state": "changes"})
        try:
            is_compiled = can_compile(Settings().plan(plain))
        except InputError:  # Its runs will fail, and say why.
            is_compiled = False
        lengths, algorithm = _lengths(scenario, design, is_compiled), algorithm_named(name)
        setup = setup_cost.told_job(plain, min(setup_cost.LEARNING_SLOTS, math.ceil(lengths.cap / 2)))
        variants = [("changes", each) for each in tolerances]
        # A whole table has one size whatever the seed and the bias.
        if is_first_seed and (not point.against or (name in ("gdcnc", "ucnc") and point.against in _GROWING)):
            variants.append(("everything", tolerances[0]))
        for state, tolerance in variants:
            is_silent = algorithm.policy == "edspa" or algorithm.is_stationary  # One run serves for all.
            varied = plain if is_silent else load(plain, {"control.state": state, "tolerance": tolerance})
            row = point._asdict() | {"algorithm": name, "state": state, "tolerance": tolerance}
            row |= {"value": tolerance} if point.against == "tolerance" else {}
            yield row | {"seed": run.seed, "load": float(run.load)}, (settling_job(varied, lengths), setup)
