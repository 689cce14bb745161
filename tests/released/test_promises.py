"""What a release computed, saved and showed still holds. The files here were made by the release itself."""

import json
import re
import shutil
from pathlib import Path

import pytest
from scenarios import ALGORITHMS, run

import gdcnc

HERE = Path(__file__).parent
DIGESTS = json.loads((HERE / "digests.json").read_text())
FOLDERS = sorted(path.name for path in HERE.glob("format-*"))


@pytest.fixture(autouse=True)
def released_policies(monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    monkeypatch.setenv("GDCNC_POLICIES", "released_patient,released_counting,released_rules")


@pytest.mark.parametrize(("name", "algorithm"), [(name, each) for name in DIGESTS for each in DIGESTS[name]])
def test_a_scenario_keeps_its_digest(name, algorithm):
    assert run(HERE / f"{name}.toml", algorithm=algorithm)["digest"] == DIGESTS[name][algorithm]


@pytest.mark.slow
@pytest.mark.parametrize("name", DIGESTS)
def test_the_array_engine_keeps_them_too(name):
    released = DIGESTS[name].keys() & {*ALGORITHMS, "stationary", "timely"}
    found = {each: run(HERE / f"{name}.toml", "array", algorithm=each)["digest"] for each in released}
    assert found == {each: DIGESTS[name][each] for each in released}


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_opens_whole_and_its_tapes_replay(command, name):
    shutil.copytree(HERE / name, "r")
    assert run("r/scenario.toml")["digest"] == json.loads(Path("r/summary.json").read_text())["digest"]
    replays = [["replay", "r", tape.stem] for tape in Path("r/tapes").iterdir()]
    run_folder = gdcnc.read("r")
    explains = [["explain", "r", row["node"], row["slot"] - 1] for row in run_folder.backlogs[-2:]]
    for arguments in (["logs", "r"], ["trace", "r"], ["report", "r"], *replays, *explains):
        assert command(*arguments)[0] == 0, arguments


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_a_summary_keeps_every_key(name, tmp_path):
    def keys(value):
        inner = (
            value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        )
        return {(key, *rest) for key, each in inner if key != "notes" for rest in {(), *keys(each)}}

    saved = json.loads((HERE / name / "summary.json").read_text())
    assert keys(saved) <= keys(gdcnc.run(HERE / name, track=True, out=tmp_path / "again"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "engine", "digest"),
    [
        ("adaptive", "sim", "ef6af28687b0d93ac6efae5e785d93a4"),
        ("adaptive", "array", "ef6af28687b0d93ac6efae5e785d93a4"),
        ("ucnc", "sim", "352e19fa653021805ef8bd63998c1b6e"),
        ("ucnc", "array", "352e19fa653021805ef8bd63998c1b6e"),
        ("counting", "sim", "a6784114fd04d5f2bbb349444049a827"),
        ("edspa", "sim", "49208fcb3741cd4d764a67a3dfb3e9a9"),
        ("stationary", "sim", "3801dd955d3b739840c54609906f748b"),
        ("stationary", "array", "3801dd955d3b739840c54609906f748b"),
        ("radio-adaptive", "sim", "6e8e0b8b14b9a5b6043045d8480c5fbb"),
        ("radio-adaptive", "array", "6e8e0b8b14b9a5b6043045d8480c5fbb"),
        ("radio-ucnc", "sim", "8bac1c585498de37e1372818a13e88c3"),
        ("radio-ucnc", "array", "8bac1c585498de37e1372818a13e88c3"),
        ("lean", "sim", "82a2a6b6f1e06963e63744c472c92dbf"),
        ("lean", "array", "82a2a6b6f1e06963e63744c472c92dbf"),
        ("ucnc-priced", "sim", "db14acbe45a1be4d4d0d9c9b0988c5c2"),
        ("ucnc-priced", "array", "db14acbe45a1be4d4d0d9c9b0988c5c2"),
        ("tempo", "sim", "57e968f58ec421f59db9a411c7738d16"),
        ("tempo", "array", "57e968f58ec421f59db9a411c7738d16"),
        ("timely", "sim", "70e1d171278e6853e1241b184d6e491a"),
        ("timely", "array", "70e1d171278e6853e1241b184d6e491a"),
        ("budgeted", "sim", "d81609d79b2c38e1e446a5d445d8125c"),
    ],
)
def test_an_interrupted_folder_goes_on_from_its_snapshot(command, monkeypatch, name, engine, digest):
    modules = "released_rules" if name == "budgeted" else "released_counting"
    monkeypatch.setenv("GDCNC_POLICIES", modules)  # As when the folder was made.
    shutil.copytree(HERE / "interrupted" / name, "r")
    saved = gdcnc.read("r")
    windows = saved.summary["slots_done"] // 200
    assert windows >= 4 and len(saved.backlogs) == windows * len(gdcnc.load("r").nodes)
    code, out, error = command("resume", "r", f"--engine={engine}", "--json")
    assert (code, json.loads(out)["digest"]) == (0, digest)
    assert re.search(r"going on from slot [1-9]", error)


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_loads_that_a_release_metered_with_the_routes_are_unknown_and_not_too_few(command, engine):
    shutil.copytree(HERE / "interrupted" / "ucnc", "r")
    _, out, error = command("resume", "r", f"--engine={engine}", "--json")
    summary, fresh = json.loads(out), gdcnc.run("r", engine="array")["overhead"]["route"]
    assert int(re.search(r"going on from slot ([\d,]+)", error)[1].replace(",", "")) > summary["warmup"]
    assert summary["overhead"]["route"] == fresh | {"load_bytes": None} != fresh


@pytest.mark.slow
def test_an_overhead_study_opens_whole(command):
    shutil.copytree(HERE / "overhead-study", "s")
    assert command("report", "s")[0] == 0
    page = Path("s/report.html").read_text("utf-8")
    assert "2.31 (1.93 to 2.76)" in page and "Told at set-up" in page
    assert len(list(Path("s/figures").glob("*.svg"))) == 8
    assert gdcnc.bound("s/scenario.toml")["min_cost"] == pytest.approx(10)


@pytest.mark.slow
def test_a_paired_overhead_study_opens_whole(command):
    shutil.copytree(HERE / "overhead-study-0.3.0", "s")
    assert command("report", "s")[0] == 0
    page = Path("s/report.html").read_text("utf-8")
    assert "41.45" in page and "at 1.8 times the delay" in page


@pytest.mark.slow
def test_a_fast_forwarded_folder_opens_whole(command):
    shutil.copytree(HERE / "fast-forwarded", "r")
    assert [row["slot"] for row in gdcnc.read("r").metrics] == [100, 200, 300, 400, 500, 600]
    for arguments in (["logs", "r"], ["report", "r"], ["explain", "r", "a", 350]):
        assert command(*arguments)[0] == 0, arguments


def test_a_sweep_opens_whole(command):
    shutil.copytree(HERE / "sweep-study", "s")
    assert command("report", "s")[0] == 0
    page = Path("s/report.html").read_text("utf-8")
    assert "4.548" in page and "4.042" in page


def test_a_sweep_of_several_scenarios_opens_whole(command):
    shutil.copytree(HERE / "sweep-study-0.4.0", "s")
    assert command("report", "s")[0] == 0
    page = Path("s/report.html").read_text("utf-8")
    assert "fork" in page and "2.822" in page


def test_a_run_with_real_traffic_repeats_and_its_capture_is_decoded(command):
    shutil.copytree(HERE / "traffic-0.4.0", "r")
    assert run("r")["digest"] == gdcnc.read("r").summary["digest"]
    assert command("report", "r")[0] == command("logs", "r")[0] == 0
    decoded = json.loads(command("decode", "r", "--json")[1])["bytes"]
    assert (decoded["bias"], decoded["data"], decoded["payload"]) == (274, 5390, 21194)


def test_the_imports_that_the_manual_showed_still_work():
    from gdcnc.nodes.policies.backpressure import Backpressure
    from gdcnc.nodes.policies.decision import Decision
    from gdcnc.nodes.policies.interface import Policy

    assert (Backpressure, Decision) == (gdcnc.Backpressure, gdcnc.Decision)
    assert issubclass(Backpressure, Policy)
