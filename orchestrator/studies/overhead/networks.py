"""The networks of an overhead study: one for each point and seed, at its load."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.scenario.document import shortest_form
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.capacity import capacity_job, load_at
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.studies.overhead import axes
from gdcnc.orchestrator.studies.overhead.axes import Point
from gdcnc.orchestrator.studies.overhead.design import Design
from gdcnc.orchestrator.studies.study import Study

_MOST_NETWORKS = limits.SWEEP_RUNS // 10
_TRIAL_SEEDS = 2


class Network(NamedTuple):
    point: Point
    seed: int
    is_trial: bool
    """Its seed is one on which settings are picked, and so is never reported."""
    scenario: Scenario
    """Seeds share it where they can, since one with a long series is large. So it has a seed of its own."""
    load: float | str
    file: str = ""
    """Where the study's folder has the scenario."""

    def document(self, **control: Any) -> dict[str, Any]:
        """The scenario of one run, with these keys of `[control]`."""
        raw = self.scenario.document.as_written()
        return raw | {
            "control": raw["control"] | control,
            "run": raw["run"] | {"seed": self.seed, "load": self.load},
        }


def networks_of(users_scenario: Scenario | None, design: Design, notes: list[str]) -> list[Network]:
    """By point, each with its reported seeds and then its trial seeds."""
    points = _points(design, users_scenario is not None, notes)
    if len(points) * design.seeds > _MOST_NETWORKS:
        raise InputError(f"a study has at most {_MOST_NETWORKS:,} networks; give fewer values or seeds")
    first_seed = (users_scenario or load(wired("grid", 4), design.settings)).document.run.seed
    seeds = range(first_seed, first_seed + design.seeds)
    trial_seeds = [seed + _MOST_NETWORKS for seed in seeds[:_TRIAL_SEEDS]]
    networks = []
    for point in points:
        shared = None
        if users_scenario:
            shared = _with_default_warmup(axes.varied_scenario(point, users_scenario))
        elif design.has_one_network:
            shared = _with_default_warmup(axes.generated_network(point, first_seed, design.settings))
        for seed in (*seeds, *trial_seeds):
            scenario = shared or _with_default_warmup(axes.generated_network(point, seed, design.settings))
            is_factor = point.against == "load" and not point.utilization
            factor = point.value if is_factor else shortest_form(scenario.document.run.load)
            networks.append(Network(point, seed, seed in trial_seeds, scenario, factor))
    return networks


def _points(design: Design, has_scenario: bool, notes: list[str]) -> list[Point]:
    chosen = axes.chosen_axes(design.against, has_scenario, notes)
    design.check(chosen)
    against: Sequence[str | None] = chosen or [None]
    points: list[Point] = []
    for axis in against:
        utilizations: Sequence[float | None]
        if design.utilization:
            utilizations = sorted(set(design.utilization))
        elif axis == "load":
            utilizations = axes.AXES["load"].values
        else:
            utilizations = [None if has_scenario or design.sets_load(chosen) else axes.BASE_UTILIZATION]
        points += axes.points_of(axis, design.values, utilizations, has_scenario)
    return points


def _with_default_warmup(scenario: Scenario) -> Scenario:
    """A study sets each run's warm-up. A scenario with events keeps its own."""
    if scenario.document.events or scenario.document.run.warmup is None:
        return scenario
    raw = scenario.document.as_written()
    del raw["run"]["warmup"]
    return load(raw)


def saved(study: Study, users_scenario: Scenario | None, networks: Sequence[Network]) -> list[Network]:
    """Saves their scenarios. Those that differ only by a row's columns share the user's file."""
    shared_file = study.save_scenario(_with_default_warmup(users_scenario)) if users_scenario else ""
    names, needs_own_file = [], {}
    for point, _, is_trial, scenario, _, _ in networks:
        parts = (
            point.against,
            point.family,
            point.value,
            None if users_scenario else scenario.document.run.seed,
        )
        names.append("-".join(str(part) for part in parts if part is not None))
        if not is_trial and (not users_scenario or point.against in ("latency", "traffic")):
            needs_own_file[names[-1]] = scenario
    files = {}
    for name, safe_name in zip(needs_own_file, safe_names(list(needs_own_file))):
        files[name] = study.save_scenario(needs_own_file[name], safe_name)
    return [network._replace(file=files.get(name, shared_file)) for network, name in zip(networks, names)]


def at_utilization(study: Study, networks: Sequence[Network], notes: list[str]) -> list[Network]:
    """Sets the load of each network whose point has a utilization."""
    scenarios = {id(each.scenario): each.scenario for each in networks if each.point.utilization}
    capacities = dict(zip(scenarios, study.run(list(map(capacity_job, scenarios.values())))))
    loaded = []
    for network in networks:
        if share := network.point.utilization:
            capacity, name = capacities[id(network.scenario)], network.scenario.name
            network = network._replace(load=load_at(share, capacity, name, notes))
        loaded.append(network)
    return loaded
