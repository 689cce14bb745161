"""Random scenarios of very different sizes and rates that fit their network, and how `tempo` does on one."""

from math import exp, inf, log
from random import Random
from typing import Any

import gdcnc
from gdcnc.orchestrator.studies.jobs import run_quietly

_SLOTS = 40_000
_MOST_TIMES_THE_RIVAL = 10


def _spread(chance: Random, least: float, most: float) -> float:
    """Each order of magnitude is equally likely."""
    return float(f"{exp(chance.uniform(log(least), log(most))):.2g}")


def _links(chance: Random, nodes: int) -> list[dict[str, Any]]:
    ends = {(chance.randrange(node), node) for node in range(1, nodes)}
    ends |= {tuple(sorted(chance.sample(range(nodes), 2))) for _ in range(chance.randint(0, nodes))}
    speeds = chance.choice([[10], [1000], [100, 1000, 10_000], [_spread(chance, 1, 1e5) for _ in ends]])
    most_latency, most_cost = chance.choice([0, 0, 3, 20]), chance.choice([0, 3, 3, 10])
    return [
        {"from": a, "to": b, "capacity": chance.choice(speeds), "cost": chance.randint(0, most_cost)}
        | {"latency_ms": chance.randint(0, most_latency)}
        for a, b in sorted(ends)
    ]


def _service(chance: Random, name: str, nodes: int) -> dict[str, Any]:
    source, *destinations = chance.sample(range(nodes), 1 + chance.randint(1, 3))
    widest_scaling = chance.choice([2, 2, 10, 50])
    functions = [
        {
            "scaling": _spread(chance, 1 / widest_scaling, widest_scaling),
            "workload": _spread(chance, 0.001, 1),
        }
        for _ in range(chance.choice([0, 0, 1, 2, 3]))
    ]
    sources = {str(source): _spread(chance, 0.1, 100)}
    return {"name": name, "sources": sources, "destinations": destinations, "functions": functions}


def wide_scenario(seed: int) -> dict[str, Any]:
    """4 to 16 nodes, and 1 to 4 services, at 1% to 90% of the capacity that `bound` gives."""
    chance = Random(seed)
    nodes = chance.randint(4, 16)
    hosts = chance.sample(range(nodes), chance.randint(1, nodes))
    raw = {
        "name": f"hunt-{seed}",
        "nodes": [
            {
                "name": node,
                "cpu": _spread(chance, 0.5, 50) * (node in hosts),
                "cpu_cost": chance.randint(0, 30),
            }
            for node in range(nodes)
        ],
        "links": _links(chance, nodes),
        "services": [_service(chance, f"s{number}", nodes) for number in range(chance.randint(1, 4))],
        "control": {"V": chance.choice([0, 1, 10, 100, 1000, 10_000])},
    }
    share = chance.choice([0.01, 0.3, 0.6, 0.8, 0.9])
    return raw | {"run": {"load": float(f"{share * gdcnc.bound(raw)['max_load']:.4g}"), "seed": seed}}


def outcome(seed: int) -> dict[str, Any]:
    """The delays are over the second half of the slots."""
    raw = wide_scenario(seed)
    try:
        ours, theirs = (
            run_quietly(gdcnc.load(raw, algorithm=name, slots=_SLOTS)) for name in ("tempo", "ucnc-priced")
        )
    except gdcnc.InputError as error:
        return {"refused": str(error)}
    is_growing = ours["backlog_trend"] == "growing"
    delay, rival_delay = ours["delay_ms"], theirs["delay_ms"]  # There is none while a backlog drains.
    return {
        "V": raw["control"]["V"],
        "delay": delay,
        "rival_delay": rival_delay,
        "is_growing": is_growing,
        "is_bad": is_growing or delay is None or delay > _MOST_TIMES_THE_RIVAL * (rival_delay or inf),
        "is_warned": any(note.startswith(("control.V", "services[")) for note in ours["notes"]),
    }
