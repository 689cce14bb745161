"""The share on time beside its bound: the tables of docs/deadlines.md."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import cycle, groupby
from math import ceil
from pathlib import Path
from random import Random
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

from networks import DOZEN, drawn, label_of, uneven_networks
from rivals import RIVAL, results_of
from wide_scenarios import wide_scenario

import gdcnc
from gdcnc.orchestrator.plan.deadline_notes import quickest_ways
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import run_job, run_quietly
from gdcnc.orchestrator.studies.traffic import with_traffic
from gdcnc.orchestrator.studies.workers import Job

_SEEDS = range(1, 6)
_SLOTS = 6000
_NAMES = "timely", "tempo", "gdcnc", RIVAL
_HUNTED, _FAR_SHORT = 400, 0.1
# The networks of each kind take these in turn: (share of capacity, V, deadline over the quickest way).
_CONDITIONS = (0.9, 0, 1.5), (1.2, 0, 1.5), (0.9, 100, 1.5), (0.6, 100, 1), (0.9, 0, 2.5)
_SHARE_UNDER_BURSTS = 0.6

Raw = dict[str, Any]


class Outcome(NamedTuple):
    """Of one case and algorithm, as means over the seeds."""

    on_time: float
    control_bytes: float
    total_bytes: float
    cost: float


class Case(NamedTuple):
    kind: str
    label: str
    share_of_capacity: float
    scenario: Scenario
    bound: float
    outcomes: dict[str, Outcome]


def _with_deadlines(raw: Raw, deadlines: Iterable[int]) -> Raw:
    services = zip(raw["services"], deadlines)
    return raw | {"services": [service | {"deadline_ms": deadline} for service, deadline in services]}


def _times_the_quickest(raw: Raw, factor: float) -> Raw:
    fabric = Fabric(gdcnc.load(raw))
    quickest = (max(quickest_ways(fabric, index))[0] for index in range(len(raw["services"])))
    return _with_deadlines(raw, (ceil(factor * slots) for slots in quickest))


def scenarios() -> Iterator[tuple[str, str, float, Raw]]:
    """Each (kind, label, share of capacity, scenario)."""
    abilene = gdcnc.load(
        Path(__file__).parents[1] / "tests/cases/abilene-deadline.toml"
    ).document.as_written()
    for share, deadline in ((0.9, 5), (0.9, 8), (1.2, 8)):
        yield "even links", "abilene-deadline", share, _with_deadlines(abilene, [deadline] * 2)
    even, uneven = {label_of(*each): drawn(*each) for each in DOZEN}, uneven_networks()
    kinds = {
        "even links": even,
        "fast or mixed links": uneven["fast links"] | uneven["mixed links"],
        "bursts": even,
    }
    for kind, networks in kinds.items():
        for (label, raw), (share, V, factor) in zip(networks.items(), cycle(_CONDITIONS)):
            raw = _times_the_quickest(raw | {"control": {"V": V}}, factor)
            if kind == "bursts":
                share, raw = _SHARE_UNDER_BURSTS, with_traffic(raw, kind)
            yield kind, label + ", no slack" * (factor == 1), share, raw


def _outcome(summaries: list[Raw]) -> Outcome:
    def bytes_of(*classes: str) -> float:
        return fmean(sum(each["overhead"][name]["bytes"] for name in classes) for each in summaries)

    control = bytes_of("state", "bias", "route")
    on_time, cost = (fmean(each[key] for each in summaries) for key in ("on_time_share", "cost"))
    return Outcome(on_time, control, control + bytes_of("data"), cost)


@cache
def _cases() -> list[Case]:
    cases = []
    for kind, label, share, raw in scenarios():
        scenario = gdcnc.load(raw, load=share * gdcnc.bound(raw)["max_load"], slots=_SLOTS)
        cases.append(Case(kind, label, share, scenario, gdcnc.bound(scenario)["max_on_time_share"], {}))
    runs = [(case, name) for case in cases for name in _NAMES]
    jobs = [
        run_job(gdcnc.load(case.scenario, algorithm=name, seed=seed))
        for case, name in runs
        for seed in _SEEDS
    ]
    results = iter(results_of(jobs))
    for case, name in runs:
        case.outcomes[name] = _outcome([next(results) for _ in _SEEDS])
    return cases


def deadlines() -> Iterator[list[str]]:
    """The means for each kind of case, and how far `timely` falls short in the worst of them."""
    yield ["cases", "bound", *(f"`{name}`" for name in _NAMES), "`timely` at worst"]
    for kind, group in groupby(_cases(), lambda case: case.kind):
        cases = list(group)
        shares = [fmean(case.outcomes[name].on_time for case in cases) for name in _NAMES]
        worst = max(case.bound - case.outcomes["timely"].on_time for case in cases)
        means = (f"{share:.3f}" for share in (fmean(case.bound for case in cases), *shares))
        yield [f"{len(cases)} with {kind}", *means, f"{100 * worst:.1f} points short"]


def deadline_costs() -> Iterator[list[str]]:
    """Over UCNC's: the bytes of all cases together, and the geometric mean of the cost of a copy on time."""
    yield ["cases", "algorithm", "control bytes", "`total_bytes`", "cost"]
    for kind, group in groupby(_cases(), lambda case: case.kind):
        cases = list(group)
        for name in _NAMES[:2]:
            pairs = [(case.outcomes[name], case.outcomes[RIVAL]) for case in cases]
            control = sum(ours.control_bytes for ours, _ in pairs) / sum(
                theirs.control_bytes for _, theirs in pairs
            )
            total = sum(ours.total_bytes for ours, _ in pairs) / sum(
                theirs.total_bytes for _, theirs in pairs
            )
            cost = geometric_mean(
                ours.cost / ours.on_time / (theirs.cost / theirs.on_time)
                for ours, theirs in pairs
                if theirs.cost and ours.on_time and theirs.on_time
            )
            yield [kind, f"`{name}`", *(f"{ratio:.2g}" for ratio in (control, total)), f"{cost:.2f}"]


def deadline_cases() -> Iterator[list[str]]:
    yield [
        "kind",
        "network",
        "share of capacity",
        "V",
        "deadlines (ms)",
        "bound",
        *(f"`{name}`" for name in _NAMES),
        "control bytes of `timely` over UCNC's",
    ]
    for kind, label, share, scenario, bound, outcomes in _cases():
        limits = ", ".join(str(service.lifetime) for service in scenario.services)
        shares = (f"{value:.3f}" for value in (bound, *(outcomes[name].on_time for name in _NAMES)))
        control = outcomes["timely"].control_bytes / outcomes[RIVAL].control_bytes
        yield [
            kind,
            label,
            f"{share:.0%}",
            str(scenario.document.control.V),
            limits,
            *shares,
            f"{control:.2g}",
        ]


def hunted_scenario(seed: int) -> Raw:
    """A `wide_scenario` with deadlines of 1 to 10 times the quickest way. Half have a higher load."""
    chance, raw = Random(f"deadlines {seed}"), wide_scenario(seed)
    raw["run"] |= {"load": raw["run"]["load"] * chance.choice([1, 1.5]), "slots": _SLOTS}
    return _times_the_quickest(raw, chance.choice([1, 1.2, 1.5, 3, 10]))


def _hunted(document: Mapping[str, Any]) -> Raw:
    raw = hunted_scenario(document["seed"])
    try:
        runs = {name: run_quietly(gdcnc.load(raw, algorithm=name)) for name in ("timely", "tempo", RIVAL)}
    except gdcnc.InputError as error:
        return {"refused": str(error)}
    shares = {name: summary["on_time_share"] for name, summary in runs.items()}
    if None in shares.values():
        return {"refused": "no packet arrived"}
    return {"bound": gdcnc.bound(raw)["max_on_time_share"], **shares}


def deadline_hunt() -> Iterator[list[str]]:
    """Each random scenario in which `timely` is far short of its bound, or of another algorithm."""
    columns = "bound", "timely", "tempo", RIVAL
    outcomes = results_of([Job(_hunted, {"seed": seed}) for seed in range(_HUNTED)])
    ran = {seed: each for seed, each in enumerate(outcomes) if "refused" not in each}
    yield ["seed", *columns]
    for seed, each in ran.items():
        if each["timely"] < max(each["bound"], each["tempo"]) - _FAR_SHORT:
            yield [str(seed), *(f"{each[key]:.3f}" for key in columns)]
    yield [f"all {len(ran)}", *(f"{fmean(each[key] for each in ran.values()):.3f}" for key in columns)]
