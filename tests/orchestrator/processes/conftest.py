"""Real gdcnc processes, and network namespaces to put them in. Each test ends what it started."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load

PATIENCE_S = 90


def _until(condition, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still waiting after {patience_s} s"
        time.sleep(0.02)
    return found


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    """A process in a session of its own, as a shell's foreground job is, with its output in files."""

    def __init__(self, arguments, place, environment):
        self._stdout, self._stderr = place.with_suffix(".stdout"), place.with_suffix(".stderr")
        self.folder = place
        self._children = set()
        with open(self._stdout, "wb") as stdout, open(self._stderr, "wb") as stderr:
            self.process = psutil.Popen(
                [str(each) for each in arguments],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                cwd=place.parent,
                env=environment,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._stdout.read_text("utf-8")

    @property
    def stderr(self):
        return self._stderr.read_text("utf-8")

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text("utf-8"))

    def ends_with(self, code, within_s=PATIENCE_S):
        assert self.process.wait(within_s) == code, self.stderr
        assert "Traceback" not in self.stderr

    def until(self, condition, patience_s=PATIENCE_S):
        def check():
            has_ended = not _is_alive(self.process)
            found = condition()
            assert found or not has_ended, self.stderr
            return found

        return _until(check, patience_s)

    def address(self):
        return self.until(lambda: re.search(r"nodes on (\S+)\n", self.stderr))[1]

    def under_way(self, patience_s=PATIENCE_S):
        """Waits until every node has reported a window."""
        metrics = self.folder / "metrics.csv"
        self.until(lambda: metrics.exists() and metrics.stat().st_size, patience_s)
        self._children.update(self.process.children())
        return self

    def delivered_since(self, slot):
        metrics = self.folder / "metrics.csv"
        rows = [line.split(",") for line in metrics.read_text().split("\n")[1:-1]] if metrics.exists() else []
        return sum(float(row[3]) for row in rows if int(row[0]) - int(row[1]) >= slot)

    def events(self):
        return [(each.slot, each.node, each.up) for each in load(self.folder).document.events]

    def repeats_in_sim(self, sim_digest):
        """Ends a run that would go on for long, and compares it as far as it got."""
        self.process.terminate()
        self.ends_with(130)
        assert self.summary["digest"] == sim_digest(self.folder, slots=self.summary["slots_done"])

    def node_process(self, name):
        return next(child for child in self._children if child.cmdline()[-1] == name)

    def leaves_no_process(self, within_s=0):
        assert self._children
        _until(lambda: not any(map(_is_alive, self._children)), within_s)

    def fails_naming(self, node, within_s):
        """The deadline is for the verdict. Drawing the report comes after it."""
        self.until(lambda: repr(node) in self.summary["error"], within_s)
        self.ends_with(1)
        assert repr(node) in self.stderr
        self.kept_its_results("failed")

    def kept_its_results(self, status):
        assert self.summary["status"] == status
        assert 0 < self.summary["slots_done"] < self.summary["slots"]
        logs = [path.read_text("utf-8") for path in (self.folder / "logs").glob("*.jsonl")]
        assert logs and all('"window"' in log for log in logs)

    def end(self):
        with suppress(psutil.NoSuchProcess):
            self._children.update(self.process.children(recursive=True))
        for process in (self.process, *self._children):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()


class Shell:
    def __init__(self, folder):
        self._folder = folder
        self.commands = []

    def start(self, *arguments, **variables):
        """`--out` alone stands for the command's own folder."""
        place = self._folder / f"command-{len(self.commands)}"
        arguments = [f"--out={place}" if each == "--out" else each for each in arguments]
        environment = {key: value for key, value in os.environ.items() if key != "GDCNC_TOKEN"}
        self.commands.append(Command(arguments, place, environment | variables))
        return self.commands[-1]

    def gdcnc(self, *arguments, on=(), **variables):
        return self.start(*on, sys.executable, "-m", "gdcnc", *arguments, **variables)

    def udp(self, scenario, *options, **where):
        return self.gdcnc("run", scenario, "--engine=udp", "--out", *options, **where)

    def orchestrate(self, *options, listen="127.0.0.1:0", **where):
        return self.gdcnc("orchestrate", "fork", f"--listen={listen}", "--out", *options, **where)

    def nodes(self, names, address, *options, **where):
        return [self.gdcnc("node", name, f"--orchestrator={address}", *options, **where) for name in names]


@pytest.fixture
def shell(tmp_path):
    shell = Shell(tmp_path)
    yield shell
    for command in shell.commands:
        command.end()


@pytest.fixture(scope="session")
def sim_digest():
    return lambda scenario, **settings: measure(load(scenario, settings), Settings())["digest"]


@pytest.fixture
def awkward_scenario(tmp_path):
    """A topology and a trace in other folders, with names that YAML, Compose and shells all mistake."""
    files = {
        "maps/links.csv": "from,to\nSão Paulo,orchestrator\norchestrator,$HOME: no\n$HOME: no,1e3\n",
        "traces/rates.csv": "slot,source,mbps\n0,São Paulo,2\n20,São Paulo,1\n",
        "my $cenarios/odd.toml": """
            topology.file = "../maps/links.csv"
            [[services]]
            name = "stream"
            sources = { "São Paulo" = 1 }
            destinations = ["1e3"]
            arrivals = "../traces/rates.csv"
        """,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text, "utf-8")
    return tmp_path / name


@pytest.fixture(scope="session")
def endless():
    """Options for a run that reports often, outlasts any test, and leaves the processor idle."""
    return "--slots=1000000", "--set=run.window=10", "--delay-ms=5"


class Host:
    """A network namespace, which lasts as long as the process that holds it."""

    def __init__(self, shell):
        holder = shell.start("unshare", "--net", "sh", "-c", "echo ready; exec sleep 3600")
        holder.until(lambda: holder.stdout)
        self.pid = holder.process.pid
        self.enter = ("nsenter", f"--target={self.pid}", "--net")
        self.run("ip link set lo up")

    def run(self, script):
        done = subprocess.run([*self.enter, "sh", "-ec", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def filter(self, *rules):
        """Applies nftables rules to what arrives."""
        chain = "chain arriving { type filter hook input priority 0; " + "; ".join(rules) + "; }"
        self.run(f"nft 'table ip test {{ {chain}; }}'")

    def counters(self):
        """(packets, bytes) of each rule that counts."""
        found = re.findall(r"counter packets (\d+) bytes (\d+)", self.run("nft list ruleset"))
        return [(int(packets), int(size)) for packets, size in found]


@pytest.fixture
def host(shell):
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]:
        pytest.skip(f"network namespaces need {', '.join(missing)}")
    if os.geteuid() or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("network namespaces need root")
    return Host(shell)


@pytest.fixture
def two_hosts(shell, host):
    """10.9.0.1 and 10.9.0.2, joined to each other and to nothing else."""
    other = Host(shell)
    host.run(f"ip link add wire type veth peer name wire netns {other.pid}")
    for number, each in enumerate((host, other), 1):
        each.run(f"ip address add 10.9.0.{number}/24 dev wire; ip link set wire up")
    return host, other
