"""Plans and runs an overhead study.

1. Each point of each axis, with each seed, gives a network.
2. Where the point has a utilization, the network's capacity is found, and its load set to that share of it.
3. The array engine is checked against the agents, and the best tolerances are picked on trial seeds.
4. On each network, each algorithm runs until it is steady, once for each of its tolerances. Some also run
   once with every queue sent in every slot, for comparison.
5. Beside each run stands the cost of its algorithm's set-up on that network.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.eta_notes import notes_on_eta
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.agent_check import agent_check_job, check_in_words
from gdcnc.orchestrator.studies.columns import until_steady_columns
from gdcnc.orchestrator.studies.jobs import notes_on_engines, runs_on_arrays
from gdcnc.orchestrator.studies.overhead import setup_cost
from gdcnc.orchestrator.studies.overhead.axes import Point
from gdcnc.orchestrator.studies.overhead.design import Design
from gdcnc.orchestrator.studies.overhead.lengths import lengths_by_algorithm
from gdcnc.orchestrator.studies.overhead.means import means_of
from gdcnc.orchestrator.studies.overhead.measures import measure_columns
from gdcnc.orchestrator.studies.overhead.networks import Network, at_utilization, networks_of, saved
from gdcnc.orchestrator.studies.overhead.notes import (
    metering_warnings,
    rival_warnings,
    settings_section,
)
from gdcnc.orchestrator.studies.overhead.presentation import sections_of
from gdcnc.orchestrator.studies.overhead.tolerances import Tolerances, best_tolerance
from gdcnc.orchestrator.studies.rows import Row, grouped
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.until_steady import Lengths, until_steady_job
from gdcnc.orchestrator.studies.workers import Job, Result, Workers

_DEFAULT_ALGORITHMS = ("edspa", "gdcnc", "gdcnc-r", "egdcnc", "guided", "adaptive", "lean", "tempo", "ucnc")
_AXES_WITH_FULL_STATE = ("size", "sources", "load", "destinations")
"""Along these, gdcnc and ucnc also run with every queue sent in every slot."""


class _Setup(NamedTuple):
    """What all seeds of one point share. It is worked out on the first of them."""

    first: Network
    tolerances: Tolerances
    is_on_arrays: Mapping[str, bool]
    lengths: Mapping[str, Lengths]


class _Trial(NamedTuple):
    point: Point
    algorithm: str
    seed: int
    tolerance: float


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
    networks = networks_of(users_scenario, design, notes)
    scenario = networks[0].scenario
    algorithms = _algorithms(design, scenario, notes)
    for note in (
        *(users_scenario.notes if users_scenario else ()),
        *notes_on_engines(algorithms, design.engine),
    ):
        workers.remark(note)
    if len(networks) * len(algorithms) * (len(design.values) or 2) > limits.SWEEP_RUNS:
        raise InputError(f"a study has at most {limits.SWEEP_RUNS:,} runs; give fewer values or seeds")
    title = f"Overhead on {users_scenario.name}" if users_scenario else "Overhead as the network grows"
    study = Study("overhead", title, folder, workers)
    networks = at_utilization(study, saved(study, users_scenario, networks), notes)
    setups: dict[Point, _Setup] = {}
    for network in networks:
        if network.point not in setups:
            setups[network.point] = _setup_of(network, algorithms, design)
    for note in _notes_on_eta(setups.values(), algorithms):
        workers.remark(note)
        notes.append(f"{note}.")

    checks, trials = _check_jobs(list(setups.values())), _trial_jobs(networks, setups, design)
    results = study.run([*checks, *trials.values()])  # Together, since each batch starts its own processes.
    notes.append(check_in_words(results[: len(checks)]))
    picked = _best_tolerances(dict(zip(trials, results[len(checks) :])))
    runs: list[_Run] = []
    for network in networks:
        if not network.is_trial:
            setup = setups[network.point]
            for name in algorithms:
                best = picked.get((network.point, name))
                headline = setup.tolerances.usual(name) if best is None else best
                runs += _runs(network, setup, name, headline, design)
    rows = _rows(study, runs, design, float(scenario.document.slot_ms))

    rival = _rival_among(algorithms, scenario)
    points, scenarios = (
        means_of(rows, rival),
        {point: setup.first.scenario for point, setup in setups.items()},
    )
    notes += [*rival_warnings(rival, scenario), *metering_warnings(scenarios, rows)]
    sections = list(sections_of(points, rows, scenarios, notes))
    sections.append(settings_section(scenario, rows, design, [name for _, name in picked]))
    return study.finish(sections, rows, points=points)


def _with_algorithm(scenario: Scenario, name: str) -> Scenario:
    """Without reading the scenario's files again."""
    standalone = scenario.origin._replace(raw=scenario.document.as_written())
    return load(replace(scenario, origin=standalone), {"algorithm": name})


def _notes_on_eta(setups: Iterable[_Setup], algorithms: Sequence[str]) -> list[str]:
    fabrics = (Fabric(_with_algorithm(each.first.scenario, name)) for each in setups for name in algorithms)
    return list(dict.fromkeys(note for fabric in fabrics for note in notes_on_eta(fabric)))


def _algorithms(design: Design, scenario: Scenario, notes: list[str]) -> list[str]:
    """One that refuses the scenario is an error if the user named it, and is otherwise left out."""
    defaults = [*_DEFAULT_ALGORITHMS, *["ucnc-priced"] * bool(scenario.document.control.V)]
    if all(service.lifetime for service in scenario.services):
        defaults.append("timely")
    fitting = []
    for name in design.algorithms or defaults:
        try:
            fitting.append(Plan(_with_algorithm(scenario, name)).scenario.document.control.algorithm)
        except InputError as error:
            if design.algorithms:
                raise InputError(f"--algorithms: {error}") from None
            notes.append(f"{name} is left out: {error}.")
    return list(dict.fromkeys(fitting))


def _rival_among(algorithms: Sequence[str], scenario: Scenario) -> str | None:
    """The form of UCNC that the others are compared with. Where V is above 0, only the priced one is fair."""
    forms = ("ucnc-priced", "ucnc") if scenario.document.control.V else ("ucnc", "ucnc-priced")
    return next((name for name in forms if name in algorithms), None)


def _setup_of(network: Network, algorithms: Sequence[str], design: Design) -> _Setup:
    scenario = network.scenario
    is_on_arrays = {
        name: runs_on_arrays(_with_algorithm(scenario, name), design.engine) for name in algorithms
    }
    lengths = lengths_by_algorithm(
        scenario, is_on_arrays, scenario.schedule.slots if design.sets("slots") else None
    )
    return _Setup(network, Tolerances(scenario, network.point.against, design), is_on_arrays, lengths)


def _check_jobs(setups: Sequence[_Setup]) -> list[Job]:
    """Each algorithm, on the first network of each axis and family."""
    firsts = {(setup.first.point.against, setup.first.point.family): setup for setup in reversed(setups)}
    jobs = []
    for network, tolerances, is_on_arrays, lengths in firsts.values():
        for name in filter(is_on_arrays.__getitem__, is_on_arrays):
            document = network.document(algorithm=name, state="changes", tolerance=tolerances.usual(name))
            jobs.append(agent_check_job(document, lengths[name].cap))
    return jobs


def _trial_jobs(
    networks: Sequence[Network], setups: Mapping[Point, _Setup], design: Design
) -> dict[_Trial, Job]:
    jobs = {}
    for network in filter(attrgetter("is_trial"), networks):
        setup = setups[network.point]
        for name, lengths in setup.lengths.items():
            # A trial need only rank the tolerances, so it is never made longer.
            once = lengths._replace(cap=min(lengths.first, lengths.cap))
            for tolerance in setup.tolerances.to_try(name):
                document = network.document(algorithm=name, state="changes", tolerance=tolerance)
                jobs[_Trial(network.point, name, network.seed, tolerance)] = until_steady_job(
                    document, once, design.engine
                )
    return jobs


def _best_tolerances(trials: Mapping[_Trial, Result]) -> dict[tuple[Any, ...], float | None]:
    """By point and algorithm."""
    rows = [trial._asdict() | until_steady_columns(summary) for trial, summary in trials.items()]
    return {key: best_tolerance(runs) for key, runs in grouped(rows, "point", "algorithm").items()}


def _runs(network: Network, setup: _Setup, name: str, headline: float, design: Design) -> Iterator[_Run]:
    point, lengths, algorithm = network.point, setup.lengths[name], algorithm_named(name)
    told = setup.first if network.scenario is setup.first.scenario else network
    learning_slots = min(setup_cost.LEARNING_SLOTS, math.ceil(lengths.cap / 2))
    setup_job = setup_cost.setup_cost_job(told.document(algorithm=name, state="changes"), learning_slots)
    tolerances = setup.tolerances.to_run(name, headline)
    variants = [("changes", tolerance) for tolerance in tolerances]
    # A full table of queues has one size whatever the seed and the bias, so few such runs are needed.
    has_full_state = not point.against or (
        point.against in _AXES_WITH_FULL_STATE and name in ("gdcnc", "ucnc")
    )
    if has_full_state and network.seed == setup.first.seed:
        variants.append(("everything", tolerances[0]))
    for state, tolerance in variants:
        control: dict[str, Any] = {"state": state, "tolerance": tolerance}
        if not algorithm.sends_state:  # One run serves for all.
            control = {"state": "changes"}
        elif not algorithm.has_tolerance:
            control = {"state": state}
        row = point._asdict() | {"algorithm": name, "state": state, "tolerance": tolerance}
        row |= {"seed": network.seed, "load": float(Fraction(network.load)), "scenario": network.file}
        row["headline"] = (state, tolerance) == ("changes", headline)
        if point.against == "tolerance":
            row["value"] = tolerance
        yield _Run(
            row,
            until_steady_job(network.document(algorithm=name, **control), lengths, design.engine),
            setup_job,
        )


def _rows(study: Study, runs: Sequence[_Run], design: Design, slot_ms: float) -> list[Row]:
    results = study.run([job for run in runs for job in (run.job, run.setup_job)])
    rows = []
    for run, summary, setup in zip(runs, results[::2], results[1::2]):
        row = run.row | until_steady_columns(summary)
        row |= measure_columns(row, design.header_bytes, slot_ms)
        row |= {key: setup.get(key) for key in setup_cost.COLUMNS}
        rows.append(row | {"error": summary.get("error") or setup.get("error")})
    return rows
