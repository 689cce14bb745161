"""The Python API. Each function does what the command of its name does.

A scenario is a file, an example's name, a dictionary of the same keys, or what `load` returned.
`algorithm`, `slots`, `load`, `V`, `eta`, `tolerance`, `trees` and `seed` replace its values, and `set`
replaces any other by its dotted key. Numbers may be numpy's, file names may be paths, and `topology` may be a
networkx graph. `algorithm` may be a rule, a controller or a policy class itself.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S
from gdcnc.nodes.policies.registry import passing
from gdcnc.nodes.policies.rules.controller import DEFAULT_EVERY, DEFAULT_REACH, Steering
from gdcnc.orchestrator.errors import InputError, RunFailed, did_you_mean
from gdcnc.orchestrator.results.folder.reader import RunFolder
from gdcnc.orchestrator.runs.measure import add_optimum, measure
from gdcnc.orchestrator.runs.saved_run import new_run
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario import loading
from gdcnc.orchestrator.scenario.loading import SHORT_KEYS, ScenarioLike
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.python_values import name_of_algorithm, plain

if TYPE_CHECKING:
    from gdcnc.orchestrator.learning.parallel import NetworkEnv

__all__ = ["InputError", "RunFailed", "bound", "env", "load", "read", "run", "sweep"]

Out = str | os.PathLike[str] | None


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name}: {value!r} is not a path")
    return Path(value)


def _by_key(name: str, table: object) -> Mapping[str, Any]:
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        raise InputError(
            f'{name}: must be a dictionary whose keys are those of a scenario, as in "control.V"'
        )
    return table


def load(scenario: ScenarioLike, *, set: Mapping[str, Any] | None = None, **values: Any) -> Scenario:
    """Read and check a scenario. Raises InputError."""
    for key in values:
        if key not in SHORT_KEYS:
            known = [*SHORT_KEYS, *(field.name for field in fields(Settings))]
            advice = did_you_mean(key, known)
            if callable(values.get("algorithm")):
                advice += f'; a parameter of yours goes into set={{"control.options.{key}": ...}}'
            raise InputError(f"unknown argument {key!r}; {advice}")
    return loading.load(scenario, {**_by_key("set", {} if set is None else set), **values})


def run(
    scenario: ScenarioLike,
    *,
    out: Out = None,
    overwrite: bool = False,
    report: bool = True,
    optimum: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Run a scenario and return its summary. A run folder is kept only if `out` names one.

    With no folder, `optimum=False` leaves out the linear program, which can take longer than a short run.
    Also takes the command's `engine`, `log_level`, `track`, `record`, `loss`, `duplicate`, `reorder`,
    `delay_ms`, `jitter_ms`, `fault_seed`, `timeout`, `join_timeout`, `on_node_loss`, `pace`,
    `fast_forward`, `workers`, `scheduler`, `ingress`, `egress`, `in_order_ms` and `capture`. Raises
    InputError or RunFailed.
    """
    setting_names = [field.name for field in fields(Settings) if field.name in options]
    settings = Settings(**{name: plain(options.pop(name)) for name in setting_names})
    loaded = load(scenario, **options)
    with passing(loaded.origin.passed):
        if out is None and settings.capture:
            raise InputError("capture: it is kept in the run folder, so give out")
        if out is None:
            summary = measure(loaded, settings)
            return dict(add_optimum(summary, loaded) if optimum else summary)
        plan = settings.plan(loaded)
        engine = settings.make_engine(plan)
        return dict(new_run(plan, settings, _path("out", out), overwrite, report).run(engine))


def read(folder: str | os.PathLike[str]) -> RunFolder:
    """A run's `summary`, and its `metrics`, `backlogs` and `logs` as rows, ready for a DataFrame."""
    return RunFolder(_path("folder", folder))


def bound(scenario: ScenarioLike, **values: Any) -> dict[str, Any]:
    """The largest load that the algorithm's choices can carry, and the least cost at the load."""
    from gdcnc.orchestrator.optimum import bound as optimum

    loaded = load(scenario, **values)
    with passing(loaded.origin.passed):
        return optimum.bound(loaded)


def env(
    scenario: ScenarioLike | Callable[[int], ScenarioLike],
    every: int = DEFAULT_EVERY,
    reach: float = DEFAULT_REACH,
    *,
    reward: Callable[[dict[str, Any]], float] | None = None,
    shape: tuple[int, int] | None = None,
    nodes: int | None = None,
    **values: Any,
) -> "NetworkEnv":
    """A PettingZoo ParallelEnv, in which each node nudges its algorithm's weights every `every` slots.

    `scenario` may be a function of each episode's seed. `nodes` and `shape`, which is (resources, layers),
    then say how large the spaces must be. `reward` is a function of an agent's info. It needs gdcnc[learn].
    """
    if not (find_spec("pettingzoo") and find_spec("gymnasium")):
        raise InputError('gdcnc.env needs PettingZoo and Gymnasium: pip install "gdcnc[learn]"')
    from gdcnc.orchestrator.learning.parallel import NetworkEnv

    if not (reward is None or callable(reward)):
        raise InputError(f"reward: must be a function of an agent's info, and not {reward!r}")
    try:
        steering = Steering.checked(every, reach, shape)
    except ValueError as error:
        raise InputError(str(error)) from None
    first_seed = plain(values.pop("seed", None))
    return NetworkEnv(scenario, partial(load, **values), first_seed, steering, nodes, reward)


def sweep(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    vary: Mapping[str, Sequence[Any]],
    *,
    seeds: int | Sequence[int] = 3,
    out: Out = None,
    engine: str | None = None,
    track: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    join_timeout: float = JOIN_TIMEOUT_S,
    **values: Any,
) -> list[dict[str, Any]]:
    """Run every combination of `vary` over the seeds. Returns a row per run, ready for a DataFrame.

    `scenario` may be a list of several. `vary` may have `utilization`, the load as a share of capacity.
    Runs that other code saved in `out` are made again, with a warning.
    """
    from gdcnc.orchestrator.studies.sweeps import sweep as run_sweep
    from gdcnc.orchestrator.studies.workers import Workers

    folder = None if out is None else _path("out", out)
    workers = Workers(plain(jobs), scheduler, join_timeout=plain(join_timeout))
    listed: Sequence[Any] = scenario if isinstance(scenario, list | tuple) else [scenario]
    scenarios, axes = [load(each, **values) for each in listed], dict(_by_key("vary", vary))
    passed: dict[str, Any] = {}
    for policy in (policy for each in scenarios for policy in each.origin.passed.values()):
        name_of_algorithm(policy, passed)
    for key in axes.keys() & {"algorithm", SHORT_KEYS["algorithm"]}:
        if isinstance(axes[key], Iterable) and not isinstance(axes[key], str):
            axes[key] = [name_of_algorithm(each, passed) for each in axes[key]]
    with passing(passed):
        study = run_sweep(scenarios, axes, plain(seeds), engine, folder, workers, plain(track))
    return list(study["runs"])
