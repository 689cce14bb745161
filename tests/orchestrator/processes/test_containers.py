"""`emulate`, its script and `clean` on the real Docker engine."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w
from datagrams import Receiver, Sender, contents_of, datagrams_of, free_port, numbered, write_capture

import gdcnc
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.studies.generators import wired
from gdcnc.orchestrator.watch.views import RunViews

pytestmark = [pytest.mark.docker, pytest.mark.slow, pytest.mark.timeout(1200)]

SCRIPTS = Path(__file__).parents[3] / "scripts"
BUILD_S = 600
TOKEN = "a-secret-for-containers"


def _output(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def _succeeds(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


@pytest.fixture(scope="module")
def variables():
    """The images stay on the engine afterwards, as the next run's cache."""
    if not _succeeds("docker", "info"):
        pytest.skip("no Docker engine answers")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = {"PATH": path, "GDCNC_IMAGE": "gdcnc-test"}
    variables["DOCKER_CONFIG"] = os.environ.get("DOCKER_CONFIG", str(Path.home() / ".docker"))
    if shutil.which("mmdebstrap") and "BASE_IMAGE" not in os.environ:
        variables["BASE_IMAGE"] = _output(SCRIPTS / "build-base-image", env=os.environ | variables).strip()
    return variables


class Project:
    def __init__(self, shell, variables):
        self.name = f"gdcnc-test-{secrets.token_hex(4)}"
        self.names = [self.name]
        self._shell, self._variables = shell, variables | {"COMPOSE_PROJECT_NAME": self.name}

    def emulate(self, *arguments, **variables):
        return self._shell.start(SCRIPTS / "emulate", *arguments, **self._variables | variables)

    def gdcnc(self, *arguments):
        return self._shell.gdcnc(*arguments, **self._variables)

    def clean(self, *options, code=0):
        """Of this project alone: the engine may hold other people's leftovers."""
        done = self.gdcnc("clean", self.name, "--json", *options)
        done.ends_with(code)
        return json.loads(done.stdout)["projects"]

    def containers(self, service=None, name=None):
        only = [f"--filter=label=com.docker.compose.service={service}"] * bool(service)
        return _output("docker", "ps", "--all", "--quiet", self._label(name), *only).split()

    def networks(self, name=None):
        return _output("docker", "network", "ls", "--quiet", self._label(name)).split()

    def compose(self, file, *arguments):
        compose = ["docker", "compose"] if _succeeds("docker", "compose", "version") else ["docker-compose"]
        return _output(*compose, "-p", self.name, "-f", file, *arguments, env=os.environ | self._variables)

    def _label(self, name):
        return f"--filter=label=com.docker.compose.project={name or self.name}"


@pytest.fixture
def home(tmp_path):
    """With a name that shells, YAML and Compose all mistake."""
    (tmp_path / "it's $HOME, too").mkdir()
    return tmp_path / "it's $HOME, too"


@pytest.fixture
def project(shell, variables, home):
    project = Project(shell, variables | {"HOME": str(home)})
    yield project
    for command in shell.commands:
        command.end()
        project.names += re.findall(rf"{project.name}-\w{{6}}\b(?=;)", command.stderr)
    for name in project.names:
        if containers := project.containers(name=name):
            _output("docker", "rm", "--force", *containers)
        if networks := project.networks(name):
            _output("docker", "network", "rm", *networks)


def _outcomes(projects):
    return [each["outcome"] for each in projects]


def _paste(run, arguments):
    """Gives a shell the line that `emulate` printed."""
    (line,) = re.findall(r"^  (docker.*) ps$", run.stderr, re.MULTILINE)
    return _output("sh", "-c", f"{line} {arguments}")


def test_containers_give_the_digest_of_sim_in_a_folder_that_the_user_owns(project, sim_digest, tmp_path):
    (tmp_path / "runs").mkdir()
    if os.geteuid() == 0:
        os.chown(tmp_path / "runs", 4321, 4321)
    run = project.emulate("--slots=100", "--timeout=30", "--json")
    run.ends_with(0, BUILD_S)
    assert json.loads(run.stdout)["digest"] == sim_digest("abilene", slots=100)
    (folder,) = (tmp_path / "runs").iterdir()
    assert len(list(folder.glob("logs/*.jsonl"))) == 11
    assert {path.stat().st_uid for path in folder.rglob("*")} == {(tmp_path / "runs").stat().st_uid}
    assert not project.containers() + project.networks()


def test_a_stream_through_containers_survives_a_cut_link_and_tcpdump_reads_the_wire(project, shell, tmp_path):
    """One viewer is on the host, and one is a file. The stream passes a function of the user's."""
    (tmp_path / "mirror_code.py").write_text("FUNCTIONS = {'mirror': lambda content: content[::-1]}")
    gateway = _output("docker", "network", "inspect", "bridge", "--format={{(index .IPAM.Config 0).Gateway}}")
    port, function = free_port(), "--set=services.0.functions=[{workload=0.01,call='mirror'}]"
    with Receiver(gateway.strip()) as receiver:
        ends = (
            f"--ingress=video@seattle={port}",
            f"--egress=video@chicago={receiver.port}",
            "--egress=video@atlanta=atlanta.pcap",
        )
        options = (
            "--set=nodes.0.cpu=1",
            "--containers=3",
            "--in-order-ms=5000",
            "--slots=100000",
            "--capture",
            "--out",
        )
        run = project.emulate(
            "video", function, *ends, *options, GDCNC_POLICIES="mirror_code", PYTHONPATH=str(tmp_path)
        )
        run.under_way(BUILD_S)
        inside = _output("docker", "network", "inspect", f"{project.name}_default", "--format={{.Id}}")
        can_capture = shutil.which("tcpdump") and os.geteuid() == 0
        if can_capture:
            tcpdump = shell.start("tcpdump", "-i", f"br-{inside[:12]}", "-Z", "root", "-w", "bridge.pcap")
        with Sender(port) as sender:
            run.until(lambda: len(receiver.contents) > 200)
            logs = gdcnc.read(run.folder).logs
            *_, sent = (line["sent_to"] for line in logs if line["node"] == "seattle" and line.get("sent_to"))
            busiest_link = "--link", "seattle", max(sent, key=sent.get)
            project.gdcnc("change", run.folder, *busiest_link, "--capacity=0").ends_with(0)
            so_far = len(receiver.contents)
            run.until(lambda: len(receiver.contents) > so_far + 200)
        run.until(
            lambda: (
                len(receiver.contents) == len(contents_of(tmp_path / "atlanta.pcap")) == len(sender.contents)
            )
        )
    run.process.terminate()
    run.ends_with(130)
    assert (
        receiver.contents
        == contents_of(tmp_path / "atlanta.pcap")
        == [each[::-1] for each in sender.contents]
    )
    assert datagrams_of(run.summary)["chicago"]["dropped"] == {}
    assert not project.containers() + project.networks()
    captures = [[]]
    if can_capture:
        tcpdump.process.terminate()
        tcpdump.process.wait()
        captures.append(["bridge.pcap"])
    for capture in captures:
        decoded = project.gdcnc("decode", run.folder, *capture)
        decoded.ends_with(0)
        assert re.search(r"DATA +\S+ to \S+: [\d.]+ packets of video .* with \d+ datagram", decoded.stdout)


def test_capture_files_are_mounted_in_the_containers(project, tmp_path):
    contents = numbered(100, 1000)
    write_capture(tmp_path / "in.pcap", contents, gap_us=5000).chmod(0o600)
    ends = "--ingress=video@seattle=in.pcap", "--egress=video@chicago=out.pcap"
    project.emulate("video", *ends, "--containers=2", "--slots=200", "--no-report").ends_with(0, BUILD_S)
    assert sorted(contents_of(tmp_path / "out.pcap")) == contents


def test_a_thousand_agents_in_four_containers_give_the_digest_of_sim(project, sim_digest, tmp_path):
    raw = wired("random", 1000, sources=20, latency_ms=3)
    (given := tmp_path / "large.toml").write_text(tomli_w.dumps(raw))
    run = project.emulate(given, "--containers=4", "--slots=40", "--timeout=60", "--no-report", "--out")
    run.until(lambda: len(project.containers()) == 5, BUILD_S)
    run.ends_with(0, BUILD_S)
    assert run.summary["digest"] == sim_digest(given, slots=40)
    assert len(list(run.folder.glob("logs/*.jsonl"))) == 1000


def test_a_node_shows_its_log_and_its_death_ends_the_run(project, awkward_scenario, endless, tmp_path):
    run = project.emulate(awkward_scenario, *endless, "--out", GDCNC_TOKEN=TOKEN).under_way(BUILD_S)
    (service,) = safe_names(["$HOME: no"])
    shown = _paste(run, f"logs --no-color {service}")
    assert ("started, running gdcnc" in shown, "{" in shown) == (True, False)

    (container,) = project.containers(service)
    assert _output("docker", "exec", container, "sh", "-c", "id -u; echo $GDCNC_TOKEN") == f"1000\n{TOKEN}\n"
    _output("docker", "kill", container)
    run.fails_naming("$HOME: no", 10)
    assert not project.containers() + project.networks()
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and TOKEN.encode() in path.read_bytes()
    ]


def test_ctrl_c_keeps_the_results_and_takes_everything_down(project, endless, home):
    run = project.emulate("fork", *endless, "--out").under_way(BUILD_S)
    os.killpg(run.process.pid, signal.SIGINT)
    run.ends_with(130)
    run.kept_its_results("interrupted")
    assert not project.containers() + project.networks()
    assert not list(home.iterdir())


def test_with_continue_a_killed_relay_is_down_until_it_is_started_again(project, sim_digest):
    options = "--set=events=[]", "--algorithm=adaptive", "--slots=100000", "--pace=50", "--timeout=30"
    run = project.emulate("detour", *options, "--on-node-loss=continue", "--out").under_way(BUILD_S)
    _output("docker", "kill", *project.containers("short"))
    ((down, _, _),) = run.until(run.events)
    run.until(lambda: run.delivered_since(down + 50) > 200)
    assert _outcomes(project.clean()) == ["kept"]
    _paste(run, "start short")
    run.until(lambda: len(run.events()) == 2)
    assert [each[1:] for each in run.events()] == [("short", False), ("short", True)]
    views = RunViews(run.folder)
    assert (views.state("")["status"], views.frame(None, down)["down"]) == (
        "live",
        [views.names.index("short")],
    )
    cut = project.gdcnc("change", run.folder, "--link", "studio", "long1", "--capacity=0", "--json")
    cut.ends_with(0)
    run.until(lambda: run.delivered_since(json.loads(cut.stdout)["slot"] + 50) > 200)  # Only through `short`.
    run.repeats_in_sim(sim_digest)
    assert not project.containers() + project.networks()


def test_with_wait_a_killed_relay_changes_nothing(project, sim_digest):
    options = "--slots=500", "--pace=50", "--timeout=30", "--on-node-loss=wait", "--no-report", "--out"
    run = project.emulate("fork", *options).under_way(BUILD_S)
    _output("docker", "kill", *(relay := project.containers("m")))
    run.until(lambda: "for node 'm'" in run.stderr)
    _output("docker", "start", *relay)
    run.ends_with(0)
    assert run.summary["digest"] == sim_digest("fork", slots=500)


def test_what_a_killed_emulate_leaves_is_kept_while_it_runs_and_blocks_nothing(project, endless, home):
    killed = project.emulate("fork", *endless, "--timeout=60", "--out").under_way(BUILD_S)
    killed.process.kill()
    left = project.containers()
    (kept,) = project.clean()
    assert kept["outcome"] == "kept" and "docker stop" in kept["reason"]

    second = project.emulate("fork", "--slots=10", "--timeout=60", "--no-report", "--out")
    second.ends_with(0, BUILD_S)
    assert f"another project is named {project.name}" in second.stderr

    _output("docker", "stop", *project.containers("orchestrator"))
    (listed,) = project.clean("--dry-run")
    assert (listed["outcome"], len(listed["containers"]), len(listed["networks"])) == ("removable", 5, 1)
    assert project.containers() == left
    assert _outcomes(project.clean()) == ["removed"]
    assert not project.containers() + project.networks() + list(home.iterdir())
    killed.kept_its_results("interrupted")


def test_clean_takes_a_run_started_by_hand_and_nothing_without_the_label(project, shell, tmp_path):
    shell.gdcnc("compose", "fork", "--slots=10", "--no-report", "--output=compose.yml").ends_with(0)
    project.compose(tmp_path / "compose.yml", "build")
    project.compose(tmp_path / "compose.yml", "up", "--no-start", "--no-build")
    assert _outcomes(project.clean()) == ["kept"]
    project.compose(tmp_path / "compose.yml", "start")
    assert _output("docker", "wait", *project.containers("orchestrator")) == "0\n"

    label = f"--label=com.docker.compose.project={project.name}"
    other = _output("docker", "create", label, f"--network={project.name}_default", "gdcnc-test").strip()
    (failed,) = project.clean(code=1)
    assert "is still used by" in failed["reason"]
    assert project.containers() == [other[:12]] and project.networks()
    assert list(tmp_path.glob("runs/*/summary.json"))


def test_compose_down_waits_for_a_slow_orchestrator_to_save(project, shell, endless, tmp_path):
    shell.gdcnc("compose", "fork", *endless, "--timeout=60", "--out=r", "--output=compose.yml").ends_with(0)
    project.compose(tmp_path / "compose.yml", "build")
    project.compose(tmp_path / "compose.yml", "up", "--detach", "--no-build")
    (container,) = project.containers("orchestrator")
    waiting, metrics = shell.start("docker", "wait", container), tmp_path / "r/metrics.csv"
    waiting.until(lambda: metrics.exists() and metrics.stat().st_size)

    # Frozen for longer than the 10 s that Docker grants by default. It is the child of the container's init.
    freeze = "pid=$(cat /proc/1/task/1/children); kill -STOP $pid && echo frozen; sleep 14; kill -CONT $pid"
    frozen = shell.start("docker", "exec", container, "sh", "-c", freeze)
    frozen.until(lambda: frozen.stdout)
    project.compose(tmp_path / "compose.yml", "down")
    assert json.loads((tmp_path / "r/summary.json").read_text())["status"] == "interrupted"
    assert (tmp_path / "r/report.html").exists()
    assert not project.containers() + project.networks()


STEERING = """
import numpy as np
import gdcnc

@gdcnc.controller(extends="egdcnc", every=3)
def steer(observation):
    return np.sin(100 * observation.sum(axis=-1))

POLICIES = {"steer": steer}
"""


@pytest.mark.parametrize("algorithm", ["budgeted", "steer"])
def test_a_rule_and_a_controller_give_the_digest_of_array(project, shell, tmp_path, algorithm):
    (tmp_path / "steering.py").write_text(STEERING)
    folders = str(SCRIPTS.parent / "docs"), str(tmp_path), os.environ.get("PYTHONPATH")
    variables = {"GDCNC_POLICIES": "gallery,steering", "PYTHONPATH": os.pathsep.join(filter(None, folders))}
    arguments = (
        "fork",
        f"--algorithm={algorithm}",
        "--set=control.options.budget=1",
        "--slots=50",
        "--no-report",
    )
    compiled = shell.gdcnc("run", "--engine=array", *arguments, "--out", **variables)
    run = project.emulate(*arguments, "--timeout=60", "--out", **variables)
    compiled.ends_with(0, BUILD_S)
    run.ends_with(0, BUILD_S)
    assert run.summary["digest"] == compiled.summary["digest"]


def test_a_custom_policy_gives_the_digest_of_sim(project, shell, tmp_path):
    code = tmp_path / "private"
    code.mkdir(mode=0o700)
    (code / "mine.py").write_text("from helper import Patient\nPOLICIES = {'mine': Patient}\n")
    (code / "helper.py").write_text((SCRIPTS.parent / "docs/patient.py").read_text())
    for path in code.iterdir():
        path.chmod(0o600)
    path = os.pathsep.join(filter(None, [str(code), os.environ.get("PYTHONPATH")]))
    variables = {"GDCNC_POLICIES": "mine", "PYTHONPATH": path}
    arguments = "fork", "--algorithm=mine", "--slots=50", "--timeout=60", "--no-report", "--out"
    sim, run = shell.gdcnc("run", *arguments, **variables), project.emulate(*arguments, **variables)
    sim.ends_with(0)
    run.ends_with(0, BUILD_S)
    assert run.summary["digest"] == sim.summary["digest"]

    with open(code / "helper.py", "a") as file:
        file.write("\n\ndef later():\n    import pytest\n")
    refused = project.emulate(*arguments, **variables)
    refused.ends_with(2, BUILD_S)
    assert "imports pytest" in refused.stderr and "starting the containers" not in refused.stderr
