"""`tempo` against `lean` and UCNC: the figure and main tables of docs/comparison.md."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, product
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from networks import DOZEN, drawn, label_of, uneven_networks

import gdcnc
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.capacity import capacity_job
from gdcnc.orchestrator.studies.columns import overhead_columns
from gdcnc.orchestrator.studies.jobs import run_job
from gdcnc.orchestrator.studies.traffic import TRAFFIC, with_traffic
from gdcnc.orchestrator.studies.workers import Job, Workers, run_jobs

STORE = Path("runs/compare")
RIVAL = "ucnc-priced"
ALGORITHMS = "tempo", "lean", RIVAL
SEEDS = range(1, 11)


class Setting(NamedTuple):
    share_of_capacity: float
    measured_slots: int
    warmup: int
    ucnc_warmup: int
    """Under bursts it is the same, so that all algorithms are measured on the same spells."""


SETTINGS = {
    "constant": Setting(0.9, 4000, 24_000, 8000),
    "bursts": Setting(0.6, 5000, 5000, 5000),
    "long-bursts": Setting(0.6, 15_000, 5000, 5000),
    "all-pairs": Setting(0.9, 2000, 24_000, 2000),
}


class Means(NamedTuple):
    """Over the seeds."""

    delay: float
    cost: float
    control_bytes: float
    delivered_share: float


def results_of(jobs: Sequence[Job]) -> list[dict[str, Any]]:
    results = run_jobs(jobs, Workers(), STORE)
    for result in results:
        if result.get("error"):
            raise SystemExit(result["error"])
    return results


class Case(NamedTuple):
    kind: str
    network: str
    traffic: str


def _networks() -> dict[str, dict[str, dict[str, Any]]]:
    # UCNC has only uniform power, and users that stand still give the network one capacity.
    radio = gdcnc.load("mec", V=1e7, set={"wireless.step_m": 0, "wireless.power": "uniform"})
    return {
        "even links": {label_of(*each): drawn(*each) for each in DOZEN},
        **uneven_networks(),
        "radio": {"mec": radio.document.as_written()},
    }


@cache
def cases() -> dict[Case, Scenario]:
    unloaded = {
        Case(kind, label, traffic): gdcnc.load(with_traffic(raw, traffic))
        for kind, networks in _networks().items()
        for traffic in TRAFFIC
        for label, raw in networks.items()
        if (kind, traffic) != ("unequal rates", "all-pairs")  # All pairs have one rate.
    }
    steady = [case._replace(traffic="constant") if "bursts" in case.traffic else case for case in unloaded]
    loaded = {}
    for case, capacity in zip(unloaded, results_of([capacity_job(unloaded[each]) for each in steady])):
        load = float(f"{SETTINGS[case.traffic].share_of_capacity * capacity['max_load']:.6g}")
        loaded[case] = gdcnc.load(unloaded[case], load=load)
    return loaded


def _job(case: Case, algorithm: str, seed: int) -> Job:
    setting = SETTINGS[case.traffic]
    warmup = setting.ucnc_warmup if algorithm.startswith("ucnc") else setting.warmup
    lengths = {"run.slots": warmup + setting.measured_slots, "run.warmup": warmup}
    return run_job(gdcnc.load(cases()[case], algorithm=algorithm, seed=seed, set=lengths))


def _means(summaries: Sequence[dict[str, Any]]) -> Means:
    rows = [summary | overhead_columns(summary) for summary in summaries]
    keys = "delay_ms", "cost", "control_bytes", "delivered_share"
    return Means(*(fmean(row[key] for row in rows) for key in keys))


@cache
def _measured() -> dict[Case, dict[str, Means]]:
    """By case, and then by algorithm."""
    results = iter(results_of([_job(*run) for run in product(cases(), ALGORITHMS, SEEDS)]))
    return {case: {name: _means([next(results) for _ in SEEDS]) for name in ALGORITHMS} for case in cases()}


def _groups() -> dict[tuple[str, str], list[Case]]:
    """By kind of network and traffic."""
    return {key: list(group) for key, group in groupby(cases(), lambda case: (case.kind, case.traffic))}


def _ratio(case: Case, measure: str, algorithm: str = "tempo", rival: str = RIVAL) -> float:
    row = _measured()[case]
    return float(getattr(row[algorithm], measure) / getattr(row[rival], measure))


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _is_unsettled(means: Means) -> bool:
    return abs(means.delivered_share - 1) > 0.01


def means() -> Iterator[list[str]]:
    """Of `tempo` over the rival. The mean of bytes leaves out the networks on which `tempo` sends none."""
    yield ["networks", "traffic", "delay", "worst delay", "cost", "control bytes", "delay over `lean`'s"]
    for (kind, traffic), group in _groups().items():
        delays, costs, sent = ([_ratio(case, measure) for case in group] for measure in Means._fields[:3])
        silent = f" ({sent.count(0)} silent)" * (0 in sent)
        yield [
            f"{kind} ({len(group)})" * (traffic == TRAFFIC[0]),
            traffic,
            f"{geometric_mean(delays):.2f}",
            f"{max(delays):.1f}",
            f"{geometric_mean(costs):.2f}",
            (f"{geometric_mean(filter(None, sent)):.2g}" if any(sent) else "0") + silent,
            f"{geometric_mean(_ratio(case, 'delay', rival='lean') for case in group):.2g}",
        ]


def least_costs() -> Iterator[list[str]]:
    """At constant rates: the cost over the least possible. With radio links the least is not known."""
    yield ["networks", *(f"`{name}`" for name in ALGORITHMS)]
    for (kind, traffic), group in _groups().items():
        if traffic == "constant" and kind != "radio":
            least = {case: gdcnc.bound(cases()[case])["min_cost"] for case in group}
            ratios = ([_measured()[case][name].cost / least[case] for case in group] for name in ALGORITHMS)
            yield [kind, *(f"{geometric_mean(each):.2f} ({max(each):.2f})" for each in ratios)]


def _rows(chosen: Iterable[Case]) -> Iterator[list[str]]:
    yield ["networks", "network", "traffic", *(f"`{name}`" for name in ALGORITHMS)]
    for case in chosen:
        row = _measured()[case].values()
        cheapest = min(each.cost for each in row)
        cells = (
            f"{_short(each.delay)}; {each.cost / cheapest:.2f}; {_short(each.control_bytes)}"
            + " †" * _is_unsettled(each)
            for each in row
        )
        yield [*case, *cells]


def worst_cases() -> Iterator[list[str]]:
    """For each kind of network, the case with `tempo`'s longest delay over the rival's."""
    kinds = groupby(cases(), lambda case: case.kind)
    return _rows(max(group, key=lambda case: _ratio(case, "delay")) for _, group in kinds)


def all_cases() -> Iterator[list[str]]:
    return _rows(cases())


def draw_delays(path: Path) -> None:
    kinds = list(dict.fromkeys(case.kind for case in cases()))
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, traffic in zip(figure.subplots(1, len(TRAFFIC), sharex=True, sharey=True), TRAFFIC):
        shown = [case for case in cases() if case.traffic == traffic]
        for name, offset, colour, marker in (
            ("lean", 0.15, "#D55E00", "x"),
            ("tempo", -0.15, "#0072B2", "o"),
        ):
            ratios = [_ratio(case, "delay", name) for case in shown]
            rows = [kinds.index(case.kind) + offset for case in shown]
            axes.scatter(ratios, rows, s=18, color=colour, marker=marker, alpha=0.7, label=name)
        axes.axvline(1, color="grey", linewidth=0.8)
        axes.set(title=traffic, xscale="log", ylim=(len(kinds) - 0.5, -0.5))
        axes.set_yticks(range(len(kinds)), kinds)
        axes.xaxis.set_major_formatter("{x:g}")
    figure.supxlabel(f"delay divided by that of {RIVAL}; each mark is one network", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(path, dpi=130)
