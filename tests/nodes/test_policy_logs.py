"""What a custom policy logs and prints, and the filters of `gdcnc logs`."""

import json
import os
import subprocess
import sys

import pytest
from scenarios import line

import gdcnc

TALKATIVE = """
import gdcnc
print("imported")

class Talkative(gdcnc.Backpressure):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.bound = self.log.bind(idea=7)

    def choose(self):
        print("choosing")
        self.log.debug("hidden")
        self.bound.warning("busy", queues={(1, 2): 3}, slot="mine")
        self.log.info("window")
        if self.options.get("crashes"):
            self.log.info("last words")
            raise ValueError
        return super().choose()

class HasItsOwn(gdcnc.Backpressure):
    def log(self):
        return super().choose()

    choose = log

POLICIES = {"talkative": Talkative, "own": HasItsOwn}
"""


@pytest.fixture
def policies(monkeypatch, tmp_path):
    (tmp_path / "talkative.py").write_text(TALKATIVE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("GDCNC_POLICIES", "talkative")
    yield
    sys.modules.pop("talkative", None)


def test_a_policys_lines_go_into_its_nodes_file_and_stop_no_snapshot(policies, tmp_path):
    summary = gdcnc.run(
        line(2), algorithm="talkative", slots=20, fast_forward=10, out=tmp_path / "r", report=False
    )
    lines = [each for each in gdcnc.read(tmp_path / "r").logs if each.get("slot") == 15]
    assert [{key: value for key, value in each.items() if key != "timestamp"} for each in lines[:2]] == [
        {
            "node": "0",
            "slot": 15,
            "idea": 7,
            "queues": "{(1, 2): 3}",
            "policy_slot": "mine",
            "event": "busy",
            "level": "warning",
        },
        {"node": "0", "slot": 15, "event": "policy_window", "level": "info"},
    ]
    assert "unsaveable" not in summary
    assert gdcnc.run(line(2), algorithm="own", slots=20)["digest"] == summary["digest"]


def test_what_a_policy_logs_before_it_crashes_is_kept(policies, tmp_path):
    with pytest.raises(gdcnc.RunFailed):
        gdcnc.run(
            line(2),
            algorithm="talkative",
            set={"control.options.crashes": True},
            out=tmp_path / "r",
            report=False,
        )
    events = [each["event"] for each in gdcnc.read(tmp_path / "r").logs if each["node"] == "0"]
    assert events.index("last words") + 1 == events.index("failed")


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--engine=udp", "--workers=2", "--no-report"],
        pytest.param(["sweep", "--vary=load=1,2", "--seeds=1", "--jobs=2"], marks=pytest.mark.slow),
    ],
)
def test_a_print_does_not_corrupt_json_even_from_another_process(policies, tmp_path, arguments):
    command = [
        sys.executable,
        "-m",
        "gdcnc",
        *arguments,
        "fork",
        "--algorithm=talkative",
        "--slots=5",
        "--json",
    ]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=os.environ)
    assert json.loads(done.stdout)["format"] == 1
    assert "imported" in done.stderr and "choosing" in done.stderr


@pytest.fixture
def logs(command):
    """Node 1 sends s0 to node 0, and s1 to node 2 until that link is cut in slot 20."""
    raw = line(3)
    service = {"sources": {"1": 2}, "arrivals": "constant"}
    raw["services"] = [
        service | {"name": "s0", "destinations": [0]},
        service | {"name": "s1", "destinations": [2], "deadline_ms": 5},
    ]
    raw |= {"events": [{"slot": 20, "link": [1, 2], "capacity": 0}], "run": {"slots": 40, "window": 10}}
    for level in ("info", "debug"):
        gdcnc.run(raw, algorithm="tempo", out=level, log_level=level, report=False)

    def find(*arguments):
        _, out, errors = command("logs", *arguments, "--jsonl")
        return [json.loads(each) for each in out.splitlines()], " ".join(errors.split())

    return find


def test_expiries_are_found_at_either_level_and_only_once(logs, command):
    expired = gdcnc.read("info").summary["services"]["s1"]["destinations"][0]["expired"]
    for level in ("info", "debug"):
        lines, _ = logs(level, "--event=expired", "--service=s1")
        assert {(each["event"], each["service"]) for each in lines} == {("expired", "s1")}
        assert sum(each["packets"] for each in lines) == expired > 0
    assert (
        "expired 20 of s1 for 2: still queued at its deadline"
        in command("logs", "info", "--event=expired")[1]
    )
    assert "logged at info" not in logs("info", "--event=expired", "--service=s0")[1]


def test_lines_are_filtered_by_service_and_by_neighbour(logs):
    decisions, hint = logs("debug", "--event=decision", "--service=s0")
    assert ({each["to"] for each in decisions}, hint) == ({"0"}, "")
    assert {each["service"] for each in logs("debug", "--event=decision", "--to=2")[0]} == {"s1"}
    toward = [(each["event"], each["slot"]) for each in logs("info", "--node=1", "--to=2")[0]]
    assert toward == [("window", 9), ("window", 19), ("capacity", 20)]
    assert "only a run with --log-level debug says where each service went" in logs("info", "--service=s0")[1]
    assert "or --log-level debug" in logs("info", "--event=decision")[1]
    assert "did you mean 's0'" in logs("info", "--service=s00")[1]
    assert "no node 'nine'" in logs("info", "--to=nine")[1]
