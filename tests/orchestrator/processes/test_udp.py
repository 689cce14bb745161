"""The udp engine: the digest of sim, and an orderly end whatever happens to its processes."""

import json
import os
import signal
import time

import pytest

pytestmark = pytest.mark.slow

AFTER_A_KILL_S = 10
AFTER_SILENCE_S = 20


def test_two_runs_at_once_each_give_the_digest_of_sim(shell, sim_digest):
    runs = {
        ("abilene", "gdcnc"): shell.udp("abilene", "--slots=60", "--timeout=30"),
        ("fork", "ucnc"): shell.udp(
            "fork", "--slots=60", "--timeout=30", "--algorithm=ucnc", "--track", "--loss=0.1", "--reorder=0.2"
        ),
    }
    for (scenario, algorithm), run in runs.items():
        run.ends_with(0)
        assert run.summary["digest"] == sim_digest(scenario, slots=60, algorithm=algorithm)


@pytest.mark.parametrize("algorithm", ["tempo", "ucnc"])
def test_deadlines_give_the_digest_of_sim(shell, sim_digest, algorithm):
    run = shell.udp(
        "deadline", "--slots=60", "--load=2", f"--algorithm={algorithm}", "--track", "--loss=0.05"
    )
    run.ends_with(0)
    assert run.summary["digest"] == sim_digest("deadline", slots=60, load=2, algorithm=algorithm)
    assert run.summary["on_time_share"] < 1


def test_a_paused_node_changes_nothing(shell, sim_digest):
    run = shell.udp("fork", "--slots=150", "--set=run.window=5", "--delay-ms=10").under_way()
    node = run.node_process("m")
    node.suspend()
    time.sleep(3)
    assert run.summary["status"] != "complete"
    node.resume()
    run.ends_with(0)
    assert run.summary["digest"] == sim_digest("fork", slots=150)
    run.leaves_no_process()


@pytest.mark.parametrize(
    ("blow", "within_s"), [(signal.SIGKILL, AFTER_A_KILL_S), (signal.SIGSTOP, AFTER_SILENCE_S)]
)
def test_a_lost_node_fails_the_run_and_is_named(shell, endless, blow, within_s):
    run = shell.udp("fork", *endless, "--timeout=3").under_way()
    run.node_process("x").send_signal(blow)
    run.fails_naming("x", within_s)
    run.leaves_no_process()


def test_nodes_do_not_outlive_a_killed_orchestrator(shell, endless):
    run = shell.udp("fork", *endless).under_way()
    run.until(lambda: run.summary["slots_done"])
    run.process.kill()
    run.leaves_no_process(AFTER_A_KILL_S)
    run.kept_its_results("failed")


def test_ctrl_c_ends_the_run_and_whoever_follows_its_logs(shell, endless):
    run = shell.udp("fork", *endless).under_way()
    follower = shell.gdcnc("logs", run.folder, "--follow", "--jsonl", "--node=y")
    seen = follower.until(lambda: follower.stdout.count("\n"))
    follower.until(lambda: follower.stdout.count("\n") > seen + 3)
    os.killpg(run.process.pid, signal.SIGINT)
    run.leaves_no_process(AFTER_A_KILL_S)
    run.ends_with(130)
    run.kept_its_results("interrupted")
    follower.ends_with(0)
    followed, kept = follower.stdout, (run.folder / "logs" / "y.jsonl").read_text()
    assert [*map(json.loads, followed.splitlines())] == [*map(json.loads, kept.splitlines())]
    assert json.loads(kept.splitlines()[-1])["event"] == "stopped"


def test_ctrl_c_while_nodes_start_leaves_none(shell, endless):
    run = shell.udp("abilene", *endless)
    started = run.until(run.process.children)
    os.killpg(run.process.pid, signal.SIGINT)
    run.ends_with(130)
    assert run.summary["status"] == "interrupted"
    assert not any(child.is_running() for child in started)
