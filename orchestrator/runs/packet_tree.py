"""The tree that one packet took.

A run is determined by its scenario, so the packet is found by running it again until the packet is
delivered or lost. No run has to store every move. A packet is a fluid and can be cut; this follows its
first tick.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Options
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.plan.inputs import Inputs
from gdcnc.orchestrator.results.folder.files import read_json
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, Observer, StopRun
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.versions import version_notes

Step = dict[str, Any]

_STEP_ORDER = {"sent": 0, "processed": 0, "arrived": 0, "delivered": 1, "lost": 2}
_ENDS = ("delivered", "lost")


class _Sightings(Observer):
    def __init__(self, destinations: int) -> None:
        self.steps: list[Step] = []
        self._destinations = destinations

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        lines = [line for line in map(json.loads, log.splitlines()) if line["event"] == "packet"]
        self.steps += [
            {key: line[key] for key in ("slot", "node", "step", "stage", "to", "status")} for line in lines
        ]

    def window(self, collector: Collector, row: MetricsRow) -> None:
        done = [step for step in self.steps if step["step"] in _ENDS and step["slot"] < collector.slot]
        if sum(len(step["status"]) for step in done) == self._destinations:
            raise StopRun


def trace_packet(folder: Path, packet: int, service: str | None, source: str | None) -> dict[str, Any]:
    slots = read_json(folder / "summary.json")["slots_done"]
    scenario = load(folder, {"slots": max(slots, 1), "run.warmup": 0, "run.window": 100})
    at = _pick("service", service, [each.name for each in scenario.services])
    sources = [each.node for each in scenario.services[at].sources]
    node = sources[_pick("source", source, [scenario.nodes[each].name for each in sources])]
    plan = plan_for(
        scenario, Options("warning", track=True, traced_packet=(at, node, packet * TICKS_PER_PACKET))
    )
    column = [(index, each.node) for index, each in plan.sources].index((at, node))
    arrived = sum(int(inputs.arrivals[:, column].sum()) for inputs in Inputs(plan))
    destinations = [each.name for each in scenario.services[at].destinations]
    sightings = _Sightings(len(destinations))
    if packet * TICKS_PER_PACKET < arrived:
        with suppress(StopRun):
            run_sim(LiveRun(plan, [sightings]))
    if not sightings.steps:
        raise InputError(
            f"--packet {packet}: that many packets did not arrive at {scenario.nodes[node].name!r}"
        )
    steps = sorted(sightings.steps, key=lambda step: (step["slot"], _STEP_ORDER[step["step"]], step["node"]))
    steps[0]["status"] = destinations
    ended = {name: step["step"] for step in steps if step["step"] in _ENDS for name in step["status"]}
    return {
        "service": scenario.services[at].name,
        "source": scenario.nodes[node].name,
        "packet": packet,
        "steps": steps,
        "pending": [name for name in destinations if name not in ended],
        "lost": [name for name in destinations if ended.get(name) == "lost"],
        "notes": version_notes(folder),
    }


def _pick(kind: str, name: str | None, names: list[str]) -> int:
    if name is not None and name not in names:
        raise InputError(f"--{kind}: unknown {kind} {name!r}; {did_you_mean(name, names)}")
    return 0 if name is None else names.index(name)


def draw(found: dict[str, Any]) -> Iterator[str]:
    """A line per step. A path goes straight down, and the branches of a copy are indented."""
    steps = found["steps"]
    children: list[list[int]] = [[] for _ in steps]
    carrier = dict.fromkeys(steps[0]["status"], 0)
    for index, step in enumerate(steps[1:], 1):
        children[carrier[step["status"][0]]].append(index)
        carrier |= dict.fromkeys(step["status"], index)
    yield f"packet {found['packet']} of {found['service']}"
    todo = [(0, "", "")]
    while todo:
        index, lead, indent = todo.pop()
        yield lead + _in_words(steps[index], steps[0]["slot"])
        if len(children[index]) == 1:
            todo.append((children[index][0], indent, indent))
        else:
            for place, child in enumerate(reversed(children[index])):
                todo.append(
                    (child, indent + ("├─ " if place else "└─ "), indent + ("│  " if place else "   "))
                )
    if found["pending"]:
        yield f"still on its way to {', '.join(found['pending'])} when the run ended"


def _in_words(step: Step, born: int) -> str:
    status = ", ".join(step["status"])
    if step["step"] == "lost":
        return f"slot {step['slot']}: lost for {status} at {step['node']}, which is down"
    words = {
        "arrived": f"arrives at {step['node']} for {status}",
        "sent": f"{step['node']} -> {step['to']} for {status}",
        "processed": f"{step['node']} runs function {step['stage'] + 1} for {status}",
        "delivered": f"delivered at {step['node']} after {step['slot'] - born} slots",
    }
    return f"slot {step['slot']}: {words[step['step']]}"
