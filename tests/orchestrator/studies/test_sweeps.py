import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w
from scenarios import ROOT, line, run

import gdcnc
from gdcnc.orchestrator.studies.estimates import mean_with_interval
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.studies.workers import Job, Workers, run_jobs


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    monkeypatch.setenv("GDCNC_POLICIES", "patient")


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_a_sweep_gives_tidy_rows_intervals_and_figures_with_the_optimum(tmp_path):
    vary = {"algorithm": ["gdcnc", "ucnc"], "load": np.array([0.5, 1.0]), "control.V": [0, 10]}
    rows = gdcnc.sweep("butterfly", vary, seeds=2, slots=100, out=tmp_path, jobs=1)
    assert len(rows) == len(read(tmp_path / "runs.csv")) == 16
    assert {(row["algorithm"], row["engine"]) for row in rows} == {("gdcnc", "array"), ("ucnc", "array")}
    assert rows[3]["digest"] == run("butterfly", load=0.5, V=10, seed=2, slots=100)["digest"]
    first = read(tmp_path / "points.csv")[0]
    assert float(first["cost_high"]) == pytest.approx(
        mean_with_interval(row["cost"] for row in rows[:2]).high
    )
    figures = {
        each["name"]: each
        for each in json.loads((tmp_path / "study.json").read_text())["sections"][0]["figures"]
    }
    assert set(figures) == {"delay-load", "cost-load", "delay-V", "cost-V", "tradeoff-V"}
    assert [mark["value"] for mark in figures["delay-load"]["marks"]] == [1.5]
    assert [mark["value"] for mark in figures["tradeoff-V"]["marks"]] == [20, 40]
    assert (tmp_path / "figures/tradeoff-V.pdf").exists()


def test_each_seed_is_held_against_the_optimum_of_its_own_trees(tmp_path):
    raw = wired("grid", 9, destinations=4)
    vary = {"algorithm": ["gdcnc-r", "gdcnc"]}
    rows = gdcnc.sweep(raw, vary, seeds=2, slots=20, engine="sim", out=tmp_path, jobs=1)
    assert [row["min_cost"] for row in rows] == [70, 50, 50, 50]
    assert [row["max_load"] for row in rows[:2]] == pytest.approx([5 / 3, 2])
    trees = read(tmp_path / "points.csv")[0]
    assert [float(trees[f"min_cost{end}"]) for end in ("_least", "", "_greatest")] == [50, 60, 70]
    assert "Each seed has its own trees" in (tmp_path / "report.html").read_text("utf-8")


def test_a_seed_beyond_its_capacity_leaves_no_mean_least_cost(tmp_path):
    raw, vary = wired("grid", 9, destinations=4), {"load": [1, 1.8]}
    gdcnc.sweep(raw, vary, algorithm="gdcnc-r", seeds=2, slots=20, engine="sim", out=tmp_path, jobs=1)
    study = json.loads((tmp_path / "study.json").read_text("utf-8"))
    assert [point["min_cost"] for point in study["points"]] == [60, None]
    marks = {mark["label"]: mark["value"] for mark in study["sections"][0]["figures"][0]["marks"]}
    assert marks == pytest.approx({"capacity, least of seeds": 5 / 3, "capacity, greatest of seeds": 2})


def test_the_interval_is_students():
    # t is 2.776 for four degrees of freedom, and the standard error here is the root of 1/2.
    assert mean_with_interval([1, 2, 3, 4, 5]) == pytest.approx((3, 3 - 1.963, 3 + 1.963), abs=1e-3)


def test_one_failed_run_does_not_end_the_rest(command, patient):
    code, _, error = command(
        "sweep",
        "fork",
        "--vary",
        "algorithm=patient,gdcnc",
        "--engine=array",
        "--seeds=1",
        "--jobs=1",
        "--out=s",
    )
    assert (code, "1 of 2 runs failed" in error) == (1, True)
    assert [row["status"] for row in read("s/runs.csv")] == ["failed", "complete"]


@pytest.mark.parametrize("vary", ["lod=1,2", "algorithm=gdcnc,gdnc", "load=1,-1", "load="])
def test_a_mistake_is_refused_before_anything_runs(command, vary):
    assert command("sweep", "fork", "--vary", vary)[0] == 2
    assert not list(Path("runs").iterdir())


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    gdcnc.sweep(line(2), {"name": ["=1+1", "@x"]}, seeds=1, slots=10, out=tmp_path, jobs=1)
    assert [row["name"] for row in read(tmp_path / "runs.csv")] == ["'=1+1", "'@x"]


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(gdcnc.InputError, match=r"holds runs\.csv"):
        gdcnc.sweep("fork", {"V": [1]}, out=tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "mine"


@pytest.mark.slow
def test_a_killed_sweep_goes_on_where_it_stopped(tmp_path):
    sweep = [
        sys.executable,
        "-m",
        "gdcnc",
        "sweep",
        "fork",
        "--engine=sim",
        "--slots=1000",
        "--seeds=12",
        "--jobs=2",
    ]
    sweep.append(f"--out={tmp_path}")
    with subprocess.Popen(sweep, stderr=subprocess.DEVNULL) as first:
        wait_until(lambda: len(list(tmp_path.glob("jobs/*.json"))) >= 2)
        workers = psutil.Process(first.pid).children(recursive=True)
        first.kill()
    wait_until(lambda: not any(each.is_running() and each.status() != "zombie" for each in workers))
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*.json")}
    assert len(kept) < 12
    subprocess.run(sweep, check=True, capture_output=True)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert [row["status"] for row in read(tmp_path / "runs.csv")] == ["complete"] * 12


def test_a_job_that_kills_its_worker_fails_alone():
    def job(document):
        return os._exit(1) if document["n"] == 1 else document

    results = run_jobs([Job(job, {"n": n}) for n in range(4)], Workers(2), None)
    assert [each.get("n", each.get("status")) for each in results] == [0, "failed", 2, 3]


@pytest.mark.slow
def test_a_sweep_on_a_dask_cluster_survives_a_killed_worker(tmp_path):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0")
    address = cluster.scheduler_address
    start = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1", "--no-nanny"]
    start += ["--no-dashboard", "--host=127.0.0.1", f"--local-directory={tmp_path}"]
    workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
    sweep = [sys.executable, "-m", "gdcnc", "sweep", "butterfly", "--engine=sim", "--slots=600", "--seeds=10"]
    try:
        with cluster, Client(address) as client:
            client.wait_for_workers(2, timeout=120)
            with subprocess.Popen([*sweep, f"--scheduler={address}", f"--out={tmp_path}/s"]) as running:
                wait_until(lambda: list(tmp_path.glob("s/jobs/*.json")))
                assert all(client.processing().values())
                workers[0].send_signal(signal.SIGKILL)
            assert running.returncode == 0
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    digests = [run("butterfly", "array", slots=600, seed=seed)["digest"] for seed in range(1, 11)]
    assert [row["digest"] for row in read(tmp_path / "s/runs.csv")] == digests


def test_rows_have_the_overhead_and_only_a_custom_policy_runs_on_agents_with_a_note(command, patient):
    options = "--vary=algorithm=ucnc,patient", "--set=control.options.x=1", "--seeds=1", "--jobs=1", "--json"
    _, printed, notes = command("sweep", "fork", *options)
    assert "patient is a custom policy, so it runs on agents" in notes and "and ucnc ignores it" in notes
    compiled, agents = json.loads(printed)["runs"]
    overhead = gdcnc.run("fork", algorithm="ucnc")["overhead"]
    assert (compiled["engine"], compiled["steady"], compiled["barrier_bytes"]) == ("array", True, None)
    assert compiled["control_bytes"] == overhead["state"]["bytes"] + overhead["route"]["bytes"] > 0
    assert agents["engine"] == "sim" and agents["barrier_bytes"] > 0


@pytest.mark.slow
def test_several_scenarios_are_swept_at_shares_of_their_own_capacities(command, tmp_path):
    for name, rate in (("thin", 1), ("thick", 4)):
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(line(2, rate=rate, arrivals="constant")))
    axes = "--vary=utilization=0.5,0.8", "--vary=links.0.capacity=10,20"
    options = "--seeds=1", "--slots=200", "--jobs=1", "--out=study", "--json"
    code, printed, _ = command("sweep", "thin.toml", "thick.toml", *axes, *options)
    runs = json.loads(printed)["runs"]
    assert code == 0 and [row["scenario"] for row in runs] == ["thin"] * 4 + ["thick"] * 4
    assert [row["load"] for row in runs] == [5, 10, 8, 16, 1.25, 2.5, 2, 4]
    assert [row["cost"] for row in runs] == pytest.approx([5, 10, 8, 16] * 2, rel=1e-3)
    assert gdcnc.load(tmp_path / "study/scenarios/thick.toml").name == "thick"
    assert {"thin-delay-utilization", "thick-cost-utilization"} <= {
        path.stem for path in (tmp_path / "study/figures").iterdir()
    }


def test_scenarios_of_one_name_stay_apart():
    rows = gdcnc.sweep([line(2), line(3)], {}, seeds=1, slots=100, jobs=1)
    assert [row["scenario"] for row in rows] == ["scenario-1", "scenario-2"]
    assert rows[0]["cost"] < rows[1]["cost"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--vary=utilization=80"], "write 80% as 0.8"),
        (["--vary=utilization=0"], "not a share of capacity"),
        (["--vary=utilization=high"], "not a share of capacity"),
        (["--vary=utilization=0.5", "--vary=load=1"], "only one of the two"),
        (["--vary=utilization=0.5", "--load=2"], "only one of the two"),
    ],
)
def test_a_wrong_utilization_is_refused(command, options, words):
    code, _, error = command("sweep", "abilene", *options)
    assert code == 2 and words in error
