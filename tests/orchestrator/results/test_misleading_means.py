"""Runs whose usual means would mislead: what is dropped, what the warm-up leaves, and rates that rise."""

import pytest
from scenarios import case, line, run

import gdcnc
from gdcnc.orchestrator.results.summary_text import findings


def words(summary):
    return " ".join(f"{label} {text}" for label, text in findings(summary))


@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize("algorithm", ["edspa", "tempo"])
def test_a_share_on_time_is_of_what_arrived_after_the_warmup(algorithm, engine):
    """About 400 packets of the warm-up are delivered after it, beside 100 new ones."""
    summary = run(case("answers/09-spillover"), engine, algorithm=algorithm)
    (service,) = summary["services"].values()
    assert summary["delivered_share"] > 2
    shares = summary["on_time_share"], service["on_time_share"], service["destinations"][0]["on_time_share"]
    assert shares == (1, 1, 1)
    assert summary["on_time_delay_ms"]["median"] < 10
    assert (summary["delay_ms"], summary["steady"]) == (None, False)
    assert "delay not known, since much of the traffic was from the warm-up" in words(summary)


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_packets_of_the_warmup_do_not_make_up_for_later_ones_that_expire(engine):
    """The link is cut from slot 150, so of the 70 slots whose packets have ended, 49 got theirs through."""
    raw = line(2, rate=1, arrivals="constant", deadline_ms=30) | {"run": {"slots": 200, "warmup": 100}}
    raw["links"][0]["latency_ms"] = 20
    raw["events"] = [{"slot": 150, "link": [0, 1], "capacity": 0}]
    summary = run(raw, engine, algorithm="gdcnc", set={"links.0.directed": True})
    assert summary["on_time_share"] == pytest.approx(49 / 70)


def test_a_run_that_drops_most_packets_has_no_delay():
    lost = run(case("answers/nothing-delivered"))
    expired = run(line(4, deadline_ms=2), slots=200)
    assert (lost["delay_ms"], expired["delay_ms"]) == (None, None)
    assert "delay not known, since much of the traffic was dropped" in words(lost)


def test_a_rate_that_rises_is_no_growing_backlog_unless_it_overloads():
    summary = run(case("answers/rising"))
    assert (summary["backlog_trend"], summary["steady"]) == ("settled", False)
    assert "the rates change during the run" in words(summary)
    overloaded = run(case("answers/rising"), load=100, algorithm="edspa")
    assert overloaded["backlog_trend"] == "growing"
    assert "b to d (" in words(overloaded) and "to d to d" not in words(overloaded)


@pytest.mark.parametrize("mbps", [1e-3, 1e-8, 1e-12, 1e-15])
def test_a_hair_of_a_link_does_not_change_the_bound_on_time(mbps):
    optimum = gdcnc.bound(case("answers/hair-link"), set={"links.2.capacity": mbps})
    assert (optimum["max_on_time_load"], optimum["max_on_time_share"]) == (pytest.approx((10 + mbps) / 4), 1)
    only_way = gdcnc.bound(
        case("answers/hair-link"), set={"links.2.capacity": mbps, "services.0.deadline_ms": 1}
    )
    assert only_way["max_on_time_load"] == pytest.approx(mbps / 4, rel=1e-5, abs=0)
