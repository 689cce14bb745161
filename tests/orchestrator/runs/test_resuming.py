import errno
import json
import os
import shutil
import signal
import sys
import time
from itertools import pairwise
from pathlib import Path

import pytest
from scenarios import ROOT, run

import gdcnc
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder import files, lock
from gdcnc.orchestrator.results.folder.snapshot_store import MOST_KEPT, SnapshotStore, StoredSnapshot
from gdcnc.orchestrator.results.folder.writer import FileSizes
from gdcnc.orchestrator.results.live_run import Snapshot
from gdcnc.orchestrator.runs.saved_run import SavedRun

OPTIONS = "detour", "--slots=1200", "--set=run.window=100", "--no-report"


@pytest.fixture
def interrupted(command, monkeypatch):
    """Makes the folder `r`, stopped at slot 700."""

    def make(*options, out="r"):
        window = SavedRun.window

        def interrupt(self, collector, row):
            window(self, collector, row)
            if collector.slot == 700:
                signal.raise_signal(signal.SIGINT)

        with monkeypatch.context() as patch:
            patch.setattr(SavedRun, "window", interrupt)
            code, _, error = command("run", *OPTIONS, f"--out={out}", *options)
        assert code == 130
        return error

    return make


def summary_of(name):
    return json.loads(Path(name, "summary.json").read_text())


def files_of(name):
    return {path: path.read_bytes() for path in Path(name).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("sim", "sim"),
        ("sim", "array"),
        ("array", "sim"),
        ("array", "array"),
        pytest.param("sim", "udp", marks=pytest.mark.slow),
    ],
)
def test_a_resumed_run_leaves_the_folder_of_an_unbroken_one(command, interrupted, first, then):
    assert "to go on from slot 512: gdcnc resume r" in interrupted(
        "--algorithm=adaptive", f"--engine={first}"
    )
    code, out, error = command("resume", "r", f"--engine={then}", "--json")
    assert (code, "going on from slot 512" in error) == (0, True)
    command("run", *OPTIONS, "--algorithm=adaptive", "--out=whole")
    resumed, whole = json.loads(out), summary_of("whole")
    assert (resumed["digest"], resumed["services"]) == (whole["digest"], whole["services"])
    assert command("logs", "r")[1] == command("logs", "whole")[1]
    rows = [
        [line.split(",")[:6] for line in Path(each, "metrics.csv").read_text().split()]
        for each in ("r", "whole")
    ]
    assert rows[0] == rows[1]
    for name in ("state", "bias", "data") if "array" not in (first, then) else ():
        assert resumed["overhead"][name] == whole["overhead"][name]


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "then"), [("tempo", "sim"), ("ucnc", "array")])
def test_packets_keep_their_ages_when_a_run_is_resumed(command, interrupted, algorithm, then):
    options = f"--algorithm={algorithm}", "--set=services.0.deadline_ms=6", "--load=3"
    interrupted(*options)
    command("resume", "r", f"--engine={then}")
    command("run", *OPTIONS, *options, "--out=whole")
    resumed, whole = summary_of("r"), summary_of("whole")
    assert (resumed["digest"], resumed["services"]) == (whole["digest"], whole["services"])
    assert 0 < whole["on_time_share"] < 1


@pytest.mark.slow
def test_its_options_go_on_too_and_its_tapes_replay(command, interrupted):
    interrupted("--algorithm=ucnc", "--track", "--record", "--log-level=debug")
    assert command("resume", "r", "--engine=array")[0] == 2
    assert command("resume", "r")[0] == 0
    truth = run("detour", algorithm="ucnc", slots=1200, how={"track": True})
    assert summary_of("r")["measured_delay_ms"] == truth["measured_delay_ms"]
    replayed = json.loads(command("replay", "r", "short", "--json")[1])
    logged = json.loads(command("logs", "r", "--node=short", "--event=decision", "--json")[1])
    assert (replayed["matches"], replayed["slots"], replayed["decisions"]) == (True, 1200, len(logged))


def test_the_tape_of_a_fast_forwarded_run_begins_at_its_snapshot(command):
    command("run", *OPTIONS, "--fast-forward=900", "--record", "--out=r")
    assert command("replay", "r", "short")[1].endswith(" in 300 slots\n")


def test_a_complete_run_is_left_alone(command):
    command("run", *OPTIONS, "--out=r")
    before = files_of("r")
    code, _, error = command("resume", "r")
    assert (code, "already complete" in error, files_of("r")) == (0, True, before)


def cut_off(path):
    path.write_bytes(path.read_bytes()[:-9])


def edit_the_scenario(path):
    Path("r/scenario.toml").write_text(Path("r/scenario.toml").read_text().replace("seed = 1", "seed = 2"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (cut_off, "is cut off, damaged or not a snapshot"),
        (lambda path: path.write_bytes(b""), "is cut off"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b"snapshot 1", b"snapshot 2")),
            "upgrade gdcnc",
        ),
        (lambda path: shutil.copy(f"other/snapshots/{path.name}", path), "is of another run"),
        (lambda path: path.rename(path.with_name("0000000600.msgpack")), "is of another run"),
        (edit_the_scenario, "scenario.toml has been edited"),
        (lambda path: Path("r/logs/short.jsonl").write_text(""), "short.jsonl: is shorter than"),
    ],
)
def test_a_snapshot_that_does_not_fit_is_a_clear_error_and_nothing_is_lost(
    command, interrupted, damage, words
):
    interrupted()
    interrupted("--seed=2", out="other")
    damage(max(Path("r/snapshots").iterdir()))
    before = files_of("r")
    code, _, error = command("resume", "r")
    assert (code, words in error, files_of("r")) == (2, True, before), error


def test_without_its_damaged_snapshot_a_run_goes_on_from_an_earlier_one(command, interrupted, monkeypatch):
    monkeypatch.setattr("gdcnc.orchestrator.runs.saved_run.STORE_INTERVAL_S", 0)
    interrupted()
    max(Path("r/snapshots").iterdir()).unlink()
    assert "going on from slot 256" in command("resume", "r")[2]
    assert summary_of("r")["digest"] == run("detour", slots=1200)["digest"]


def test_a_full_disk_keeps_the_last_whole_snapshot(command, interrupted, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    interrupted()
    before = files_of("r/snapshots")
    with monkeypatch.context() as patch:
        patch.setattr(files.os, "fsync", full)
        code, _, error = command("resume", "r")
    assert (code, "(No space left on device)" in error, files_of("r/snapshots")) == (1, True, before)
    assert "to go on from slot 512" in error
    assert command("resume", "r")[0] == 0
    assert summary_of("r")["digest"] == run("detour", slots=1200)["digest"]


def assert_gets_no_rival(command):
    before = files_of("r")
    for words in (["resume", "r"], ["run", "fork", "--out=r", "--overwrite"]):
        code, _, error = command(*words)
        assert (code, "still writing there" in error, files_of("r")) == (2, True, before)


def test_a_frozen_run_gets_no_rival(command, interrupted):
    interrupted()
    held = lock.FolderLock(Path("r"), "")
    os.utime("r/.running", (0, 0))
    assert_gets_no_rival(command)
    held.release()


class RunElsewhere:
    """A run under another kernel, whose clock is off. It replaces the lock's `time`, so nothing waits."""

    def __init__(self, skew_s, is_alive):
        self._skew_s, self._is_alive, self._now_s = skew_s, is_alive, 0.0
        Path("r/.running").write_text("another kernel")
        self._beat()

    def _beat(self):
        its_time = time.time() + self._skew_s + self._now_s
        os.utime("r/.running", (its_time, its_time))

    def monotonic(self):
        return self._now_s

    def sleep(self, seconds):
        self._now_s += seconds
        if self._is_alive:
            self._beat()


@pytest.mark.parametrize("skew_s", [-3600, 0, 3600])
def test_a_live_run_elsewhere_gets_no_rival_whatever_its_clock(command, interrupted, monkeypatch, skew_s):
    interrupted()
    monkeypatch.setattr(lock, "time", elsewhere := RunElsewhere(skew_s, is_alive=True))
    assert_gets_no_rival(command)
    elsewhere.sleep(60)
    assert lock.is_live(Path("r"))


@pytest.mark.parametrize("skew_s", [-3600, 0, 3600])
def test_a_dead_run_elsewhere_is_resumed_whatever_its_clock(command, interrupted, monkeypatch, skew_s):
    interrupted()
    monkeypatch.setattr(lock, "time", RunElsewhere(skew_s, is_alive=False))
    with pytest.warns(UserWarning, match="waiting up to 10 s"):
        assert command("resume", "r")[0] == 0
    assert summary_of("r")["status"] == "complete"


@pytest.mark.slow
def test_a_released_folder_resumes_from_slot_0_and_says_so(command):
    shutil.copytree(ROOT / "tests/released/format-1-ucnc", "r")
    released = summary_of("r")
    Path("r/summary.json").write_text(json.dumps(released | {"status": "interrupted"}))
    code, _, error = command("resume", "r")
    assert (code, "no snapshot, so it runs again from slot 0" in error) == (0, True)
    for key in ("digest", "measured_delay_ms"):
        assert summary_of("r")[key] == released[key]


def test_the_snapshots_kept_are_few_and_evenly_spread(tmp_path):
    plan = Plan(gdcnc.load("fork"))
    store = SnapshotStore(tmp_path, plan)
    for slot in range(10, 3001, 10):
        store.write(plan, StoredSnapshot(Snapshot(slot, [], b"", b""), FileSizes(0, []), {}))
    slots = [0, *store.slots()]
    assert (len(slots), slots[-1]) == (MOST_KEPT + 1, 3000)
    assert max(later - earlier for earlier, later in pairwise(slots)) < 2 * 3000 / MOST_KEPT


POLICY = """
import gdcnc

SEEN = []

class Stateless(gdcnc.Backpressure):
    def __init__(self, *given):
        super().__init__(*given)
        self.least = {"ticks": 3000}

    def choose(self):
        return [d for d in super().choose() if self.own.lengths[d.choice.queue] > self.least["ticks"]]

class Forgetful(gdcnc.Backpressure):
    calls = 0

    def choose(self):
        self.calls += 1
        return super().choose() if self.calls % 7 else []

class Careful(Forgetful):
    def save_state(self):
        return {(1, 2): (self.calls, {10**30})}

    def restore_state(self, state):
        self.calls, big = state[1, 2]
        assert big == {10**30}

class Odd(Careful):
    def save_state(self):
        return object()

class Shared(gdcnc.Backpressure):
    def choose(self):
        SEEN.append(1)
        return super().choose()

POLICIES = {each.__name__.lower(): each for each in (Stateless, Forgetful, Careful, Odd, Shared)}
"""


@pytest.fixture
def policies(tmp_path, monkeypatch):
    (tmp_path / "resumable.py").write_text(POLICY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "resumable", raising=False)
    monkeypatch.setenv("GDCNC_POLICIES", "resumable")
    return tmp_path / "resumable.py"


@pytest.mark.parametrize("name", ["stateless", "careful"])
def test_an_own_policy_is_resumed_with_what_it_saves(command, interrupted, policies, name):
    interrupted(f"--algorithm={name}")
    policies.write_text(POLICY + "# edited")
    assert "(resumable changed)" in command("resume", "r")[2]
    policies.write_text(POLICY)
    assert "going on from slot 512" in command("resume", "r")[2]
    assert summary_of("r")["digest"] == run("detour", algorithm=name, slots=1200)["digest"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("forgetful", "state of its own in self.calls"),
        ("shared", "in resumable.SEEN"),
        ("odd", "not plain data"),
    ],
)
def test_one_that_cannot_be_saved_runs_but_is_refused_for_the_rest(
    command, interrupted, policies, name, words
):
    interrupted(f"--algorithm={name}")
    for arguments in (
        ["resume", "r"],
        ["change", "r", "--node=short", "--down"],
        ["run", *OPTIONS, f"--algorithm={name}", "--fast-forward=300"],
    ):
        code, _, error = command(*arguments)
        assert (code, f"policy {name!r}" in error, words in error) == (2, True, True), error


def test_the_default_window_is_at_most_2000_slots():
    assert [gdcnc.load("fork", slots=slots).schedule.window for slots in (100, 10**5, 10**8)] == [
        20,
        1000,
        2000,
    ]
