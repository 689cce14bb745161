"""For comparing the agents with the array engine under a rule or a controller."""

import random

import pytest
from scenarios import BACKPRESSURE, eventful, restless_radio

import gdcnc
from gdcnc.nodes.policies.registry import passing
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.summary import summarize
from gdcnc.orchestrator.runs.settings import Settings


def outcome(raw, algorithm, pieces=(), last_engine=run_sim, **values):
    scenario = gdcnc.load(raw, algorithm=algorithm, **values)
    with passing(scenario.origin.passed):
        live = LiveRun(Settings(log_level="error").plan(scenario))
        for engine, until in pieces:
            engine(live, until)
        last_engine(live)
        summary = summarize(live.collector, "sim", "complete")
    costs = [pytest.approx(summary[key]) for key in ("cost", "scheduled_cost")]
    return summary["digest"], *costs, [summary["overhead"][name] for name in ("state", "bias", "data")]


def varied(seed):
    """With chains, latency and failures, and by turns with radio, deadlines, buffers and fill."""
    chance = random.Random(seed)
    raw = eventful(seed, restless_radio(chance.choice(["optimal", "uniform"])) if seed % 5 == 0 else None)
    raw["control"]["fill"] = chance.random() < 0.6
    if seed % 3 == 0:
        for service in raw["services"][: chance.randint(1, 2)]:
            service["deadline_ms"] = chance.choice([3, 5, 8, 14])
    for node in raw["nodes"] if chance.random() < 0.3 else ():
        node["buffer"] = chance.choice([3, 10, 200])
    return raw, BACKPRESSURE[seed % len(BACKPRESSURE)]
