"""`gdcnc trace`: the tree that one packet took.

A run is determined by its scenario, so no run has to store every move. The scenario is run again, and nodes
log each *step* of that one packet, until it is delivered, lost or dropped for all its destinations. A step's
`status` is the destinations that this copy is for. Traffic is a fluid, and a link may carry part of a packet,
so what is followed is the packet's first tick.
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
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver, StopRun
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.versions import version_notes

Step = dict[str, Any]

_STEP_ORDER = {
    "sent": 0,
    "processed": 0,
    "arrived": 0,
    "delivered": 1,
    "lost": 2,
    "expired": 2,
    "overflowed": 3,
}
_FINAL_STEPS = ("delivered", "lost", "expired", "overflowed")


class _StepObserver(RunObserver):
    def __init__(self, destinations: int) -> None:
        self.steps: list[Step] = []
        self._destinations = destinations

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        for line in map(json.loads, log.splitlines()):
            if line["event"] == "packet":
                self.steps.append(
                    {key: line[key] for key in ("slot", "node", "step", "stage", "to", "status")}
                )

    def window(self, collector: Collector, row: MetricsRow) -> None:
        done = [step for step in self.steps if step["step"] in _FINAL_STEPS and step["slot"] < collector.slot]
        if sum(len(step["status"]) for step in done) == self._destinations:
            raise StopRun


def trace_packet(
    folder: Path, packet: int, service_name: str | None, source_name: str | None
) -> dict[str, Any]:
    slots = read_json(folder / "summary.json")["slots_done"]
    scenario = load(folder, {"slots": max(slots, 1), "run.warmup": 0, "run.window": 100})
    service_number = _index_of("service", service_name, [service.name for service in scenario.services])
    service = scenario.services[service_number]
    source_names = [scenario.nodes[source.node].name for source in service.sources]
    node = service.sources[_index_of("source", source_name, source_names)].node
    first_tick = packet * TICKS_PER_PACKET
    plan = plan_for(
        scenario, Options("warning", track=True, traced_packet=(service_number, node, first_tick))
    )
    column = [(number, source.node) for number, source in plan.sources].index((service_number, node))
    arrived = sum(int(inputs.arrivals[:, column].sum()) for inputs in Inputs(plan))
    destinations = [destination.name for destination in service.destinations]
    observer = _StepObserver(len(destinations))
    if first_tick < arrived:
        with suppress(StopRun):
            run_sim(LiveRun(plan, [observer]))
    if not observer.steps:
        raise InputError(
            f"--packet {packet}: that many packets did not arrive at {scenario.nodes[node].name!r}"
        )
    steps = sorted(observer.steps, key=lambda step: (step["slot"], _STEP_ORDER[step["step"]], step["node"]))
    steps[0]["status"] = destinations
    ended = {name: step["step"] for step in steps if step["step"] in _FINAL_STEPS for name in step["status"]}
    return {
        "service": service.name,
        "source": scenario.nodes[node].name,
        "packet": packet,
        "steps": steps,
        "pending": [name for name in destinations if name not in ended],
        **{how: [name for name in destinations if ended.get(name) == how] for how in _FINAL_STEPS[1:]},
        "notes": version_notes(folder),
    }


def _index_of(kind: str, name: str | None, names: list[str]) -> int:
    """With no name, the first is meant."""
    if name is not None and name not in names:
        raise InputError(f"--{kind}: unknown {kind} {name!r}; {did_you_mean(name, names)}")
    return 0 if name is None else names.index(name)


def tree_lines(trace: dict[str, Any]) -> Iterator[str]:
    """A line per step. A path goes straight down, and the branches of a copy are indented."""
    steps = trace["steps"]
    children: list[list[int]] = [[] for _ in steps]
    # A step follows the last one that carried its destinations.
    last_step_for = dict.fromkeys(steps[0]["status"], 0)
    for index, step in enumerate(steps[1:], 1):
        children[last_step_for[step["status"][0]]].append(index)
        last_step_for |= dict.fromkeys(step["status"], index)
    yield f"packet {trace['packet']} of {trace['service']}"
    todo = [(0, "", "")]  # A step, what goes before its line, and what goes before those below it.
    while todo:
        index, lead, indent = todo.pop()
        yield lead + _describe_step(steps[index], steps[0]["slot"])
        if len(children[index]) == 1:
            todo.append((children[index][0], indent, indent))
        elif children[index]:
            *others, last = children[index]
            todo.append((last, indent + "└─ ", indent + "   "))
            todo += [(child, indent + "├─ ", indent + "│  ") for child in reversed(others)]
    if trace["pending"]:
        yield f"still on its way to {', '.join(trace['pending'])} when the run ended"


def _describe_step(step: Step, arrival_slot: int) -> str:
    status = ", ".join(step["status"])
    if step["step"] == "lost":
        return f"slot {step['slot']}: lost for {status} at {step['node']}, which is down"
    if step["step"] == "expired":
        return f"slot {step['slot']}: expires for {status} at {step['node']}"
    if step["step"] == "overflowed":
        return f"slot {step['slot']}: dropped for {status} at {step['node']}"
    words = {
        "arrived": f"arrives at {step['node']} for {status}",
        "sent": f"{step['node']} -> {step['to']} for {status}",
        "processed": f"{step['node']} runs function {step['stage'] + 1} for {status}",
        "delivered": f"delivered at {step['node']} after {step['slot'] - arrival_slot} slots",
    }
    return f"slot {step['slot']}: {words[step['step']]}"
