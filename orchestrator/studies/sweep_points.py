"""The points of a sweep, which are its scenarios with each combination of values, and their jobs."""

import json
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.eta_notes import notes_on_eta
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.plan import notes_on_options, rule_values
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.agent_check import rule_check_job
from gdcnc.orchestrator.studies.capacity import capacity_job, load_at
from gdcnc.orchestrator.studies.jobs import notes_on_engines, run_job
from gdcnc.orchestrator.studies.rows import Row
from gdcnc.orchestrator.studies.sweep_optimum import (
    optimum_job,
)
from gdcnc.orchestrator.studies.workers import Job, Workers, run_jobs

_MOST_UTILIZATION = 10


class Point(NamedTuple):
    cells: Row
    """The columns that say which point it is."""
    scenario: Scenario
    settings: dict[str, Any]


def by_distinct_names(scenarios: Sequence[Scenario]) -> dict[str, Scenario]:
    """Where two have one name, their files tell them apart, or else their places in the list."""
    if not scenarios:
        raise InputError("a sweep needs a scenario")
    numbered = [f"{each.name}-{place}" for place, each in enumerate(scenarios, 1)]
    for names in ([each.name for each in scenarios], [each.origin.label for each in scenarios], numbered):
        if len(set(names)) == len(names):
            break
    return dict(zip(names, scenarios))


def points_of(
    scenarios: Mapping[str, Scenario], axes: Mapping[str, list[Any]], workers: Workers
) -> list[Point]:
    points = []
    for (name, scenario), values in product(scenarios.items(), product(*axes.values())):
        cells = {"scenario": name} if len(scenarios) > 1 else {}
        cells |= {key: as_cell(value) for key, value in zip(axes, values)}
        points.append(Point(cells, scenario, dict(zip(axes, values))))
    if "utilization" not in axes:
        return points

    if "load" in axes:
        raise InputError("utilization: it sets the load, so vary only one of the two")
    for share in axes["utilization"]:
        if type(share) not in (int, float) or not 0 < share <= _MOST_UTILIZATION:
            raise InputError(
                f"utilization: {share!r} is not a share of capacity above 0, and up to {_MOST_UTILIZATION}; "
                "write 80% as 0.8"
            )
    shares = [point.settings.pop("utilization") for point in points]
    capacities = run_jobs(
        [capacity_job(load(each.scenario, each.settings)) for each in points], workers, None
    )
    notes: list[str] = []
    for point, share, capacity in zip(points, shares, capacities):
        point.cells["load"] = point.settings["load"] = load_at(share, capacity, point.scenario.name, notes)
    for note in dict.fromkeys(notes):
        workers.note(note)
    return points


class SweepJobs:
    """Those of all points, and what the user is to be told before they run."""

    def __init__(self, engine: str | None, track: bool) -> None:
        self.runs: list[Job] = []
        self.optimum_keys: list[str] = []
        """For each run."""
        self.optima: dict[str, Job] = {}
        self.rule_checks: dict[tuple[str | None, str], Job | None] = {}
        """By scenario and algorithm."""
        self._engine, self._track = engine, track
        self._notes: list[str] = []
        self._notes_on_options: list[str] = []
        self._notes_on_scenarios: list[str] = []

    def add(self, point: Point, seed: int, is_first_seed: bool) -> None:
        loaded = load(point.scenario, {**point.settings, "seed": seed})
        self.runs.append(run_job(loaded, self._engine, self._track))
        optimum = optimum_job(loaded)
        self.optimum_keys.append(optimum.key())
        self.optima[self.optimum_keys[-1]] = optimum
        self._notes_on_scenarios += loaded.notes
        if is_first_seed:
            rule_values(loaded)  # Refuses a parameter that the rule lacks.
            self._notes += notes_on_eta(Fabric(loaded))
            self._notes_on_options += notes_on_options(loaded)
        if (key := (point.cells.get("scenario"), loaded.document.control.algorithm)) not in self.rule_checks:
            self.rule_checks[key] = rule_check_job(loaded, self._engine)

    def announce(self, workers: Workers) -> None:
        # Where several algorithms are compared, a setting that only some of them take is to be expected.
        is_comparison = len({algorithm for _, algorithm in self.rule_checks}) > 1
        for note in dict.fromkeys(self._notes_on_options):
            (workers.remark if is_comparison else workers.note)(note)
        for note in dict.fromkeys(self._notes):
            workers.note(note)
        on_engines = notes_on_engines((algorithm for _, algorithm in self.rule_checks), self._engine)
        for note in (*dict.fromkeys(self._notes_on_scenarios), *on_engines):
            workers.remark(note)


def as_cell(value: Any) -> Any:
    """A list or table becomes JSON, which fits one cell of a row."""
    if isinstance(value, str | int | float):
        return value
    return json.dumps(value, default=str, ensure_ascii=False)
