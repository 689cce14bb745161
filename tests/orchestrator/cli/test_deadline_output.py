"""What the commands say of deadlines."""

import csv
import json
from pathlib import Path

import pytest
import tomli_w
from scenarios import line, network, run

import gdcnc


@pytest.fixture
def near_and_far(tmp_path):
    """Node 1 is one slot away. Node 4 is four, and the deadline is three."""
    raw = line(5, destinations=[1, 4], deadline_ms=3, arrivals="constant")
    raw |= {"control": {"algorithm": "lean"}, "run": {"slots": 100, "warmup": 50, "window": 25}}
    (tmp_path / "far.toml").write_text(tomli_w.dumps(raw))
    return tmp_path / "far.toml"


def test_check_names_the_deadline_and_the_quickest_way(command, near_and_far):
    code, out, err = command("check", near_and_far)
    said = " ".join((out + err).split())
    assert code == 0
    assert "the deadline is 3 ms, but the quickest way from '0' to '4' takes 4 ms" in said
    assert "quickest way" not in "".join(command("check", near_and_far, "--set=services.0.deadline_ms=4")[1:])


def test_a_run_says_when_the_algorithm_is_why_packets_expire(command):
    """A price of 5 at V = 20 needs a queue of 100 packets, which cannot build up within 6 slots."""
    raw = network([("a", "b", 10, 5)], [{"sources": {"a": 1}, "destinations": ["b"], "deadline_ms": 6}])
    Path("priced.toml").write_text(tomli_w.dumps(raw))
    for algorithm, is_hopeless in (("gdcnc", True), ("lean", False)):
        out = command(
            "run", "priced.toml", "--V=20", "--slots=400", f"--algorithm={algorithm}", "--no-report"
        )[1]
        said = " ".join(out.split())
        assert ("on time 0.0%" in said, "try --algorithm timely" in said) == (is_hopeless, is_hopeless)


def test_a_run_well_short_of_its_bound_points_to_timely_only_if_that_can_run_it(command):
    """EDSPA's one route has a bound of its own, which it reaches."""
    services = [{"sources": {"s": 12}, "destinations": ["d"], "deadline_ms": 2, "arrivals": "constant"}]
    raw = network([("s", "d"), ("s", "a"), ("a", "b"), ("b", "d"), ("s", "c"), ("c", "d")], services)
    untimed = raw | {
        "services": [*raw["services"], {"name": "bulk", "sources": {"d": 1}, "destinations": ["s"]}]
    }
    for scenario, algorithm, points in (
        (raw, "ucnc", True),
        (raw, "timely", False),
        (raw, "edspa", False),
        (untimed, "ucnc", False),
    ):
        Path("short.toml").write_text(tomli_w.dumps(scenario))
        out = command("run", "short.toml", "--slots=300", f"--algorithm={algorithm}", "--no-report")[1]
        assert ("try --algorithm timely" in " ".join(out.split())) == points, algorithm


@pytest.mark.slow
def test_a_run_shows_what_was_on_time_and_its_logs_say_why_the_rest_was_not(command, near_and_far):
    out = command("run", near_and_far, "--out", "far")[1]
    assert "50.0% of copies (the long-run bound is 50.0%)" in out
    assert "median 1 ms, p95 1 ms, p99 1 ms" in out
    last = list(csv.DictReader(Path("far/metrics.csv").read_text().splitlines()))[-1]
    assert (float(last["on_time_share"]), float(last["delay_p99_ms"])) == (0.5, 1)

    lines = map(json.loads, command("logs", "far", "--node", "0", "--jsonl")[1].splitlines())
    window = [each for each in lines if "expiries" in each][-1]
    reason = "too far to arrive in time"
    assert window["expiries"] == [{"service": "s0", "destination": "4", "packets": 125, "reason": reason}]
    assert reason in command("explain", "far", "0", "80")[1]


def test_a_sweep_over_the_deadline_has_the_share_beside_its_bound(near_and_far):
    rows = gdcnc.sweep(near_and_far, {"services.0.deadline_ms": [3, 4]}, seeds=1, jobs=1)
    assert [(row["on_time_share"], row["max_on_time_share"]) for row in rows] == [(0.5, 0.5), (1, 1)]


def test_a_search_for_capacity_ignores_deadlines(command):
    """Expiry bounds the backlog, so with it any load would seem to be carried."""
    found = json.loads(command("search", "deadline", "--json")[1])
    assert found["max_load"] == pytest.approx(gdcnc.bound("deadline")["max_load"], rel=0.03)


POLICIES = """
import gdcnc
from gdcnc.nodes.policies.interface import Policy

class Subclass(gdcnc.Adaptive):
    pass

class OfItsOwn(Policy):
    pass

POLICIES = {"subclass": Subclass, "of-its-own": OfItsOwn}
"""


def test_a_subclass_of_a_built_in_policy_keeps_ages_and_a_policy_of_its_own_is_refused(tmp_path, monkeypatch):
    (tmp_path / "timed_policies.py").write_text(POLICIES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("GDCNC_POLICIES", "timed_policies")
    raw = line(4, rate=12, deadline_ms=4) | {"run": {"slots": 60}}
    assert run(raw, algorithm="subclass")["services"] == run(raw, algorithm="adaptive")["services"]
    with pytest.raises(gdcnc.InputError, match="the policy 'of-its-own' keeps no ages"):
        run(raw, algorithm="of-its-own")
