import pytest
from scenarios import line, run

import gdcnc
from gdcnc.orchestrator.studies.until_steady import Lengths, until_steady_job


def settled(raw, lengths, **values):
    job = until_steady_job(gdcnc.load(raw, **values).document.as_written(), lengths)
    return job.function(job.document, *job.arguments)


def test_a_run_grows_until_its_pile_stands_and_agents_are_timed_at_the_end():
    # A link sends only above a difference of V, so 3V + 2V + V packets must gather, at 5 a slot.
    found = settled(line(4, arrivals="constant"), Lengths(500, 100_000, 50), V=1000)
    assert (found["steady"], found["slots"], found["fast_forward"]) == (True, 8000, 7950)
    assert found["delay_ms"] == pytest.approx(6000 / 5, rel=0.02)
    assert found["overhead"]["metered_slots"] == 4000 and found["overhead"]["decide_us"] > 0


def test_at_the_cap_a_run_says_that_it_is_not_steady():
    found = settled(line(4), Lengths(100, 900, 50), V=1000)
    assert (found["steady"], found["slots"], found["delivered_share"]) == (False, 900, 0)


def test_a_load_beyond_capacity_is_not_run_longer():
    found = settled(line(3, rate=12), Lengths(200, 100_000), algorithm="ucnc")
    assert (found["steady"], found["slots"], found["fast_forward"]) == (False, 200, 0)


def test_a_scenario_with_events_runs_as_written():
    raw = line(3) | {"events": [{"slot": 5, "link": [0, 1], "capacity": 6}], "run": {"slots": 77}}
    assert settled(raw, Lengths(500, 2000, 50))["digest"] == run(raw)["digest"]


def test_control_bytes_do_not_depend_on_how_late_they_are_metered():
    early, late = (
        run(line(4, arrivals="constant"), how={"fast_forward": slots - 40}, slots=slots)["overhead"]
        for slots in (4000, 40_000)
    )
    assert early["state"] == late["state"]
    assert early["state"]["bytes"] > 0
    assert late["barrier"]["bytes"] == pytest.approx(early["barrier"]["bytes"] + 2 * 12)
