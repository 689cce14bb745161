"""The tables of docs/comparison.md and deadlines.md, as Markdown. Finished runs are kept in runs/compare."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from deadlines import deadline_cases, deadline_costs, deadline_hunt, deadlines
from hunt import hunt
from networks import DOZEN, backbone, drawn, label_of
from rivals import STORE, all_cases, draw_delays, least_costs, means, results_of, worst_cases

import gdcnc
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver
from gdcnc.orchestrator.results.summary import describe_network
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.studies.jobs import run_job, run_quietly
from gdcnc.orchestrator.studies.workers import Job, Workers, run_jobs

Row = list[str]

_SHARE_OF_CAPACITY = 0.9
_SLOTS = {"gdcnc": 400_000, "egdcnc": 400_000, "guided": 200_000, "tempo": 100_000}
_WINDOW, _SPAN, _STAY = 10, 10, 100  # Means are over 100 slots, taken every 10; near for 1,000 is settled.
_FAILS, _RETURNS, _ENDS = 2000, 6000, 10_000
_DESTINATION_FAILS, _GRID_RATE = 1000, 5


def networks() -> Iterator[Row]:
    yield ["network", *(f"`{name}`" for name in _SLOTS)]
    loaded = {}
    for network in DOZEN:
        raw = drawn(*network)
        loaded[label_of(*network)] = gdcnc.load(raw, load=_SHARE_OF_CAPACITY * gdcnc.bound(raw)["max_load"])
    jobs = [
        run_job(gdcnc.load(scenario, algorithm=name, slots=slots))
        for scenario, (name, slots) in product(loaded.values(), _SLOTS.items())
    ]
    results = iter(results_of(jobs))
    for label, scenario in loaded.items():
        least = gdcnc.bound(scenario)["min_cost"]
        yield [label, *(_cell(next(results), least) for _ in _SLOTS)]


def _cell(summary: Mapping[str, Any], least: float) -> str:
    is_unsettled = summary["backlog_trend"] == "growing" or abs(summary["delivered_share"] - 1) > 0.005
    cost = f" ({summary['cost'] / least:.2f})".replace(" (1.00)", "")
    return _slots(summary["delay_ms"]) + cost + " †" * is_unsettled


def _slots(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}"


class _Timeline(RunObserver):
    def __init__(self) -> None:
        self.seen: dict[str, Any] = {"backlog": [], "cost": [], "delivered": []}

    def window(self, collector: Collector, row: MetricsRow) -> None:
        for key, value in (row | {"delivered": collector.delivered.copy()}).items():
            self.seen.get(key, []).append(value)
        if collector.slot == collector.schedule.slots:
            busiest = max(describe_network(collector)["links"], key=lambda link: link["mbps"])
            self.seen["busiest"] = [busiest["from"], busiest["to"]]


def _follow(document: Mapping[str, Any]) -> dict[str, Any]:
    scenario = gdcnc.load(document)
    run_quietly(scenario, observers=[timeline := _Timeline()])
    return timeline.seen


def _timelines(runs: Iterable[tuple[Mapping[str, Any], str]], slots: int) -> list[dict[str, Any]]:
    more = {"run.window": _WINDOW, "run.warmup": 0}
    scenarios = [gdcnc.load(raw, algorithm=name, slots=slots, set=more) for raw, name in runs]
    return run_jobs([Job(_follow, each.document.as_written()) for each in scenarios], Workers(), STORE)


def recovery() -> Iterator[Row]:
    names = "tempo", "guided", "ucnc"
    yield ["network", "its busiest link", *(f"`{name}`" for name in names)]
    ring = backbone() | {"control": {"V": 100}, "run": {"load": 0.5}}
    ring["links"] = [link | {"latency_ms": 1 + at % 10} for at, link in enumerate(ring["links"])]
    abilene = gdcnc.load("outage", set={"events": []}).document.as_written()
    for label, raw in (("Abilene", abilene), ("17 nodes", ring)):
        link = _timelines([(raw, "tempo")], _ENDS)[0]["busiest"]
        fails, returns = ({"link": link, "capacity": capacity} for capacity in (0, 10))
        histories = [fails | {"slot": _FAILS}, returns | {"slot": _RETURNS}], [fails | {"slot": 0}], []
        runs = _timelines([(raw | {"events": each}, name) for each in histories for name in names], _ENDS)
        changing, without, whole = (runs[at : at + len(names)] for at in range(0, len(runs), len(names)))
        yield [label, "fails", *(_settling(*pair, _FAILS, _RETURNS) for pair in zip(changing, without))]
        yield ["", "returns", *(_settling(*pair, _RETURNS, _ENDS) for pair in zip(changing, whole))]


def _settling(changing: Mapping[str, Any], fresh: Mapping[str, Any], start: int, end: int) -> str:
    """The slots until backlog and cost are near a fresh run's, and their ratios to it in the end."""
    stretch = slice(start // _WINDOW, end // _WINDOW)
    ours, theirs = (
        np.array([np.convolve(each[key][stretch], np.ones(_SPAN), "valid") for key in ("backlog", "cost")])
        for each in (changing, fresh)
    )
    is_near = (abs(ours / theirs - 1) < [[0.1], [0.05]]).all(axis=0)
    stays = np.flatnonzero(np.convolve(is_near, np.ones(_STAY), "valid") == _STAY)
    delay, cost = ours[:, -2 * _STAY :].sum(axis=1) / theirs[:, -2 * _STAY :].sum(axis=1)
    return f"{f'{stays[0] * _WINDOW:,}' if stays.size else 'never'} ({delay:.2f}; {cost:.2f})"


def cut_off() -> Iterator[Row]:
    names = "adaptive", "tempo"
    yield ["nodes", "lag", *(f"`{name}`" for name in names)]
    for nodes, lag in ((25, 2), (144, 0), (144, 2), (144, 5)):
        grids = [_grid_that_loses_a_destination(nodes, lag, seed) for seed in range(1, 11)]
        cells = []
        for name in names:
            growths = list(map(_backlog_growth, _timelines([(raw, name) for raw in grids], 3000)))
            cells.append(f"{np.median(growths):.1f} ({max(growths):.2f})")
        yield [str(nodes), str(lag), *cells]


def _grid_that_loses_a_destination(nodes: int, lag: int, seed: int) -> dict[str, Any]:
    raw = wired("grid", nodes, seed=seed, latency_ms=lag) | {"control": {"V": 100}}
    (service,) = raw["services"]
    service |= {"arrivals": "constant", "sources": dict.fromkeys(service["sources"], _GRID_RATE)}
    return raw | {"events": [{"slot": _DESTINATION_FAILS, "node": service["destinations"][0], "up": False}]}


def _backlog_growth(timeline: Mapping[str, Any]) -> float:
    """The most that the other destinations are owed after the failure, over their mean before it."""
    delivered = np.array(timeline["delivered"])[:, 1:] / TICKS_PER_PACKET
    arrived = _GRID_RATE * _WINDOW * np.arange(1, len(delivered) + 1)
    owed, failure = (arrived[:, None] - delivered).sum(axis=1), _DESTINATION_FAILS // _WINDOW
    return owed[failure:].max() / owed[failure // 2 : failure].mean()


def main() -> None:
    STORE.mkdir(parents=True, exist_ok=True)
    tables = means, least_costs, worst_cases, hunt, cut_off, recovery, networks, all_cases
    parts = {
        part.__name__: part for part in (*tables, deadlines, deadline_costs, deadline_cases, deadline_hunt)
    }
    for name in sys.argv[1:] or [*parts, "figure"]:
        if name == "figure":
            draw_delays(Path(__file__).parents[1] / "docs/figures/delays.png")
            continue
        header, *rows = parts[name]()
        print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
        print(*(f"| {' | '.join(row)} |" for row in rows), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
