"""Real processes on loopback: killed with -9, started again, resumed and changed."""

import json
import socket

import pytest

pytestmark = pytest.mark.slow

NODES = "studio", "short", "long1", "long2", "viewer"
OPTIONS = "detour", "--set=events=[]", "--pace=100", "--timeout=20", "--no-report"


@pytest.mark.parametrize("algorithm", ["adaptive", "gdcnc", "ucnc"])
def test_with_continue_the_others_go_on_delivering_and_the_node_rejoins(shell, sim_digest, algorithm):
    options = *OPTIONS, "--slots=100000", f"--algorithm={algorithm}", "--on-node-loss=continue"
    run = shell.gdcnc("orchestrate", *options, "--listen=127.0.0.1:0", "--out")
    nodes = dict(zip(NODES, shell.nodes(NODES, run.address())))
    run.under_way().until(lambda: run.delivered_since(0))
    nodes["short"].process.kill()
    ((down, name, _),) = run.until(lambda: run.events())
    run.until(lambda: run.delivered_since(down + 50) > 200)
    refused = shell.gdcnc("change", run.folder, "--node=short", "--up")
    refused.ends_with(2)
    assert "has no process" in refused.stderr
    (again,) = shell.nodes(["short"], run.address(), "--bind=127.0.0.2")
    run.until(lambda: len(run.events()) == 2 and again.stdout.count('"window"') > 1)
    assert (name, run.events()[1][1:]) == ("short", ("short", True))
    assert "waiting up to 120 s for the orchestrator" in again.stderr
    run.repeats_in_sim(sim_digest)


@pytest.mark.parametrize("algorithm", ["adaptive", "gdcnc", "ucnc"])
def test_with_wait_the_digest_is_that_of_an_undisturbed_run(shell, sim_digest, algorithm):
    run = shell.udp(*OPTIONS, "--slots=400", f"--algorithm={algorithm}", "--on-node-loss=wait").under_way()
    run.node_process("short").kill()
    run.ends_with(0)
    assert "lost node 'short'" in run.stderr
    assert run.summary["digest"] == sim_digest("detour", slots=400, algorithm=algorithm, events=[])
    run.leaves_no_process()


def test_a_killed_orchestrator_is_resumed_at_once_and_its_nodes_join_again(shell, sim_digest):
    run = shell.gdcnc(
        "orchestrate", *OPTIONS, "--slots=500", "--on-node-loss=wait", "--listen=127.0.0.1:0", "--out"
    )
    nodes = shell.nodes(NODES, run.address())
    run.until(lambda: any(run.folder.glob("snapshots/0*")))
    run.process.suspend()
    rival = shell.gdcnc("resume", run.folder)
    rival.ends_with(2)
    assert "still writing there" in rival.stderr
    run.process.kill()
    run.process.wait()
    resumed = shell.gdcnc("resume", run.folder, f"--listen={run.address()}", "--pace=0")
    for command in (resumed, *nodes):
        command.ends_with(0)
    assert "going on from slot" in resumed.stderr
    assert run.summary["digest"] == sim_digest("detour", slots=500, events=[])


def test_a_node_that_is_down_needs_no_process(shell, sim_digest):
    events = [{"slot": 0, "node": "long2", "up": False}, {"slot": 40, "node": "long1", "up": False}]
    written = '--set=events=[{slot=0,node="long2",up=false},{slot=40,node="long1",up=false}]'
    run = shell.gdcnc("orchestrate", *OPTIONS, "--slots=400", written, "--listen=127.0.0.1:0", "--out")
    nodes = shell.nodes(["long1", "studio", "short", "viewer"], run.address())
    run.under_way().until(lambda: (run.folder / "metrics.csv").read_text().count("\n") > 3)
    nodes[0].process.kill()
    run.ends_with(0)
    assert run.summary["digest"] == sim_digest("detour", slots=400, events=events)


@pytest.mark.parametrize("engine", ["sim", "udp", "array"])
def test_change_says_when_it_took_effect(shell, sim_digest, engine):
    run = shell.gdcnc("run", *OPTIONS, "--slots=100000", f"--engine={engine}", "--out")
    run.until(lambda: run.delivered_since(0), 200)
    shown = int((run.folder / "metrics.csv").read_text().split()[-1].split(",")[0])
    slots = []
    for words in (
        ["--link", "short", "viewer", "--capacity=0"],
        ["--node=long1", "--down"],
        ["--node=long1", "--up"],
    ):
        change = shell.gdcnc("change", run.folder, *words, "--json")
        change.ends_with(0)
        slots.append(json.loads(change.stdout)["slot"])
    assert shown <= slots[0] and slots == [each[0] for each in run.events()]
    run.until(lambda: run.delivered_since(slots[-1]))
    run.repeats_in_sim(sim_digest)


def own_log(run):
    return [json.loads(line) for line in (run.folder / "logs/orchestrator.log").read_text().splitlines()]


def test_the_orchestrators_log_tells_a_killed_node_from_a_silent_one(shell):
    options = "--set=events=[]", "--pace=100", "--timeout=3", "--slots=100000", "--on-node-loss=continue"
    run = shell.gdcnc("orchestrate", "detour", *options, "--no-report", "--listen=127.0.0.1:0", "--out")
    nodes = dict(zip(NODES, shell.nodes(NODES, run.address())))
    run.under_way()
    nodes["short"].process.kill()
    ((down, _, _),) = run.until(run.events)
    run.until(lambda: run.delivered_since(down + 50))
    nodes["long1"].process.suspend()
    run.until(lambda: len(run.events()) == 2)
    run.process.terminate()
    run.ends_with(130)
    lost = [
        (line["level"], line["nodes"], line["reason"]) for line in own_log(run) if line["event"] == "lost"
    ]
    assert lost == [
        ("warning", ["short"], "its connection closed"),
        ("warning", ["long1"], "it has been silent for 3 s"),
    ]
    assert [own_log(run)[end]["event"] for end in (0, -1)] == ["started", "interrupted"]


def test_the_count_of_bad_datagrams_survives_a_roll_back_and_the_loss_of_their_receiver(shell):
    options = *OPTIONS, "--slots=100000", "--on-node-loss=continue"
    run = shell.gdcnc("orchestrate", *options, "--listen=127.0.0.1:0", "--out")
    nodes = dict(zip(NODES, shell.nodes(NODES, run.address())))
    run.under_way()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for name in ("short", "viewer") * 5:
            sender.sendto(b"junk", nodes[name].process.net_connections("udp")[0].laddr)
    run.until(lambda: run.summary["overhead"]["whole_run"]["dropped"].get("malformed") == 10)
    nodes["short"].process.kill()
    ((down, _, _),) = run.until(run.events)
    run.until(lambda: run.delivered_since(down + 50))
    run.process.terminate()
    run.ends_with(130)
    assert run.summary["overhead"]["whole_run"]["dropped"]["malformed"] == 10
    nodes["viewer"].until(lambda: '"malformed": 5' in nodes["viewer"].stdout)
