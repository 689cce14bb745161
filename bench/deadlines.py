"""The share on time beside its bound: the table of docs/deadlines.md."""

from collections.abc import Iterator
from itertools import cycle
from math import ceil
from pathlib import Path
from statistics import fmean
from typing import Any

from networks import DOZEN, drawn, label_of
from rivals import results_of

import gdcnc
from gdcnc.orchestrator.plan.deadline_notes import quickest_ways
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.studies.jobs import run_job

_CASES = Path(__file__).parents[1] / "tests/cases"
_SEEDS = range(1, 6)
_SLOTS = 6000
_COLUMNS = "gdcnc", "tempo", "ucnc"

# The dozen networks take these in turn: (share of capacity, V, deadline over the quickest way).
_CONDITIONS = (0.9, 0, 1.5), (1.2, 0, 1.5), (0.9, 100, 1.5), (0.6, 100, 1), (0.9, 0, 2.5)


def _with_deadlines(raw: dict[str, Any], deadlines: list[int]) -> dict[str, Any]:
    services = zip(raw["services"], deadlines, strict=True)
    return raw | {"services": [service | {"deadline_ms": deadline} for service, deadline in services]}


def _cases() -> Iterator[tuple[str, float, dict[str, Any]]]:
    """Each (label, share of capacity, scenario)."""
    abilene = gdcnc.load(_CASES / "abilene-deadline.toml").document.as_written()
    for share, deadline in ((0.9, 5), (0.9, 8), (1.2, 8)):
        yield "abilene-deadline", share, _with_deadlines(abilene, [deadline, deadline])
    for network, (share, V, factor) in zip(DOZEN, cycle(_CONDITIONS)):
        raw = drawn(*network) | {"control": {"V": V}}
        fabric = Fabric(gdcnc.load(raw))
        quickest = [max(quickest_ways(fabric, index))[0] for index in range(len(raw["services"]))]
        label = label_of(*network) + ", no slack" * (factor == 1)
        yield label, share, _with_deadlines(raw, [ceil(factor * slots) for slots in quickest])


def deadlines() -> Iterator[list[str]]:
    yield [
        "network",
        "share of capacity",
        "V",
        "deadlines (ms)",
        "`gdcnc`",
        "`tempo`",
        "their bound",
        "`ucnc`",
        "its bound",
    ]
    rows = []
    for label, share, raw in _cases():
        scenario = gdcnc.load(raw, load=share * gdcnc.bound(raw)["max_load"], slots=_SLOTS)
        jobs = [
            run_job(gdcnc.load(scenario, algorithm=name, seed=seed)) for name in _COLUMNS for seed in _SEEDS
        ]
        results = iter(results_of(jobs))
        plain, tempo, ucnc = (fmean(next(results)["on_time_share"] for _ in _SEEDS) for _ in _COLUMNS)
        ours, theirs = (gdcnc.bound(scenario, algorithm=name)["max_on_time_share"] for name in _COLUMNS[1:])
        rows.append((plain, tempo, ours, ucnc, theirs))
        limits = ", ".join(str(service["deadline_ms"]) for service in raw["services"])
        conditions = f"{share:.0%}", str(raw.get("control", {}).get("V", 0)), limits
        yield [label, *conditions, *(f"{value:.2f}" for value in rows[-1])]
    yield ["mean", "", "", "", *(f"{fmean(column):.3f}" for column in zip(*rows))]


def uneven_deadlines() -> Iterator[list[str]]:
    """Six small networks with fast links, on which every packet could meet a deadline of 50 ms."""
    names, rows = ("tempo", "lean", "ucnc-priced"), []
    yield ["network", *(f"`{name}`" for name in names)]
    for path in sorted((_CASES / "uneven").glob("*.toml")):
        scenario = gdcnc.load(path, slots=_SLOTS, set={"services.0.deadline_ms": 50})
        jobs = [run_job(gdcnc.load(scenario, algorithm=name, seed=seed)) for name in names for seed in _SEEDS]
        results = iter(results_of(jobs))
        rows.append([fmean(next(results)["on_time_share"] for _ in _SEEDS) for _ in names])
        yield [path.stem, *(f"{share:.2f}" for share in rows[-1])]
    yield ["mean", *(f"{fmean(column):.3f}" for column in zip(*rows))]
