import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import ALGORITHMS, line, random_scenario, restless_radio, run

import gdcnc
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.tracking import RangeQueue


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(ALGORITHMS))
def test_all_that_arrives_is_delivered_or_pending_and_passes_the_audit(seed, algorithm):
    raw = random_scenario(seed, events=True)
    summary = run(raw, algorithm=algorithm, slots=60, how={"track": True})
    for service in summary["services"].values():
        for destination in service["destinations"]:
            assert destination["delivered"] + destination["pending"] == service["arrived"]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["egdcnc", "ucnc", "edspa"])
def test_measured_delay_agrees_with_littles_law(algorithm):
    summary = run("chain", algorithm=algorithm, load=0.4, V=0, slots=600, how={"track": True})
    measured = summary["measured_delay_ms"]
    assert measured["mean"] == pytest.approx(summary["delay_ms"], rel=0.1)
    assert measured["median"] <= measured["p95"] <= measured["p99"]


def test_every_algorithm_meets_the_same_arrivals():
    arrived = {
        run(restless_radio(), algorithm=name, slots=30)["services"]["s"]["arrived"] for name in ALGORITHMS
    }
    assert len(arrived) == 1


def test_a_policy_that_loses_a_tick_fails_the_run(monkeypatch):
    admit = Backpressure.admit
    monkeypatch.setattr(
        Backpressure, "admit", lambda self, service, ticks, r: admit(self, service, ticks - 1, r)
    )
    with pytest.raises(gdcnc.RunFailed, match="conservation broke for 2"):
        run(line(3), slots=50)


def test_a_packet_swapped_for_a_copy_of_another_fails_the_audit(monkeypatch):
    monkeypatch.setattr(RangeQueue, "take", lambda self, ticks, from_back=False: (0, 0, 0, ticks))
    with pytest.raises(gdcnc.RunFailed, match="twice"):
        run(line(2), slots=50, how={"track": True})


def test_a_packet_that_vanishes_fails_the_audit(monkeypatch):
    monkeypatch.setattr(Backpressure, "held", lambda self: [])
    with pytest.raises(gdcnc.RunFailed, match="neither delivered nor held"):
        run(line(3), slots=50, how={"track": True})


def test_a_dead_link_names_the_node_and_keeps_the_summary():
    with pytest.raises(
        gdcnc.RunFailed, match=r"node '\d' lost its neighbour '\d': it has been silent"
    ) as failure:
        run(line(3), slots=50, how={"loss": 1})
    assert failure.value.summary["status"] == "failed"


def test_a_crash_in_a_policy_names_the_node(monkeypatch):
    monkeypatch.setattr(Backpressure, "choose", lambda self: 1 / 0)
    with pytest.raises(gdcnc.RunFailed, match="node '0' crashed: ZeroDivisionError"):
        run(line(3), slots=50)
