import pytest
from scenarios import line, random_scenario

import gdcnc
from gdcnc.orchestrator.studies.search import largest_load, next_load


@pytest.mark.parametrize(
    ("scenario", "algorithm"),
    [("butterfly", "gdcnc"), ("butterfly", "dcnc"), ("abilene", "guided"), (random_scenario(1), "gdcnc-r")],
)
def test_the_search_finds_the_optimum_within_three_percent(scenario, algorithm):
    loaded = gdcnc.load(scenario, algorithm=algorithm)
    assert largest_load(loaded)["max_load"] == pytest.approx(gdcnc.bound(loaded)["max_load"], rel=0.03)


def test_it_runs_source_routing_on_agents():
    assert largest_load(gdcnc.load(line(2), algorithm="edspa"), 300)["max_load"] == pytest.approx(2, rel=0.03)


def test_queues_that_are_still_filling_are_not_taken_for_overload():
    # Along 50 hops the queues hold thousands of slots' worth of traffic before they settle.
    found = largest_load(gdcnc.load(line(50), V=1e7), 2000)
    first = found["probes"][0]
    assert first["carried"] and first["slots"] > 2000
    assert found["max_load"] == pytest.approx(2, rel=0.03)


def test_events_are_refused():
    with pytest.raises(gdcnc.InputError, match="steady rates"):
        largest_load(gdcnc.load("detour"))


def test_a_slight_shortfall_alone_does_not_end_the_search():
    # The first probe's queues paused in filling. The true limit is far higher.
    def probe(load, shortfall):
        return {"load": load, "shortfall": shortfall, "carried": shortfall <= 0.01}

    probes = [probe(2, 0.024)]
    while load := next_load(probes):
        probes.append(probe(load, max(0, 1 - 3.3 / load)))
    assert max(each["load"] * (1 - each["shortfall"]) for each in probes) == pytest.approx(3.3)
