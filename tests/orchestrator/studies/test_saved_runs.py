"""A saved run is good only for the code that made it."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from importlib import invalidate_caches
from pathlib import Path

import pytest
from scenarios import line

import gdcnc
from gdcnc.orchestrator.studies.study import Study
from gdcnc.orchestrator.studies.workers import Job, Workers, run_jobs

RELEASED = Path(__file__).with_name("format-1")
POLICY = """
from gdcnc.nodes.policies.backpressure import Backpressure

class Waiting(Backpressure):
    def choose(self):
        {importing}
        return [each for each in super().choose() if 10 * self.own.lengths[each[2][0]] >= PACKETS * each[3]]

POLICIES = {{"waiting": Waiting}}
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes the modules of a policy that waits for PACKETS packets."""
    (folder := tmp_path / "own").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("GDCNC_POLICIES", "waiting")
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)

    def module(name, text):
        (folder / f"{name}.py").write_text(text)
        # Python's own cache misses an edit of equal length within one second.
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        invalidate_caches()

    module("waiting", POLICY.format(importing="from patience import PACKETS"))
    module("patience", "PACKETS = 5")
    yield module
    for name in ("waiting", "patience"):
        sys.modules.pop(name, None)


def sweep(out, **more):
    """The row of the one run, and the notes."""
    raw = line(2, rate=1, arrivals="constant")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (row,) = gdcnc.sweep(raw, {}, seeds=1, algorithm="waiting", slots=100, out=out, jobs=1, **more)
    return row, [str(each.message) for each in caught if "saved" in str(each.message)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [("waiting", POLICY.format(importing="PACKETS = 1")), ("patience", "PACKETS = 1")],
    ids=["the policy", "what it imports"],
)
def test_an_edit_is_run_again_even_by_the_process_that_loaded_the_old_code(write, tmp_path, name, text):
    first = sweep(tmp_path / "s")
    assert (first[0]["delay_ms"], first[1]) == (3, [])
    assert sweep(tmp_path / "s") == first  # Even the speed, so it did not run.
    write(name, text)
    row, (note,) = sweep(tmp_path / "s")
    assert row["delay_ms"] == 1
    assert "1 saved result(s) are not reused" in note and name in note


@pytest.mark.slow
def test_code_that_is_chosen_as_the_policy_runs_is_never_taken_for_unchanged(write, tmp_path):
    write("waiting", POLICY.format(importing="PACKETS = __import__('pati' + 'ence').PACKETS"))
    sweep(tmp_path / "s")
    assert "cannot be traced" in sweep(tmp_path / "s")[1][0]


def test_a_study_of_several_batches_never_mixes_two_versions(write):
    study = Study("sweep", "two batches", None, Workers(1))
    job = Job(lambda document: {"ran": True}, {"control": {"algorithm": "waiting"}})
    assert study.run([job]) == [{"ran": True}]
    write("patience", "PACKETS = 10")
    assert "other code than the study began with (patience)" in study.run([job])[0]["error"]


def test_an_edit_while_a_run_goes_on_fails_it(write, tmp_path):
    def job(document):
        (tmp_path / "own/patience.py").write_text("PACKETS = 10")
        return {}

    (result,) = run_jobs([Job(job, {"control": {"algorithm": "waiting"}})], Workers(1), tmp_path)
    assert "other code" in result["error"] and not list(tmp_path.glob("*.json"))


@pytest.mark.slow
def test_an_edit_of_gdcnc_is_run_again(tmp_path):
    shutil.copytree(Path(gdcnc.__file__).parent, tmp_path / "copy/gdcnc")
    words = [sys.executable, "-m", "gdcnc", "sweep", "fork", "--seeds=1", "--slots=50", "--engine=sim"]
    words += ["--jobs=1", "--json", f"--out={tmp_path}/s"]

    def swept():
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "copy")}
        done = subprocess.run(
            words, env=environment, cwd=tmp_path, capture_output=True, text=True, check=True
        )
        return json.loads(done.stdout)["runs"][0]["digest"], done.stderr

    before, _ = swept()
    with open(tmp_path / "copy/gdcnc/nodes/briefing.py", "a") as file:
        file.write("TICKS_PER_PACKET *= 2\n")
    after, notes = swept()
    assert after != before and "since gdcnc changed" in notes


def test_a_result_from_another_numpy_is_run_again(command):
    words = "overhead", "fork", "--slots=10", "--jobs=1", "--out=o"
    command(*words)
    path = min(Path("o/jobs").iterdir())
    saved = json.loads(path.read_text())
    saved["code"]["numpy"] = "1.0"
    path.write_text(json.dumps(saved))
    assert "1 saved result(s) are not reused, since numpy changed" in command(*words)[2]
    assert json.loads(path.read_text())["code"]["numpy"] != "1.0"


def test_a_released_study_opens_and_its_runs_are_made_again(command):
    shutil.copytree(RELEASED, "old")
    assert command("report", "old")[0] == 0
    assert "Sweep of fork" in Path("old/report.html").read_text("utf-8")
    code, out, notes = command(
        "sweep", "fork", "--vary=load=0.5,1", "--seeds=1", "--slots=50", "--jobs=1", "--json", "--out=old"
    )
    assert (code, "an earlier gdcnc did not record their code" in notes) == (0, True)
    old, new = json.loads((RELEASED / "study.json").read_text("utf-8")), json.loads(out)
    assert [row["digest"] for row in new["runs"]] == [row["digest"] for row in old["runs"]]
    assert new["runs"][0]["slots_per_second"] != old["runs"][0]["slots_per_second"]
    for table in ("runs", "points"):
        assert set(old[table][0]) <= set(new[table][0])


@pytest.mark.parametrize("blocked", ["runs.csv", "report.html"])
def test_a_file_that_cannot_be_written_is_a_plain_error(command, blocked):
    shutil.copytree(RELEASED, "old", ignore=shutil.ignore_patterns(blocked))
    Path("old", blocked).mkdir()
    code, _, error = command(
        "sweep", "fork", "--seeds=1", "--slots=10", "--engine=sim", "--jobs=1", "--out=old"
    )
    assert (code, "cannot write there" in error, "Errno" in error) == (2, True, False)


def test_a_job_that_misses_a_file_fails_in_plain_words(tmp_path):
    (result,) = run_jobs([Job(lambda document: open(tmp_path / "absent"), {})], Workers(1), None)  # noqa: SIM115
    assert "absent" in result["error"] and "Errno" not in result["error"]
