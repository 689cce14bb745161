"""Answers from a separate centralized simulator and linear program."""

import tomllib
from functools import cache

import pytest
from scenarios import case, expected, lost, pending, run

import gdcnc
from gdcnc.orchestrator.scenario.overrides import parse_settings


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_the_exact_run(engine):
    for slots, lengths in expected("exact_run")["pending_per_destination_after_slots"].items():
        assert pending(run(case("exact"), engine, slots=int(slots))) == lengths


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_the_late_run(engine):
    truth = expected("late_run")
    for slots, lengths in truth["pending_per_destination_after_slots"].items():
        summary = run(case("late"), engine, slots=int(slots))
        assert (pending(summary), lost(summary)) == (
            lengths,
            truth["lost_per_destination_after_slots"][slots],
        )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize("row", expected("fill_runs"), ids=lambda row: f"V={row['V']}")
def test_the_runs_that_fill(row, engine):
    for slots, lengths in row["pending_per_destination_after_slots"].items():
        more = parse_settings([row["set"]])
        assert pending(run(case(row["case"]), engine, set=more, V=row["V"], slots=int(slots))) == lengths


@pytest.mark.parametrize(
    ("algorithm", "row"),
    [
        pytest.param(algorithm, row, id=f"{algorithm}-{row['case']}-{row['load']}")
        for algorithm in ("adaptive", "lean")
        for row in expected(f"{algorithm}_runs")
    ],
)
def test_runs_with_a_learned_bias(algorithm, row):
    raw = tomllib.loads(case(row["case"]).read_text())
    for link in raw["links"]:
        link["latency_ms"] = row["latency_ms_of_every_link"]
    values = {key: row[key] for key in ("load", "V", "eta", "slots")}
    more = parse_settings([row["set"]] if "set" in row else [])
    summary = run(raw, "array", algorithm=algorithm, set=more, **values)
    assert summary["cost"] == pytest.approx(row["cost"], rel=0.015)
    assert 2 / 3 < summary["delay_ms"] / row["delay_ms"] < 3 / 2
    for name in ("state", "bias"):
        entries = summary["overhead"][name]["entries"]
        assert entries == pytest.approx(row[f"{name}_entries"], rel=0.5, abs=0.1)


@pytest.mark.parametrize("name", expected("optimum"))
def test_optima(name):
    for algorithm, optimum in expected("optimum")[name].items():
        found = gdcnc.bound(case(name), algorithm=algorithm)
        assert {key: found[key] for key in optimum} == pytest.approx(optimum)


@cache
def long_run(name, algorithm, load, V, eta, slots, setting=None):
    more = parse_settings([setting] if setting else [])
    return run(case(name), "array", set=more, algorithm=algorithm, load=load, V=V, eta=eta, slots=slots)


@pytest.mark.slow
@pytest.mark.parametrize(
    "row", expected("runs"), ids=lambda row: f"{row['case']}-{row['algorithm']}-{row['V']:g}"
)
def test_runs(row):
    summary = long_run(
        *(row[key] for key in ("case", "algorithm", "load", "V", "eta", "slots", "set") if key in row)
    )
    assert summary["cost"] == pytest.approx(row["cost"], rel=0.03)
    assert summary["delay_ms"] == pytest.approx(row["delay_ms"], rel=0.25)
    # A share above 1 is the chance of the reference's one seed, whose backlog fell after the warm-up.
    assert summary["delivered_share"] == pytest.approx(min(row["delivered_share"], 1), abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(("load", "slots"), [(0.9, 50_000), (1.8, 200_000)])
def test_at_the_least_cost_guided_has_a_thirtieth_of_the_delay(load, slots):
    least = gdcnc.bound(case("abilene-chain"), load=load)["min_cost"]
    plain = long_run("abilene-chain", "gdcnc", load, 1e5, None, 200_000)
    guided = long_run("abilene-chain", "guided", load, 1e5, 300, slots)
    assert [plain["cost"], guided["cost"]] == pytest.approx([least, least], rel=0.01)
    assert plain["delay_ms"] > 30 * guided["delay_ms"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "load", "slots", "delay_ms"),
    [
        ("butterfly", 0.45, 2000, 2.7),
        ("butterfly", 1.35, 6000, 8.0),
        ("abilene-chain", 0.6, 500, 6.0),
        ("abilene-chain", 1.8, 1200, 11.8),
    ],
)
def test_ucnc_delays(name, load, slots, delay_ms):
    summary = run(case(name), algorithm="ucnc", load=load, slots=slots)
    assert summary["delivered_share"] == pytest.approx(1, abs=0.01)
    assert summary["delay_ms"] == pytest.approx(delay_ms, rel=0.25)


@pytest.mark.parametrize("name", ["butterfly", "abilene-chain"])
def test_edspa_has_room_for_load_one(name):
    assert gdcnc.bound(case(name), algorithm="edspa")["max_load"] == pytest.approx(1)
