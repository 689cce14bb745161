import json
from pathlib import Path

import pytest
import tomli_w
from scenarios import line, network, random_scenario

import gdcnc
from gdcnc.orchestrator.studies.generators import edge_layout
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


@pytest.mark.slow
def test_nor_does_a_pause_in_filling_a_few_percent_above_the_answer():
    # EGDCNC's queues pause here at 1.9, and a plain run shows that it carries far more.
    paused = gdcnc.load(edge_layout(1), algorithm="egdcnc", V=0, load=2)
    assert gdcnc.run(paused, load=2.5, engine="array", slots=40_000)["delivered_share"] > 0.99
    assert largest_load(paused, 10_000)["max_load"] > 2.5


def one_link(rate=3, capacity=9, **service):
    return network([("a", "b", capacity)], [{"sources": {"a": rate}, "destinations": ["b"], **service}])


@pytest.mark.parametrize(
    ("seed", "on", "off"), [*((seed, 150, 600) for seed in range(1, 5)), (1, 9000, 90000)]
)
def test_bursts_do_not_raise_the_largest_load(seed, on, off):
    found = largest_load(gdcnc.load(one_link(arrivals="onoff", on_slots=on, off_slots=off), seed=seed))
    assert found["max_load"] == pytest.approx(3, rel=0.015)
    assert "constant ones of the same mean" in found["notes"][-1]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_nor_do_a_few_packets(seed):
    raw = one_link(rate="1/256", capacity="3/256")
    assert largest_load(gdcnc.load(raw, seed=seed), 4000)["max_load"] == pytest.approx(3, rel=0.015)


def test_a_large_source_does_not_hide_the_overload_of_a_small_one():
    service = {"sources": {"a": 100, "c": 0.125}, "destinations": ["b"]}
    raw = network([("a", "b", 900), ("c", "b", 0.375)], [service])
    assert largest_load(gdcnc.load(raw))["max_load"] == pytest.approx(3, rel=0.015)


def test_it_says_when_it_cannot_tell(command):
    Path("thin.toml").write_text(tomli_w.dumps(one_link(rate=3e-7, capacity=9e-7)))
    code, out, error = command("search", "thin.toml", "--json")
    assert (code, json.loads(out)["max_load"]) == (1, None)
    assert "cannot tell" in error and "lower packet_bits" in error


def test_traffic_that_starts_at_its_destination_has_no_limit():
    found = largest_load(gdcnc.load(line(2, destinations=[0])))
    assert (found["outcome"], found["max_load"]) == ("unlimited", None)


def test_a_trace_is_refused(tmp_path):
    (tmp_path / "rates.csv").write_text("slot,source,mbps\n0,a,15\n150,a,0\n")
    with pytest.raises(gdcnc.InputError, match="no event, trace or recording"):
        largest_load(gdcnc.load(one_link(arrivals=str(tmp_path / "rates.csv"))))
