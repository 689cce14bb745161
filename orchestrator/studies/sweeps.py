"""Runs every combination of some scenario keys' values with several seeds, and gives the means."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.measures.overload import overrule_beyond_capacity
from gdcnc.orchestrator.results.measures.timeliness import PERCENTILES
from gdcnc.orchestrator.results.summary_text import WHY_ABOVE_ALL, is_above_all
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import SHORT_KEYS
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.python_values import plain
from gdcnc.orchestrator.studies.agent_check import check_in_words
from gdcnc.orchestrator.studies.columns import delay_columns, overhead_columns, result_columns
from gdcnc.orchestrator.studies.estimates import Estimate, mean_with_interval
from gdcnc.orchestrator.studies.jobs import checked_engine
from gdcnc.orchestrator.studies.rows import Row, rows_where
from gdcnc.orchestrator.studies.sections import section, table
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.sweep_figures import sweep_figures
from gdcnc.orchestrator.studies.sweep_optimum import (
    differs_by_seed,
    optimum_columns,
    optimum_over_seeds,
)
from gdcnc.orchestrator.studies.sweep_points import SweepJobs, as_cell, by_distinct_names, points_of
from gdcnc.orchestrator.studies.workers import Result, Workers

_AVERAGED = ("delay_ms", "cost", "delivered_share")
_ALSO_AVERAGED = ("on_time_share", "overflowed_share", "_ms")
"""How the other averaged columns end, of which some are for one service or destination."""
_MEASURED_COLUMNS = {f"measured_delay_{name}_ms": f"tracked {name}" for name in PERCENTILES}
_TIMELINESS_COLUMNS = {
    "on_time_share": "on time",
    "max_on_time_share": "its bound",
    "delay_median_ms": "median (ms)",
    "delay_p95_ms": "p95",
    "delay_p99_ms": "p99",
}
_SHORT_KEY_OF = {long: short for short, long in SHORT_KEYS.items()}


def sweep(
    scenarios: Sequence[Scenario],
    vary: Mapping[str, Sequence[Any]],
    seeds: int | Sequence[int],
    engine: str | None,
    folder: Path | None,
    workers: Workers,
    track: bool = False,
) -> dict[str, Any]:
    """`seeds` is a list, or how many to take from the first scenario's on. Returns what study.json holds."""
    axes = {_SHORT_KEY_OF.get(key, key): _distinct_values(key, values) for key, values in vary.items()}
    by_name = by_distinct_names(scenarios)
    if "seed" in axes:
        seeds = axes.pop("seed")
    elif isinstance(seeds, int):
        seeds = range(scenarios[0].document.run.seed, scenarios[0].document.run.seed + seeds)
    else:
        seeds = _distinct_values("seed", seeds)
    if not 0 < len(scenarios) * math.prod(map(len, axes.values())) * len(seeds) <= limits.SWEEP_RUNS:
        raise InputError(f"a sweep has 1 to {limits.SWEEP_RUNS:,} runs; give other values or seeds")
    engine, track = checked_engine(engine), bool(Settings(track=track).track)

    # Every scenario is loaded before the folder is touched, so that a bad value leaves nothing behind.
    grid = points_of(by_name, axes, workers)
    jobs = SweepJobs(engine, track)
    for point, seed in product(grid, seeds):
        jobs.add(point, seed, is_first_seed=seed == seeds[0])
    jobs.announce(workers)
    study = Study("sweep", f"Sweep of {', '.join(by_name)}", folder, workers)
    if len(scenarios) == 1:
        files = [study.save_scenario(scenarios[0])]
    else:
        files = list(map(study.save_scenario, scenarios, safe_names(list(by_name))))
    settings = [_settings_in_words(files, axes, seeds)]
    if checks := list(filter(None, jobs.rule_checks.values())):
        settings.append(check_in_words(study.run(checks), "rule"))
    results = study.run([*jobs.runs, *jobs.optima.values()])

    optima = dict(zip(jobs.optima, results[len(jobs.runs) :]))
    outcomes = (_run_columns(result, optima[key]) for result, key in zip(results, jobs.optimum_keys))
    runs, points = [], []
    for cells, _, _ in grid:
        rows = [{"seed": seed, **next(outcomes)} for seed in seeds]
        runs += [cells | row for row in rows]
        points.append(cells | _means(rows) | optimum_over_seeds(rows))
    keys = ["scenario"] * (len(scenarios) > 1) + list(axes)
    sections = [_results_section(points, keys, len(seeds)), section("Settings", settings)]
    return study.finish(sections, runs, points=points)


def _settings_in_words(files: Sequence[str], axes: Mapping[str, list[Any]], seeds: Sequence[int]) -> str:
    varied = []
    for key, values in axes.items():
        varied.append(f"{key} = " + ", ".join(str(as_cell(value)) for value in values))
    keys = "; ".join(varied) or "nothing"
    return f"Each run is {' or '.join(files)} with one combination of {keys}, and a seed of {list(seeds)}."


def _results_section(points: list[Row], keys: list[str], seeds: int) -> dict[str, Any]:
    text = [f"Means over {seeds} seed(s), with 95% intervals."]
    columns = {key: key for key in keys} | {"delay_ms": "delay (ms)", "delay_ms_half": "±", "cost": "cost"}
    columns |= {"cost_half": "±", "min_cost": "least cost"}
    if any(differs_by_seed(point, "min_cost") for point in points):
        columns |= {"min_cost_least": "from", "min_cost_greatest": "to"}
        text.append(
            "Each seed has its own trees, and so its own least cost: shown are the mean and the range. "
            "There is no mean where the load is beyond some seed's capacity."
        )
    if any(point["exact"] is False for point in points):
        text.append("With radio links, the least cost is only a lower bound.")
    if any("on_time_share" in point for point in points):
        columns |= _TIMELINESS_COLUMNS
        text.append(
            "The median and percentiles are of the copies that were on time. The least cost ignores "
            "deadlines."
        )
    if any(_MEASURED_COLUMNS.keys() & point.keys() for point in points):
        columns |= _MEASURED_COLUMNS
    if any(point.get("overflowed_share") for point in points):
        columns["overflowed_share"] = "overflowed"
        text.append(
            "Some runs dropped packets. Their delay and cost are of less traffic, so they are no fair "
            "comparison with runs that dropped less, or with the least cost."
        )
    columns |= {"delivered_share": "delivered", "growing": "runs growing"}
    if any(is_above_all(point.get("delivered_share")) for point in points):
        text.append(f"A share is above 1 because {WHY_ABOVE_ALL}.")
    if any(point["unsteady"] for point in points):
        columns["unsteady_mark"] = "not steady"
        text.append("† These runs did not reach a steady state, so the row's means depend on their length.")
    if any(point["without_arrivals"] for point in points):
        columns["without_arrivals"] = "runs with no arrivals"
        text.append("A run with no arrivals after warm-up measures nothing, and counts in no mean.")
    return section(
        "Results", text, [table(map(_table_row, points), columns)], list(sweep_figures(points, keys))
    )


def _table_row(point: Row) -> Row:
    mark = f"† {point['unsteady']} of {point['runs']}" if point["unsteady"] else ""
    half_widths = {f"{key}_half": Estimate.from_columns(point, key).half_width for key in _AVERAGED}
    return point | half_widths | {"unsteady_mark": mark}


def _distinct_values(key: str, values: Any) -> list[Any]:
    is_listed = (
        isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "shape", None) != ()
    )
    listed = plain(list(values)) if is_listed else []
    if not listed:
        raise InputError(f"{key}: give a list of values to sweep")
    return list({as_cell(value): value for value in listed}.values())


def _run_columns(run: Result, optimum: Result) -> Row:
    row = result_columns(run) | optimum_columns(optimum) | overhead_columns(run) | delay_columns(run)
    overrule_beyond_capacity(row, optimum_columns(optimum))
    return row


def _means(rows: list[Row]) -> Row:
    """`runs` counts those behind the means. One with no arrivals after warm-up measured nothing."""
    finished = [row for row in rows if not row["error"]]
    measured = [row for row in finished if row["arrived_after_warmup"]]
    means: Row = {"runs": len(measured), "growing": len(rows_where(measured, backlog_trend="growing"))}
    for key in _AVERAGED:
        means |= mean_with_interval(row[key] for row in measured).as_columns(key)
    for key in dict.fromkeys(
        key
        for row in measured
        for key in row
        if key.endswith(_ALSO_AVERAGED) and key not in (*_AVERAGED, "max_on_time_share")
    ):
        means |= mean_with_interval(row.get(key) for row in measured).as_columns(key)
    means["unsteady"] = len(rows_where(measured, steady=False))
    means["without_arrivals"] = len(finished) - len(measured)
    return means
