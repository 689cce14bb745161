"""Runs and studies on a real Dask cluster on loopback, whose workers hold old code, are busy, or vanish."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from scenarios import line

import gdcnc
from gdcnc.orchestrator.studies.workers import Job, Workers, run_jobs

pytestmark = pytest.mark.slow

POLICY = """
import os
import gdcnc
from patience import PACKETS

class Waiting(gdcnc.Backpressure):
    def choose(self):
        lengths = self.own.lengths
        return [each for each in super().choose() if 10 * lengths[each.choice.queue] >= PACKETS * each.ticks]

class Fatal(gdcnc.Backpressure):
    def choose(self):
        os._exit(9)

POLICIES = {"waiting": Waiting, "fatal": Fatal}
"""
# One packet arrives in each slot. Sent five at a time they take 3 ms on average, and singly 1 ms.
LINE = line(2, rate=1, arrivals="constant")
PACED = "detour", "--set=events=[]", "--pace=100", "--timeout=20", "--no-report"


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Cluster:
    """A scheduler and workers of one thread each. Nothing starts a dead worker again."""

    def __init__(self, folder):
        from distributed import Client

        self.modules = folder / "modules"
        self.modules.mkdir()
        self.workers = {}
        self._folder, self._processes, self._other_work = folder, [], []
        described = folder / "scheduler.json"
        self.scheduler = self._start("dask_scheduler", "--port=0", f"--scheduler-file={described}")
        self.client = Client(scheduler_file=str(described), timeout=60, set_as_default=False)
        self.address = self.client.scheduler.address
        self.option = f"--scheduler={self.address}"

    def _start(self, program, *options):
        local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
        command = [sys.executable, "-m", f"distributed.cli.{program}", *options, *local]
        variables = {name: value for name, value in os.environ.items() if name != "GDCNC_POLICIES"}
        variables |= {"PYTHONPATH": self.path_with(self.modules), "PYTHONDONTWRITEBYTECODE": "1"}
        self._processes.append(psutil.Popen(command, env=variables, stderr=subprocess.DEVNULL))
        return self._processes[-1]

    @staticmethod
    def path_with(folder):
        return os.pathsep.join([str(folder), *sys.path])

    def grow_to(self, count):
        options = self.address, "--nthreads=1", "--no-nanny", f"--local-directory={self._folder}"
        for _ in range(count - len(self.workers)):
            self._start("dask_worker", *options)
        until(lambda: len(self.client.nthreads()) == count)
        by_pid = {process.pid: process for process in self._processes}
        self.workers = {address: by_pid[pid] for address, pid in sorted(self.client.run(os.getpid).items())}

    def kill(self, address):
        self.workers.pop(address).kill()
        until(lambda: address not in self.client.nthreads())

    def occupy(self, address):
        """Keeps the worker's thread busy with someone else's task, until `relieve`."""

        def other_work(marker):
            marker.touch()
            while marker.exists():
                time.sleep(0.05)

        marker = self._folder / f"busy-{len(self._other_work)}"
        self._other_work.append((marker, self.client.submit(other_work, marker, workers=[address])))
        until(marker.exists)

    def relieve(self):
        for marker, _ in self._other_work:
            marker.unlink(missing_ok=True)
        for worker in self.workers.values():
            worker.resume()

    def children(self):
        return [child for worker in self.workers.values() for child in worker.children()]

    def end(self):
        self.client.close()
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.end()


@pytest.fixture
def cluster(shared_cluster, monkeypatch):
    """Two free workers, which share a folder of policy modules with this process."""
    modules = shared_cluster.modules
    (modules / "waiting.py").write_text(POLICY)
    (modules / "patience.py").write_text("PACKETS = 5")
    shared_cluster.grow_to(2)
    monkeypatch.syspath_prepend(modules)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONPATH", Cluster.path_with(modules))
    monkeypatch.setenv("GDCNC_POLICIES", "waiting")
    monkeypatch.setattr("gdcnc.orchestrator.report.pages.write_report", lambda folder: None)
    yield shared_cluster
    shared_cluster.relieve()
    shutil.rmtree(modules / "gdcnc", ignore_errors=True)
    shutil.rmtree(modules / "__pycache__", ignore_errors=True)
    for name in ("waiting", "patience"):
        sys.modules.pop(name, None)


def run_line(cluster, **options):
    return gdcnc.run(LINE, slots=100, engine="udp", scheduler=cluster.address, **options)


def places(text):
    return re.findall(r"on the Dask worker (tcp://[\d.:]+\d)", text)


def gated_jobs(folder, count):
    """Each job notes the worker that runs it, and ends once the file `open` exists."""

    def gated(document):
        (folder / f"started-{os.getppid()}").touch()
        while not (folder / "open").exists():
            time.sleep(0.05)
        return document

    return [Job(gated, {"n": n}) for n in range(count)]


def test_an_edited_policy_runs_as_edited_and_nothing_stays_on_the_workers(cluster):
    def delays():
        summary = run_line(cluster, algorithm="waiting")
        (row,) = gdcnc.sweep(LINE, {}, seeds=1, algorithm="waiting", slots=100, scheduler=cluster.address)
        return summary["delay_ms"], row["delay_ms"]

    def state():
        return dict(os.environ), [
            name for name in ("waiting", "patience", "gdcnc.nodes") if name in sys.modules
        ]

    before = cluster.client.run(state)
    assert delays() == (3, 3)
    (cluster.modules / "patience.py").write_text("PACKETS = 1  # A module that the policy imports.")
    assert delays() == (1, 1)
    (cluster.modules / "waiting.py").write_text(POLICY.replace("from patience import PACKETS", "PACKETS = 5"))
    assert run_line(cluster, algorithm="waiting")["delay_ms"] == 3
    assert cluster.client.run(state) == before
    until(lambda: not cluster.children())


def test_a_passed_rule_reaches_the_workers(cluster):
    @gdcnc.rule(extends="gdcnc")
    def in_fives(move):
        return move.weight * (move.backlog >= 5)

    (row,) = gdcnc.sweep(LINE, {}, seeds=1, algorithm=in_fives, slots=100, scheduler=cluster.address)
    assert (run_line(cluster, algorithm=in_fives)["delay_ms"], row["delay_ms"], row["engine"]) == (
        3,
        3,
        "array",
    )


def test_a_worker_with_other_files_is_refused(cluster, tmp_path, monkeypatch):
    (tmp_path / "patience.py").write_text("PACKETS = 1")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(gdcnc.RunFailed, match=r"Dask worker tcp:.* other code .*\(patience\)"):
        run_line(cluster, algorithm="waiting")

    shutil.copytree(Path(gdcnc.__file__).parent, cluster.modules / "gdcnc")
    with open(cluster.modules / "gdcnc/nodes/briefing.py", "a") as file:
        file.write("EDITED = True\n")
    with pytest.raises(gdcnc.RunFailed, match=r"other code .*\(gdcnc\)"):
        run_line(cluster)
    (row,) = gdcnc.sweep(LINE, {}, seeds=1, slots=100, scheduler=cluster.address)
    assert row["delay_ms"] is None and "other code than the study began with (gdcnc)" in row["error"]


def test_a_worker_without_this_gdcnc_is_named_as_the_cause_and_stays_in_the_cluster(cluster):
    def hide(name):
        sys.modules[name] = None

    hidden = "gdcnc.orchestrator.engines.dask.tasks"
    cluster.client.run(hide, hidden)
    try:
        with pytest.raises(gdcnc.RunFailed, match="install the same gdcnc on every Dask worker"):
            run_line(cluster)
        (row,) = gdcnc.sweep(LINE, {}, seeds=1, slots=100, scheduler=cluster.address)
    finally:
        cluster.client.run(lambda: sys.modules.pop(hidden))
    assert "install the same gdcnc on every Dask worker" in row["error"]
    assert sorted(cluster.client.nthreads()) == list(cluster.workers)


def test_without_dask_too_a_replacement_process_never_runs_an_edit(cluster, shell):
    options = "--slots=100000", "--algorithm=waiting", "--workers=1", "--on-node-loss=wait"
    running = shell.udp(*PACED, *options).under_way()
    (cluster.modules / "patience.py").write_text("PACKETS = 1")
    running.process.children()[0].kill()
    running.ends_with(1)
    assert "patience changed during the run" in running.stderr


def test_a_stopped_run_leaves_no_process_and_resumes_on_the_cluster(cluster, shell, sim_digest):
    first = shell.udp(*PACED, "--slots=600", "--algorithm=waiting", cluster.option)
    first.until(lambda: list(first.folder.glob("snapshots/*")))
    first.process.terminate()
    first.ends_with(130)
    until(lambda: not cluster.children())
    second = shell.gdcnc("resume", first.folder, "--pace=0")
    second.ends_with(0)
    assert sorted(places(second.stderr)) == list(cluster.workers)
    assert first.summary["digest"] == sim_digest("detour", slots=600, events=[], algorithm="waiting")


def test_a_busy_worker_is_passed_over(cluster, command, sim_digest):
    busy, free = cluster.workers
    cluster.occupy(busy)
    options = "--engine=udp", "--slots=50", "--json", cluster.option
    code, out, news = command("run", "fork", *options)
    assert (code, places(news)) == (0, [free]), news
    assert f"busy or silent: {busy}" in news
    assert json.loads(out)["digest"] == sim_digest("fork", slots=50)


def test_when_all_workers_are_busy_a_run_waits_for_a_limited_time_and_says_so(cluster, shell):
    for address in cluster.workers:
        cluster.occupy(address)
    patient = shell.udp("fork", "--slots=50", "--no-report", cluster.option)
    sweep = shell.gdcnc("sweep", "fork", "--slots=50", "--seeds=1", "--engine=sim", "--out", cluster.option)
    with pytest.raises(gdcnc.RunFailed, match=r"had no worker free within 1 s \(2 busy"):
        run_line(cluster, join_timeout=1)
    patient.until(lambda: "waiting up to 120 s for a Dask worker" in patient.stderr)
    sweep.until(lambda: "busy with other work" in sweep.stderr)
    cluster.relieve()
    patient.ends_with(0)
    sweep.ends_with(0)


def test_a_lost_group_is_not_sent_to_a_frozen_worker(cluster, shell, sim_digest):
    options = "--slots=300", "--workers=2", "--on-node-loss=wait", cluster.option
    wounded = shell.udp(*PACED, *options).under_way()
    frozen, healthy = cluster.workers
    children = cluster.workers[frozen].children()
    cluster.workers[frozen].suspend()
    for child in children:
        child.kill()
    wounded.ends_with(0)
    assert places(wounded.stderr)[2:] == [healthy]
    assert wounded.summary["digest"] == sim_digest("detour", slots=300, events=[])


def test_a_job_that_kills_its_process_costs_no_worker(cluster):
    vary = {"algorithm": ["fatal", "waiting"]}
    fatal, sound = gdcnc.sweep(LINE, vary, seeds=1, slots=100, scheduler=cluster.address)
    assert (fatal["status"], sound["delay_ms"]) == ("failed", 3)
    assert "its process ended with exit code 9" in fatal["error"]
    with pytest.raises(gdcnc.RunFailed, match="lost node"):
        run_line(cluster, algorithm="fatal")
    assert cluster.client.run(os.getpid) == {address: each.pid for address, each in cluster.workers.items()}


def test_a_study_moves_its_jobs_off_a_worker_that_freezes(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("gdcnc.orchestrator.engines.dask.workers._SILENCE_S", 2)
    notes, frozen = [], min(cluster.workers)
    workers = Workers(scheduler=cluster.address, note=notes.append)
    with ThreadPoolExecutor(1) as pool:
        results = pool.submit(run_jobs, gated_jobs(tmp_path, 6), workers, None)
        try:
            until((tmp_path / f"started-{cluster.workers[frozen].pid}").exists)
            cluster.workers[frozen].suspend()
            (tmp_path / "open").touch()
            assert results.result(60) == [{"n": n} for n in range(6)]
        finally:
            (tmp_path / "open").touch()
            cluster.relieve()
    assert any(frozen in note for note in notes)


def test_a_killed_study_leaves_no_process_on_the_workers(cluster, shell):
    until(lambda: not cluster.children())
    sweep = shell.gdcnc("sweep", "fork", "--slots=10000000", "--engine=sim", "--out", cluster.option)
    until(lambda: len(cluster.children()) == 2)
    sweep.process.kill()
    until(lambda: not cluster.children())


def test_every_command_waits_for_workers_for_a_limited_time_and_says_so(cluster, command, tmp_path):
    jobs = [Job(dict, {"quick": True}), *gated_jobs(tmp_path, 1)]
    notes, store = [], tmp_path / "jobs"
    store.mkdir()
    workers = Workers(scheduler=cluster.address, note=notes.append)
    with ThreadPoolExecutor(1) as pool:
        abandoned = pool.submit(run_jobs, jobs, workers._replace(join_timeout=1), store)
        until(lambda: list(store.glob("*.json")))
        for address in list(cluster.workers):
            cluster.kill(address)
        with pytest.raises(gdcnc.RunFailed, match="had no worker within 1 s"):
            abandoned.result(60)

        for words in ("sweep fork", "overhead fork", "reproduce --quick", "run fork --engine=udp"):
            code, _, error = command(*words.split(), "--join-timeout=0.5", cluster.option)
            assert code == 1 and "had no worker within 0.5 s" in error
            assert "waiting up to 0.5 s for a Dask worker" in error

        (kept,) = store.glob("*.json")
        kept_at = kept.stat().st_mtime_ns
        (tmp_path / "open").touch()
        again = pool.submit(run_jobs, jobs, workers, store)
        until(lambda: any("waiting up to 120 s for a Dask worker" in note for note in notes))
        cluster.grow_to(1)
        assert again.result(60) == [job.document for job in jobs]
    assert kept.stat().st_mtime_ns == kept_at


def test_stopping_the_scheduler_fails_a_run_and_a_study_in_plain_words(shell, tmp_path):
    cluster = Cluster(tmp_path)
    try:
        cluster.grow_to(1)
        running = shell.udp(*PACED, "--slots=100000", cluster.option).under_way()
        sweep = shell.gdcnc("sweep", "fork", "--slots=10000000", "--engine=sim", "--out", cluster.option)
        until(lambda: len(cluster.children()) == 2)
        children = cluster.children()
        cluster.client.close()
        cluster.scheduler.terminate()
        for each in (running, sweep):
            each.ends_with(1)
            assert f"lost the Dask scheduler at {cluster.address}" in each.stderr
        running.kept_its_results("failed")
        until(lambda: not any(each.is_running() and each.status() != "zombie" for each in children))
    finally:
        cluster.end()
