"""What other systems and Pythons do differently."""

import asyncio
import math
import subprocess
import sys
import tomllib

import pytest
from scenarios import ROOT, run

import gdcnc
from gdcnc.channel.virtual_time import VirtualLoop
from gdcnc.orchestrator.plan import fabric


@pytest.mark.timeout(20)
@pytest.mark.parametrize("start_s", [0, 1.7e7, 1e9, 1e12])
def test_the_virtual_clock_keeps_going_however_late_it_is(start_s):
    async def sleeps():
        asyncio.get_running_loop()._jumping.now_s = start_s
        for seconds in (1e-10, 1e-9, 0.1, 0.3, 7, 86_400 * 3) * 50:
            await asyncio.sleep(seconds)
        return asyncio.get_running_loop().time()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        assert runner.run(sleeps()) - start_s == pytest.approx(50 * 259_207.4, abs=1)


def test_the_default_eta_does_not_depend_on_how_python_sums(monkeypatch):
    raw = tomllib.loads((ROOT / "tests/released/radio.toml").read_text())
    scenarios = [gdcnc.load(raw, set={"nodes.u3.position": [x, -11]}) for x in range(7, 30)]
    etas = []
    for add_up in (math.fsum, lambda numbers: sum(sorted(numbers))):
        monkeypatch.setattr(fabric, "sum", add_up, raising=False)
        etas.append([fabric.Fabric(each).eta() for each in scenarios])
    assert etas[0] == etas[1]


def test_the_kernel_loads_with_nowhere_to_write_its_cache():
    # Root can write anywhere, so numba is left without any way to find a folder.
    script = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
from gdcnc.orchestrator.engines.array import compiling, metering
print(compiling.entry_point(metering.number_bytes.py_func)(70_000))
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"5\n"


def test_nodes_run_where_the_default_loop_has_no_add_reader(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("""
import asyncio

class Loop(asyncio.SelectorEventLoop):
    def add_reader(self, *_):
        raise NotImplementedError

asyncio.DefaultEventLoopPolicy._loop_factory = Loop
""")
    monkeypatch.syspath_prepend(tmp_path)
    assert run("fork", "udp", slots=5, how={"timeout": 60})["digest"] == run("fork", slots=5)["digest"]


@pytest.mark.slow
def test_a_run_compiles_only_its_own_algorithm_and_says_so_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = "import gdcnc; gdcnc.run('fork', algorithm='stationary', engine='array', slots=5)"
    first, second = (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True) for _ in "12"
    )
    assert (first.stderr.count("note: compiling the array engine for stationary"), second.stderr) == (1, "")
    assert [path.name.split("_loop")[0] for path in tmp_path.rglob("*.nbi")] == ["slot.stationary"]
