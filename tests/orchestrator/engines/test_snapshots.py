"""A run that is cut into starts is the run that was never cut."""

import random

import pytest
from scenarios import ALGORITHMS, eventful, restless_radio, run

import gdcnc
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.summary import describe_network, summarize
from gdcnc.orchestrator.runs.settings import Settings

NAMES = [*ALGORITHMS, *["adaptive", "adaptive-r"] * 2, "ucnc"]
SEEDS = [range(17), pytest.param(range(17, 140), marks=pytest.mark.exhaustive)]


def in_pieces(raw, algorithm, pieces, last_engine, **how):
    live = LiveRun(Settings(**how).plan(gdcnc.load(raw, algorithm=algorithm)))
    for engine, until in pieces:
        engine(live, until)
        assert live.slot == until
    last_engine(live)
    summary = summarize(live.collector, "sim", "complete")
    del summary["slots_per_second"], summary["overhead"]["decide_us"], summary["overhead"]["orchestration"]
    del summary["overhead"]["whole_run"]["orchestration_bytes"]
    return summary, describe_network(live.collector)


def drawn(seed):
    """Some are cut after a batch of inputs, on its edge, or in slots that follow each other."""
    chance, slots = random.Random(seed), 600 if seed % 5 == 0 else 120
    raw = eventful(seed, restless_radio() if seed % 4 == 0 else None, slots)
    raw["control"]["state"] = chance.choice(["changes", "changes", "everything"])
    cuts = {*chance.sample(range(1, slots), 4), *(512, 513) * (slots > 513)}
    cuts |= {event["slot"] + step for event in raw["events"][-2:] for step in (0, 1)}
    return raw, NAMES[seed % len(NAMES)], sorted(cut for cut in cuts if 0 < cut < slots)


@pytest.mark.slow
@pytest.mark.parametrize("seeds", SEEDS)
def test_agents_go_on_from_any_slot_to_the_same_results_and_overhead(seeds):
    for seed in seeds:
        raw, algorithm, cuts = drawn(seed)
        whole = in_pieces(raw, algorithm, [], run_sim, track=seed % 2 == 0)
        cut = in_pieces(raw, algorithm, [(run_sim, each) for each in cuts], run_sim, track=seed % 2 == 0)
        assert cut == whole, f"seed {seed}"


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["gdcnc", "adaptive", "ucnc"])
def test_fast_forward_meters_every_slot_and_the_barrier_where_agents_ran(algorithm):
    values = {"algorithm": algorithm, "slots": 500, "load": 1.5}
    hurried = run("outage", how={"fast_forward": 430}, set={"run.warmup": 100}, **values)
    whole, end = (run("outage", set={"run.warmup": slot}, **values) for slot in (100, 430))
    assert (hurried["digest"], hurried["overhead"]["metered_slots"]) == (whole["digest"], 400)
    for name in ("state", "bias", "route", "data"):
        assert hurried["overhead"][name] == whole["overhead"][name]
    assert hurried["overhead"]["barrier"] == pytest.approx(end["overhead"]["barrier"])
    really_sent = sum(
        end["overhead"][name]["bytes"] for name in ("state", "bias", "route", "data", "barrier")
    )
    assert hurried["overhead"]["whole_run"]["link_bytes"] == pytest.approx(70 * really_sent)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"fast_forward": 200}, "leaves none of the 200 slots"),
        ({"fast_forward": -1}, "--fast-forward: -1"),
        ({"fast_forward": 1.5}, "whole number"),
        ({"pace": 0}, "--pace: 0"),
        ({"on_node_loss": "shrug"}, "--on-node-loss: unknown"),
        ({"on_node_loss": "wait"}, "--engine sim has no process to lose"),
    ],
)
def test_options_that_make_no_sense_are_refused(how, words):
    with pytest.raises(gdcnc.InputError, match=words):
        gdcnc.run("fork", **how)
