import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scenarios import ROOT

import gdcnc
from gdcnc.orchestrator.results.folder.writer import RunWriter


def test_help_loads_no_heavy_library():
    loaded = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gdcnc", "--help"], capture_output=True, text=True
    )
    modules = {line.split("|")[-1].strip() for line in loaded.stderr.splitlines()}
    assert "typer" in modules
    assert not modules & {"numba", "scipy", "numpy", "matplotlib", "networkx", "pydantic"}


def test_check_shows_each_direction_of_each_link(command):
    shown = json.loads(command("check", "detour", "--set=links.0.latency_ms=2.5", "--json")[1])
    assert shown["nodes"] == ["studio", "short", "long1", "long2", "viewer"]
    assert shown["links"][:2] == [
        {"from": "studio", "to": "short", "capacity": 10, "cost": 1, "latency_ms": 2.5, "lag_slots": 3},
        {"from": "short", "to": "studio", "capacity": 10, "cost": 1, "latency_ms": 2.5, "lag_slots": 3},
    ]


def test_bound_prints_one_json_value(command):
    found = json.loads(command("bound", "butterfly", "--algorithm=dcnc", "--load=1.2", "--json")[1])
    assert (found["max_load"], found["min_cost"]) == (1, None)


def test_a_printed_example_runs(command):
    with open("mine.toml", "w") as file:
        file.write(command("examples", "fork")[1])
    assert gdcnc.run("mine.toml")["digest"] == gdcnc.run("fork")["digest"]


def test_the_python_api_is_small():
    assert gdcnc.__all__ == [
        "Adaptive",
        "Backpressure",
        "Decision",
        "InputError",
        "RunFailed",
        "Ucnc",
        "bound",
        "controller",
        "env",
        "load",
        "read",
        "rule",
        "run",
        "sweep",
    ]
    with pytest.raises(gdcnc.InputError, match="did you mean 'slots'"):
        gdcnc.run("fork", slot=3)


@pytest.mark.parametrize("engine", ["sim", "udp"])
async def test_the_api_works_inside_a_running_loop_as_in_a_notebook(engine):
    summary = gdcnc.run(gdcnc.load("fork", slots=30), engine=engine, timeout=60)
    assert summary["services"]["stream"]["arrived"] == 60


def test_a_scenario_printed_in_an_ascii_locale_keeps_its_names(tmp_path):
    (tmp_path / "links.csv").write_text("from,to\nZürich,東京\n", "utf-8")
    init = [sys.executable, "-m", "gdcnc", "init", tmp_path / "links.csv"]
    printed = subprocess.check_output(init, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    (tmp_path / "mine.toml").write_bytes(printed)
    service = gdcnc.load(tmp_path / "mine.toml").document.services[0]
    assert {*service.sources, *service.destinations} == {"Zürich", "東京"}


@pytest.mark.parametrize("words", [[], ["run"], ["logs"], ["node"]])
def test_h_is_help(command, words):
    code, out, _ = command(*words, "-h")
    assert (code, "usage: gdcnc" in out.lower()) == (0, True)


def test_letter_case_does_not_matter_in_the_name_of_an_algorithm_engine_or_level(command):
    options = "--algorithm=GDCNC-R", "--engine=Sim", "--log-level=DEBUG"
    summary = json.loads(command("run", "fork", "--json", "--no-report", *options)[1])
    assert (summary["algorithm"], summary["engine"]) == ("gdcnc-r", "sim")
    assert gdcnc.bound("butterfly", algorithm="DCNC")["max_load"] == 1


def test_fewer_slots_than_the_scenarios_warm_up_take_half_unless_the_user_set_it(command):
    code, out, notes = command("run", "detour", "--slots=20", "--json", "--no-report")
    assert (code, json.loads(out)["warmup"], "does not fit in 20" in notes) == (0, 10, True)
    assert gdcnc.run(gdcnc.load("detour", slots=20), seed=2)["warmup"] == 10
    assert command("run", "detour", "--slots=20", "--set=run.warmup=20")[0] == 2


@pytest.mark.parametrize(
    "words",
    [
        *([name, "nowhere"] for name in ("logs", "trace", "report", "run", "check", "init")),
        *([name, "file"] for name in ("logs", "trace", "report")),
        ["replay", "nowhere", "a"],
        ["logs", "no-logs"],
        ["report", "no-metrics"],
        ["run", "fork", "--out=file/r"],
        ["run", "x" * 5000],
        ["init", "x" * 5000],
        ["sweep", "fork", "--out=file/r"],
        ["compose", "fork", "--output=file/c.yml"],
    ],
    ids=lambda words: " ".join(words)[:40],
)
def test_no_error_is_the_systems_raw_one(command, words):
    Path("file").touch()
    for name, missing in (("no-logs", "*.jsonl"), ("no-metrics", "metrics.csv")):
        shutil.copytree(ROOT / "tests/released/format-1", name, ignore=shutil.ignore_patterns(missing))
    code, _, error = command(*words)
    assert (code, "Errno" in error) == (2, False), error


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_a_full_disk_fails_the_run_in_plain_words(command, monkeypatch, engine):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(RunWriter, "add_metrics", full)
    code, _, error = command("run", "fork", "--out=r", "--no-report", f"--engine={engine}")
    assert code == 1
    assert error.splitlines()[1:] == ["failed: cannot write the run folder r (No space left on device)"]
