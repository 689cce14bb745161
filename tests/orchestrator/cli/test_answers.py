"""Commands on the small scenarios of tests/cases/answers, whose right answers can be worked out by hand."""

import csv
import json
from pathlib import Path

import pytest
import tomli_w
from scenarios import case, line, restless_radio

import gdcnc


def answer(name):
    return case(f"answers/{name}")


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)


@pytest.mark.parametrize(
    ("name", "algorithm", "named"),
    [("over101", "gdcnc", "x to b (97.1% delivered)"), ("small-overloaded", "guided", "sensor to a (65.5%")],
)
def test_an_overloaded_service_is_named(command, name, algorithm, named):
    _, printed, _ = command("run", answer(name), f"--algorithm={algorithm}", "--engine=array", "--no-report")
    assert named in printed and "the load is beyond capacity" in printed and "settled" not in printed


def test_a_rate_at_slot_0_counts_in_the_bound_and_in_a_run():
    found = gdcnc.bound(answer("trace0"))
    assert (found["max_load"], found["min_cost"]) == (1.25, 8)
    assert gdcnc.bound(answer("trace0"), algorithm="edspa")["max_load"] == 1.25
    assert gdcnc.run(answer("trace0"), slots=100)["optimum"] == found


def test_where_rates_change_the_bound_also_gives_the_capacity_for_their_means(command):
    found = gdcnc.bound(
        answer("draining"), slots=400
    )  # 100 slots at 100 Mbps and 300 at 4 are 28 on average.
    assert (found["max_load"], found["max_load_of_mean_rates"]) == (0.1, pytest.approx(10 / 28))
    assert "0.1 times the rates at slot 0" in command("bound", answer("draining"))[1]


def overhead(command, scenario, *options):
    code, printed, errors = command("overhead", scenario, *options, "--jobs=1", "--json")
    assert code == 0, errors
    return json.loads(printed)


def test_a_share_of_capacity_is_what_a_trace_really_sends(command, no_report):
    options = "--against=load", "--algorithms=gdcnc", "--seeds=1", "--slots=1000"
    for row in overhead(command, answer("trace-low"), *options)["runs"]:
        assert row["arrived_after_warmup"] / 500 == pytest.approx(10 * row["utilization"])


def test_a_share_of_capacity_refers_to_the_mean_rates_of_the_run(command, no_report):
    options = "--utilization=0.7", "--algorithms=gdcnc", "--seeds=1", "--slots=400"
    assert {row["load"] for row in overhead(command, answer("draining"), *options)["runs"]} == {0.25}


def test_the_capacity_of_a_radio_network_is_searched_at_the_mean_rates():
    from gdcnc.orchestrator.studies.capacity import capacity_job

    raw = restless_radio() | {"events": [{"slot": 5000, "service": "s", "source": "u0", "rate": 40}]}
    document = capacity_job(gdcnc.load(raw)).document
    assert (document["services"][0]["sources"], document["events"]) == ({"u0": 60}, [])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ucnc", "guided"])
def test_bytes_under_bursts_are_metered_over_many_of_them_with_a_warning(command, no_report, algorithm):
    shorter = {"services.s.on_slots": 20, "services.s.off_slots": 40, "tolerance": 0}
    options = [f"--set={key}={value}" for key, value in shorter.items()]
    done = overhead(command, answer("bursty"), *options, f"--algorithms={algorithm}", "--seeds=3")
    assert min(row["metered_slots"] for row in done["runs"]) >= 100 * 60
    assert any("far from the long-run mean" in text for text in done["sections"][0]["text"])

    scenario = gdcnc.load(answer("bursty"), set=shorter, algorithm=algorithm, slots=30_000, seed=99)
    long_run = gdcnc.run(scenario)["overhead"]
    expected = sum(long_run[each]["bytes"] for each in ("state", "bias", "route"))
    assert done["points"][0]["control_bytes"] == pytest.approx(expected, rel=0.2)


def test_overhead_counts_no_run_without_arrivals(command, no_report):
    raw = line(2) | {"events": [{"slot": 10, "service": "s0", "source": 0, "rate": 0}], "run": {"slots": 100}}
    Path("s.toml").write_text(tomli_w.dumps(raw))
    done = overhead(command, "s.toml", "--algorithms=ucnc", "--tolerance=0", "--seeds=1")
    assert {point["control_bytes"] for point in done["points"]} == {None}
    assert any("no arrivals after warm-up" in text for text in done["sections"][0]["text"])


def test_a_sweep_marks_what_is_not_steady_in_its_table_points_and_figures(command, no_report):
    _, printed, _ = command(
        "sweep", answer("draining"), "--vary=slots=1400,2400,10000", "--jobs=1", "--out=s"
    )
    assert ["† 3 of 3" in row for row in printed.splitlines()[4:7]] == [True, True, False]
    assert [row["unsteady"] for row in rows_of("s/points.csv")] == ["3", "3", "0"]
    delays = json.loads(Path("s/study.json").read_text())["sections"][0]["figures"][0]
    assert {each["label"]: each["x"] for each in delays["series"]} == {
        "mean, not steady": [1400, 2400],
        "mean": [10_000],
    }


def test_a_sweep_leaves_runs_without_arrivals_out_of_its_means(command, no_report):
    command(
        "sweep", answer("bursty"), "--slots=200", "--set=links.0.cost=1", "--seeds=8", "--jobs=1", "--out=s"
    )
    costs = [float(row["cost"]) for row in rows_of("s/runs.csv") if float(row["arrived_after_warmup"])]
    (point,) = rows_of("s/points.csv")
    assert 0 < len(costs) < 8
    assert (int(point["runs"]), int(point["without_arrivals"])) == (len(costs), 8 - len(costs))
    assert float(point["cost"]) == pytest.approx(sum(costs) / len(costs))


def test_bytes_that_were_not_metered_are_empty_cells(tmp_path):
    gdcnc.run(line(3, arrivals="constant"), slots=200, fast_forward=110, out=tmp_path / "r")
    cells = [row["barrier_bytes"] for row in rows_of(tmp_path / "r/metrics.csv")]
    assert cells[:5] == [""] * 5 and all(cells[5:])
    rows = gdcnc.read(tmp_path / "r").metrics
    assert [row["barrier_bytes"] for row in rows[:5]] == [None] * 5
    assert min(row["data_bytes"] for row in rows) > 0


def test_a_run_that_ends_before_any_slot_is_metered_has_no_means_of_bytes(monkeypatch):
    def fail_early(collector):
        if collector.slot >= 40:
            raise gdcnc.RunFailed("stopped by the test")

    monkeypatch.setattr(
        "gdcnc.orchestrator.results.measures.collector.Collector._check_conservation", fail_early
    )
    with pytest.raises(gdcnc.RunFailed) as failure:
        gdcnc.run(line(3), slots=200)
    found = failure.value.summary["overhead"]
    assert (found["state"]["bytes"], found["busiest_link_bytes"], found["metered_slots"]) == (None, None, 0)
    assert found["whole_run"]["link_bytes"] > 0


@pytest.mark.slow
def test_a_share_above_all_says_that_packets_of_the_warm_up_were_delivered_later(command):
    raw = line(2, rate=15, arrivals="constant") | {"run": {"slots": 200, "warmup": 100}}
    raw["events"] = [{"slot": 100, "service": "s0", "source": 0, "rate": 5}]
    Path("draining.toml").write_text(tomli_w.dumps(raw))
    why = "packets from the warm-up were delivered later"
    out = " ".join(command("run", "draining.toml", "--out=r")[1].split())
    assert f"100.0% more delivered than arrived after warm-up ({why})" in out
    assert f"over 100% because {why}" in Path("r/report.html").read_text()
    swept = command("sweep", "draining.toml", "--vary=V=0", "--seeds=1", "--engine=sim", "--jobs=1")[1]
    assert f"above 1 because {why}" in " ".join(swept.split())
