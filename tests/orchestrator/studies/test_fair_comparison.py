"""An overhead study compares like with like, and says so first where it cannot."""

import csv
import json
from pathlib import Path

import pytest
from scenarios import case

import gdcnc
from gdcnc.orchestrator.studies.until_steady import Lengths, until_steady_job
from gdcnc.orchestrator.studies.workers import Workers, run_jobs


@pytest.fixture
def study(command, monkeypatch):
    """Returns the runs, and the first section of the report."""
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)

    def make(*arguments):
        code, _, errors = command("overhead", *arguments, "--jobs=1", "--out=s")
        assert code == 0, errors
        with open("s/runs.csv", encoding="utf-8") as file:
            return list(csv.DictReader(file)), json.loads(Path("s/study.json").read_text())["sections"][0]

    return make


@pytest.mark.slow
def test_a_custom_policy_that_changes_nothing_gets_the_figures_of_its_base(study, monkeypatch, tmp_path):
    source = "import gdcnc\nclass Same(gdcnc.Adaptive):\n    extends = 'lean'\nPOLICIES = {'same': Same}\n"
    (tmp_path / "just_the_same.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("GDCNC_POLICIES", "just_the_same")
    runs, section = study(
        "fork", "--algorithms=same,lean", "--seeds=2", "--tolerance=0", "--set=services.0.arrivals=poisson"
    )
    keys = "seed", "state", "slots", "warmup", "digest", "control_bytes", "total_bytes", "delay_ms"
    same, lean = (
        [[run[key] for key in keys] for run in runs if run["algorithm"] == name] for name in ("same", "lean")
    )
    assert same == lean
    _, of_same, of_lean = section["conclusions"][:3]
    assert of_same.replace("same", "lean") == of_lean and " to " in of_same.partition("control bytes")[0]


@pytest.mark.slow
def test_unequal_deliveries_are_said_before_any_comparison(study):
    runs, section = study(
        case("answers/dropping"), "--algorithms=lean,ucnc-priced", "--seeds=2", "--slots=2000"
    )
    assert section["conclusions"][1].startswith("lean delivered 20% of the traffic and ucnc-priced 100%")
    assert r"\caption{The shares of the traffic delivered differ" in section["latex"]
    for run in runs:
        assert float(run["total_bytes"]) == pytest.approx(
            float(run["control_bytes"]) + float(run["data_bytes"])
        )
    _, section = study(
        case("answers/dropping"), "--algorithms=tempo,ucnc-priced", "--seeds=2", "--slots=2000"
    )
    assert "deliver" not in section["conclusions"][1] + section["latex"]
    assert "times the total bytes" in section["conclusions"][1]


def test_a_run_whose_bytes_still_fall_is_made_longer_or_marked():
    """Its backlog has settled by slot 8,000. It sends 0.92 bytes a slot then, and 0.004 in the long run."""
    document = gdcnc.load("abilene", tolerance=30, seed=2).document.as_written()
    jobs = [until_steady_job(document, Lengths(16_000, cap, measured=8000)) for cap in (16_000, 1_024_000)]
    short, long = run_jobs(jobs, Workers(1), None)
    assert (short["overhead"]["state"]["bytes"], short["steady"]) == (pytest.approx(0.92, abs=0.01), False)
    assert long["steady"] and long["overhead"]["state"]["bytes"] < 0.05


@pytest.mark.parametrize("kept_bytes", [0, 40, 400])
def test_a_study_goes_on_from_its_runs_when_its_summary_was_cut_short(tmp_path, monkeypatch, kept_bytes):
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)
    options = {"seeds": 1, "slots": 50, "engine": "sim", "jobs": 1, "out": tmp_path}
    before = gdcnc.sweep("fork", {"load": [1]}, **options)
    (tmp_path / "study.json").write_bytes((tmp_path / "study.json").read_bytes()[:kept_bytes])
    if kept_bytes == 400:
        with pytest.warns(UserWarning), pytest.raises(gdcnc.InputError, match="another study"):
            gdcnc.sweep("butterfly", {"load": [1]}, **options)
    with pytest.warns(UserWarning, match="is damaged"):
        after = gdcnc.sweep("fork", {"load": [1]}, **options)
    assert after[0]["slots_per_second"] == before[0]["slots_per_second"]  # So it did not run again.
    assert json.loads((tmp_path / "study.json").read_text())["runs"]
