"""Any scenario keys against each other, over seeds."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.measures.overload import overrule_beyond_capacity
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import SHORT_KEYS, load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.estimates import interval
from gdcnc.orchestrator.studies.jobs import overhead_columns, result_columns, run_job
from gdcnc.orchestrator.studies.rows import Row, picked
from gdcnc.orchestrator.studies.sections import section, table
from gdcnc.orchestrator.studies.seed_optimum import (
    differs_by_seed,
    optimum_columns,
    optimum_job,
    optimum_over_seeds,
)
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.sweep_figures import sweep_figures
from gdcnc.orchestrator.studies.workers import Result, Workers

_MEANS = {"delay_ms": "delay (ms)", "cost": "cost", "delivered_share": "delivered share"}
_SHORT = {long: short for short, long in SHORT_KEYS.items()}


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    seeds: int | Sequence[int],
    engine: str | None,
    folder: Path | None,
    workers: Workers,
) -> dict[str, Any]:
    axes = {_SHORT.get(key, key): _values(key, values) for key, values in vary.items()}
    first = scenario.document.run.seed
    seeds = axes.pop("seed", None) or (
        range(first, first + seeds) if isinstance(seeds, int) else _values("seed", seeds)
    )
    if not 0 < math.prod(map(len, axes.values())) * len(seeds) <= limits.SWEEP_RUNS:
        raise InputError(f"a sweep has 1 to {limits.SWEEP_RUNS:,} runs; give other values or seeds")
    engine = engine and Settings(engine).engine
    points = [dict(zip(axes, values)) for values in product(*axes.values())]
    jobs, optima, places = [], {}, []
    for point, seed in product(points, seeds):
        loaded = load(scenario, {**point, "seed": seed})
        jobs.append(run_job(loaded, engine))
        optimum = optimum_job(loaded)
        places.append(optimum.key())
        optima[places[-1]] = optimum
    study = Study("sweep", f"Sweep of {scenario.name}", folder, workers)
    saved = study.save(scenario)
    results = study.run([*jobs, *optima.values()])
    solved = dict(zip(optima, results[len(jobs) :]))
    outcomes = (_run_columns(run, solved[key]) for run, key in zip(results, places))
    cells = [{key: _cell(value) for key, value in point.items()} for point in points]
    runs = [[{**cell, "seed": seed, **next(outcomes)} for seed in seeds] for cell in cells]
    means = [cell | _means(rows) | optimum_over_seeds(rows) for cell, rows in zip(cells, runs)]
    varied = "; ".join(f"{key} = {', '.join(str(_cell(each)) for each in axes[key])}" for key in axes)
    settings = [
        f"Each run is {saved} with one combination of {varied or 'nothing'}, and a seed of {list(seeds)}."
    ]
    sections = [_results(means, list(axes), len(seeds)), section("Settings", settings)]
    return study.finish(sections, [row for rows in runs for row in rows], points=means)


def _results(means: list[Row], keys: list[str], seeds: int) -> dict[str, Any]:
    text = [f"Means over {seeds} seed(s), with 95% intervals."]
    columns = {key: key for key in keys} | {"delay_ms": "delay (ms)", "delay_ms_half": "±", "cost": "cost"}
    columns |= {"cost_half": "±", "min_cost": "least cost"}
    if any(differs_by_seed(row, "min_cost") for row in means):
        columns |= {"min_cost_least": "from", "min_cost_greatest": "to"}
        text.append(
            "Each seed has its own trees, and so its own least cost: shown are the mean and the range. "
            "There is no mean where the load is beyond some seed's capacity."
        )
    if any(row["exact"] is False for row in means):
        text.append("With radio links, the least cost is only a lower bound.")
    columns |= {"delivered_share": "delivered", "growing": "runs growing"}
    if any(row["unsteady"] for row in means):
        columns["unsteady_mark"] = "not steady"
        text.append("† These runs did not reach a steady state, so the row's means depend on their length.")
    if any(row["without_arrivals"] for row in means):
        columns["without_arrivals"] = "runs with no arrivals"
        text.append("A run with no arrivals after warm-up measures nothing, and counts in no mean.")
    return section("Results", text, [table(map(_shown, means), columns)], list(sweep_figures(means, keys)))


def _shown(point: Row) -> Row:
    shown = point | {
        "unsteady_mark": f"† {point['unsteady']} of {point['runs']}" if point["unsteady"] else ""
    }
    for key in _MEANS:
        high = point[f"{key}_high"]
        shown[f"{key}_half"] = None if high is None else high - point[key]
    return shown


def _values(key: str, values: Any) -> list[Any]:
    listed = [] if isinstance(values, str) or not hasattr(values, "__iter__") else list(values)
    if not listed:
        raise InputError(f"{key}: give a list of values to sweep")
    plain = [value.item() if hasattr(value, "item") else value for value in listed]  # From numpy.
    return list({_cell(value): value for value in plain}.values())


def _cell(value: Any) -> Any:
    return (
        value if isinstance(value, str | int | float) else json.dumps(value, default=str, ensure_ascii=False)
    )


def _run_columns(run: Result, optimum: Result) -> Row:
    row = result_columns(run) | optimum_columns(optimum) | overhead_columns(run)
    overrule_beyond_capacity(row, optimum_columns(optimum))
    return row


def _means(rows: list[Row]) -> Row:
    """`runs` counts those behind the means. One with no arrivals after warm-up measured nothing."""
    finished = [row for row in rows if not row["error"]]
    measured = [row for row in finished if row["arrived_after_warmup"]]
    means: Row = {"runs": len(measured), "growing": len(picked(measured, backlog_trend="growing"))}
    for key in _MEANS:
        means |= dict(zip((key, f"{key}_low", f"{key}_high"), interval(row[key] for row in measured)))
    means["unsteady"] = len(picked(measured, steady=False))
    means["without_arrivals"] = len(finished) - len(measured)
    return means
