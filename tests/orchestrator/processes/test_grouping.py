"""Several agents in a process: on loopback, started by hand, and on a Dask cluster."""

import json
import sys

import pytest
import tomli_w
from scenarios import eventful, run

import gdcnc

KINDS = "state", "bias", "route", "data"
DETOUR = "detour", "--set=events=[]", "--pace=100", "--timeout=20", "--no-report"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 2}, "--workers: --engine sim is one process"),
        ({"scheduler": "tcp://127.0.0.1:1", "engine": "array"}, "--scheduler: --engine array is one process"),
        ({"workers": 0, "engine": "udp"}, "--workers: 0 is not a count"),
    ],
)
def test_workers_are_refused_where_they_mean_nothing(options, words):
    with pytest.raises(gdcnc.InputError, match=words):
        gdcnc.run("fork", **options)


@pytest.mark.parametrize("address", ["nonsense://x y", "tcp://127.0.0.1", "127.0.0.1:x", "127.0.0.1:99999"])
def test_a_malformed_scheduler_is_refused_before_a_folder_is_touched(address, tmp_path):
    with pytest.raises(gdcnc.InputError, match="write it as tcp://HOST:PORT"):
        gdcnc.run("fork", engine="udp", scheduler=address, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    with pytest.raises(gdcnc.InputError, match="write it as tcp://HOST:PORT"):
        gdcnc.sweep("fork", {"V": [1]}, seeds=1, scheduler=address)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "algorithm", "workers"), [(1, "adaptive", 2), (2, "ucnc", 3), (3, "gdcnc", 1), (4, "edspa", 6)]
)
def test_digest_and_overhead_are_those_of_sim(shell, tmp_path, seed, algorithm, workers):
    (tmp_path / "given.toml").write_text(tomli_w.dumps(raw := eventful(seed)))
    options = f"--algorithm={algorithm}", f"--workers={workers}", "--loss=0.05", "--timeout=30", "--no-report"
    grouped = shell.udp("given.toml", *options)
    grouped.ends_with(0)
    found, wanted = grouped.summary, run(raw, algorithm=algorithm)
    assert found["digest"] == wanted["digest"]
    assert [found["overhead"][kind] for kind in KINDS] == [wanted["overhead"][kind] for kind in KINDS]
    assert len(list(grouped.folder.glob("logs/*.jsonl"))) == len(raw["nodes"])


@pytest.mark.slow
def test_the_digest_is_the_same_without_metis(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    options = {"engine": "udp", "workers": 3, "timeout": 30, "report": False}
    grouped = gdcnc.run("abilene", slots=100, out=tmp_path, **options)
    assert grouped["digest"] == run("abilene", slots=100)["digest"]


@pytest.mark.slow
def test_node_takes_several_names_and_no_name_twice(shell, sim_digest):
    led = shell.orchestrate("--slots=50", "--timeout=30")
    for names, words in (("ss", "named twice"), ("sq", "has no node 'q'")):
        refused = shell.gdcnc("node", *names, f"--orchestrator={led.address()}")
        refused.ends_with(2)
        assert words in refused.stderr
    three, one = (shell.gdcnc("node", *names, f"--orchestrator={led.address()}") for names in ("ysx", "m"))
    for command in (led, three, one):
        command.ends_with(0)
    assert led.summary["digest"] == sim_digest("fork", slots=50)
    assert {json.loads(line)["node"] for line in three.stdout.splitlines()} == set("sxy")


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["fail", "wait", "continue"])
def test_a_lost_worker_is_a_loss_of_all_its_nodes(shell, sim_digest, mode):
    slots = 400 if mode == "wait" else 100_000
    grouped = shell.udp(*DETOUR, f"--slots={slots}", "--workers=2", f"--on-node-loss={mode}").under_way()
    worker = grouped.process.children()[0]
    names = set(worker.cmdline()) & {"studio", "short", "long1", "long2", "viewer"}
    worker.kill()
    if mode == "continue":
        grouped.until(lambda: {name for _, name, is_up in grouped.events() if not is_up} == names)
        return grouped.repeats_in_sim(sim_digest)
    grouped.ends_with(mode == "fail")
    assert len(names) > 1 and all(repr(name) in grouped.stderr for name in names)
    assert mode == "fail" or grouped.summary["digest"] == sim_digest("detour", slots=400, events=[])
    grouped.leaves_no_process()


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_dask_workers_on_two_hosts_talk_directly_and_one_may_be_lost(shell, two_hosts, sim_digest, tmp_path):
    here, there = two_hosts
    there.filter("meta l4proto udp counter")
    address, dask = "tcp://10.9.0.1:8786", (sys.executable, "-m")
    shell.start(*here.enter, *dask, "distributed.cli.dask_scheduler", "--host=10.9.0.1", "--no-dashboard")
    plain = "--nthreads=1", "--no-nanny", "--no-dashboard", f"--local-directory={tmp_path}"
    workers = [
        shell.start(*each.enter, *dask, "distributed.cli.dask_worker", address, *plain) for each in two_hosts
    ]
    for worker in workers:
        worker.until(lambda worker=worker: "Registered to" in worker.stderr)

    whole = shell.udp("abilene", "--slots=200", "--timeout=30", f"--scheduler={address}", on=here.enter)
    whole.ends_with(0)
    assert whole.summary["digest"] == sim_digest("abilene", slots=200)
    assert there.counters()[0][0] > 20  # Dask itself sends no datagram.

    options = "--slots=400", "--on-node-loss=wait", f"--scheduler={address}"
    wounded = shell.udp(*DETOUR, *options, on=here.enter).under_way()
    workers[1].process.kill()
    wounded.ends_with(0)
    assert "lost node" in wounded.stderr
    assert wounded.summary["digest"] == sim_digest("detour", slots=400, events=[])
