import json
from pathlib import Path

import pytest
from scenarios import eventful, line, run

import gdcnc
from gdcnc.orchestrator.results.folder.log_merge import _LogReader
from gdcnc.orchestrator.runs.saved_run import SavedRun


@pytest.fixture
def steered(monkeypatch, tmp_path):
    """Runs a scenario, and leaves one request before each snapshot. Returns its summary and the answers."""

    def steer(scenario, requests, **options):
        snapshot, waiting = SavedRun.snapshot_taken, list(enumerate(requests))

        def after_a_request(self, live):
            if waiting:
                at, request = waiting.pop(0)
                text = request if isinstance(request, str) else json.dumps(request)
                (self.path / ".requests" / f"{at}.request").write_text(text)
            snapshot(self, live)

        with monkeypatch.context() as patch:
            patch.setattr(SavedRun, "snapshot_taken", after_a_request)
            summary = gdcnc.run(scenario, out=tmp_path / "r", report=False, overwrite=True, **options)
        answers = [(tmp_path / "r/.requests" / f"{at}.answer").read_text() for at in range(len(requests))]
        return summary, list(map(json.loads, answers))

    return steer


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "algorithm", "deadline"),
    [
        ("sim", "ucnc", {}),
        ("sim", "edspa", {}),
        ("sim", "guided", {}),
        ("array", "egdcnc", {}),
        ("array", "adaptive", {}),
        ("array", "tempo", {"deadline_ms": 9}),
        ("sim", "ucnc", {"deadline_ms": 9}),
    ],
)
def test_a_changed_run_is_the_run_of_its_saved_scenario(steered, command, engine, algorithm, deadline):
    raw = eventful(4, slots=1500) | {"events": [], "control": {"V": 2}}
    raw["services"][0] |= deadline
    link, source = [raw["links"][0][end] for end in ("from", "to")], next(iter(raw["services"][0]["sources"]))
    requests = [
        {"link": link, "capacity": "50 Mbps"},  # Planned, this would raise the default eta.
        {"node": "2", "up": False},
        {"service": "s0", "source": source, "rate": 3},
        {"node": "0", "cpu": 9},
        {"node": "2", "up": True},
    ]
    summary, answers = steered(raw, requests, engine=engine, algorithm=algorithm, pace=400, slots=1100)
    assert answers == [{"slot": 200 * at} for at in range(1, 6)]
    events = gdcnc.load("r").document.events
    assert [(event.slot, event.planned) for event in events] == [(200 * at, False) for at in range(1, 6)]
    again = gdcnc.run("r", out="again", report=False)
    assert summary["digest"] == again["digest"] != run(raw, algorithm=algorithm, slots=1100)["digest"]
    assert command("logs", "r")[1] == command("logs", "again")[1]


def test_a_change_that_makes_no_sense_is_refused_and_changes_nothing(steered, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "gdcnc.orchestrator.engines.snapshot_schedule.SnapshotSchedule.adapt", lambda *_: None
    )
    raw = line(3)
    raw["links"].append({"from": 0, "to": 2, "capacity": 0})
    refusals = {
        "unknown node 'z'": {"node": "z", "up": False},
        "is already up": {"node": "1", "up": True},
        "never saw this link with capacity": {"link": ["0", "2"], "capacity": 5},
        "never saw this processor with capacity": {"node": "1", "cpu": 5},
        "capacity: ": {"link": ["0", "1"], "capacity": "-1"},
        "unknown source '1'": {"service": "s0", "source": "1", "rate": 1},
        "overflow": {"service": "s0", "source": "0", "rate": 1e15},
        "give link with capacity": {"node": "1"},
        "the request is not an event": {"slot": 0, "node": "1", "up": False},
        "is not an event": "[" * 9000,
    }
    summary, answers = steered(raw, list(refusals.values()), slots=5700, engine="array")
    for words, answer in zip(refusals, answers):
        assert words in answer["error"]
    assert (summary["digest"], gdcnc.load(tmp_path / "r").document.events) == (
        run(raw, "array", slots=5700)["digest"],
        [],
    )


def test_an_unplanned_event_never_changes_set_up():
    def run_with(planned, slots):
        events = [{"slot": 0, "link": [0, 1], "capacity": 99, "planned": planned}]
        return gdcnc.load(line(3) | {"events": events}, algorithm="adaptive", slots=slots)

    assert [run(run_with(planned, 50))["tolerance"] for planned in (True, False)] == [148.5, 15]
    assert run(run_with(False, 50))["digest"] == run(run_with(False, 50), "array")["digest"]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["--node=m", "--down"], "its run is not going"),
        (["--node=m"], "give --link"),
        (["--node=m", "--up", "--down"], "give --link"),
        (["--node=m", "--cpu=1", "--down"], "give --link"),
        (["--capacity=1"], "give --link"),
    ],
)
def test_change_needs_a_live_run_and_one_whole_event(command, words, error):
    gdcnc.run("fork", out="r", report=False)
    code, _, printed = command("change", "r", *words)
    assert (code, error in printed) == (2, True)


def test_a_follower_of_a_log_that_is_cut_back_sees_no_slot_twice_and_no_half_line(tmp_path):
    def write(*slots, mark=""):
        path.write_text(
            "".join(json.dumps({"slot": slot, "mark": mark * (slot > 1)}) + "\n" for slot in slots)
        )

    log = _LogReader(path := Path(tmp_path, "a.jsonl"))
    write(1, 2, 3)
    assert [line["slot"] for line in log.new_lines()] == [1, 2, 3]
    write(1, 2, 3, 4, mark="again")
    assert [line["slot"] for line in log.new_lines()] == [4]
