import json

import pytest
from scenarios import case, eventful, line, random_scenario, restless_radio, run

import gdcnc


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["butterfly", case("abilene-chain"), case("mixed-cast")])
def test_at_80_percent_of_capacity_it_delivers_all_near_the_least_cost_and_sends_no_state(scenario):
    # With only 5% to spare, its queues take thousands of slots to fill.
    load = 0.8 * gdcnc.bound(scenario)["max_load"]
    summary = gdcnc.run(scenario, algorithm="stationary", load=load, slots=24_000)
    shares = [
        each["delivered_share"]
        for service in summary["services"].values()
        for each in service["destinations"]
    ]
    assert shares == pytest.approx([1] * len(shares), abs=0.02)
    assert summary["cost"] == pytest.approx(summary["optimum"]["min_cost"], rel=0.05)
    overhead = summary["overhead"]
    assert (overhead["busiest_node_bytes"], overhead["reach_hops"], overhead["age_slots"]) == (0, 0, 0)


@pytest.mark.parametrize(("rate", "chance"), [(4, 0.42), (9.8, 0.99), (12, 1)])
def test_a_link_works_with_the_chance_of_its_flow_over_its_capacity(command, rate, chance):
    # That is for 5% more than the rate, or half-way to the capacity of 10, and never beyond it.
    values = {"algorithm": "stationary", "slots": 2000, "log_level": "debug", "report": False}
    summary = gdcnc.run(line(2, rate=rate, arrivals="constant"), out="r", **values)
    decisions = json.loads(command("logs", "r", "--event=decision", "--json")[1])
    assert {round(each["chance"], 6) for each in decisions} == {chance}
    assert len(decisions) / 2000 == pytest.approx(chance, abs=0.03)
    assert bool(summary["notes"]) == (rate > 10)


@pytest.mark.parametrize("seed", range(3))
def test_it_has_one_digest_under_faults_and_across_snapshots_and_replays(command, seed):
    raw, values = eventful(seed, slots=600), {"algorithm": "stationary"}
    digest = gdcnc.run(raw, out="r", record=True, track=True, report=False, **values)["digest"]
    assert run(raw, how={"fast_forward": 530, "loss": 0.2}, **values)["digest"] == digest
    assert command("replay", "r", "0")[0] == command("trace", "r")[0] == 0


@pytest.mark.slow
def test_over_udp_too():
    values = {"algorithm": "stationary", "slots": 100, "how": {"timeout": 60}}
    assert run(random_scenario(1), "udp", **values)["digest"] == run(random_scenario(1), **values)["digest"]


def test_radio_is_refused_by_name():
    with pytest.raises(gdcnc.InputError, match="stationary is for wired networks"):
        run(restless_radio(), algorithm="stationary")
