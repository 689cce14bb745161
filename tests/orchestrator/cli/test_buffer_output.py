"""What the commands say of buffers and of the delays of tracked packets."""

import csv
import json
from pathlib import Path

import pytest
import tomli_w
from scenarios import line


@pytest.fixture
def overloaded(tmp_path):
    """20 packets a slot arrive for a link that carries 10."""
    raw = line(2, rate=20, arrivals="constant") | {"run": {"slots": 100, "warmup": 50, "window": 25}}
    raw["nodes"][0]["buffer"] = 50
    (tmp_path / "full.toml").write_text(tomli_w.dumps(raw))
    return tmp_path / "full.toml"


def words(text):
    return " ".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "array"])
def test_a_run_and_its_folder_show_what_overflowed(command, overloaded, engine):
    out = words(command("run", overloaded, "--out=r", "--track", f"--engine={engine}")[1])
    assert "overflowed 50% of the copies" in out and "delay 5 ms" in out and "backlog settled" in out
    with open("r/metrics.csv") as file:
        assert [float(row["overflowed"]) for row in csv.DictReader(file)] == [210, 250, 250, 250]
    report = Path("r/report.html").read_text()
    assert "Overflowed, summed over destinations" in report and "Distribution of the delay" in report
    assert "overflowed 250" in command("logs", "r", "--node=0")[1]
    assert "overflowed 250 of s0 for 1" in command("logs", "r", "--event=overflowed")[1]
    assert "Overflowed 10 source packets of" in words(command("explain", "r", 0, 60)[1])
    assert "dropped for 1 at 0" in command("trace", "r", "--packet=1015")[1]


def test_a_sweep_says_which_runs_dropped_and_has_the_tracked_delays(command, overloaded):
    options = "--vary=load=0.25,1", "--seeds=1", "--jobs=1", "--track", "--out=s"
    assert "Some runs dropped packets" in words(command("sweep", overloaded, *options)[1])
    light, heavy = json.loads(Path("s/study.json").read_text())["points"]
    assert (light["overflowed_share"], heavy["overflowed_share"], heavy["growing"]) == (0, 0.5, 0)
    for key in (
        "services.s0.delay_ms",
        "measured_delay_p99_ms",
        "services.s0.destinations.1.measured_delay_p95_ms",
    ):
        assert (light[key], heavy[key]) == (1, 5)


def test_the_capacity_is_that_without_buffers_and_says_so(command, overloaded):
    assert "ignore the buffers" in command("bound", overloaded)[1]
    found = json.loads(command("search", overloaded, "--algorithm=edspa", "--json")[1])
    assert found["max_load"] == pytest.approx(0.5, rel=0.03)
    assert any("ignores buffers" in note for note in found["notes"])


@pytest.mark.slow
def test_a_varied_key_is_not_taken_for_a_delay(command, overloaded):
    command("sweep", overloaded, '--vary=links.0.latency_ms=1,"3/2"', "--seeds=1", "--jobs=1", "--out=s")
    points = json.loads(Path("s/study.json").read_text())["points"]
    assert [point["links.0.latency_ms"] for point in points] == [1, "3/2"]
