"""The cache of compiled code: damaged, full, or asked for two sets of types. And Ctrl-C in a long call."""

import os
import signal
import subprocess
import sys

import pytest

SCRIPT = """
from gdcnc.orchestrator.engines.array import compiling, metering
size = compiling.entry_point(metering.number_bytes.py_func)
with compiling.announcing_compilation("a test"):
    print(size(70_000))
"""


@pytest.fixture
def compiles(tmp_path):
    """Runs the script in a new process. Returns whether it had to compile."""

    def run(before="", after=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", before + SCRIPT + after]
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        assert (done.returncode, done.stdout) == (0, "5\n"), done.stderr
        return "compiling" in done.stderr

    return run


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_once(compiles, tmp_path):
    assert compiles()
    for suffix, damage in (
        ("nbi", lambda content: b""),
        ("nbc", lambda content: content[:300] + bytes(200) + content[500:]),
    ):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert compiles()
    assert not compiles()


@pytest.mark.slow
def test_a_full_disk_only_costs_the_cache(compiles):
    no_room = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))\n"
    assert compiles(before=no_room)
    assert compiles()


@pytest.mark.slow
def test_each_set_of_types_has_files_of_its_own(compiles, tmp_path):
    script = """
import numpy
def first(values): return 0 if values is None else values[0]
first = compiling.entry_point(first)
assert [first(None), first(numpy.array([7])), first(None)] == [0, 7, 0]
"""
    (tmp_path / "both.py").write_text(SCRIPT + script)
    subprocess.run(
        [sys.executable, tmp_path / "both.py"],
        check=True,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert len(list(tmp_path.rglob("both.first*.nbi"))) == 2


_SAYS_WHEN_IT_BEGINS = """
import sys
from {module} import {owner} as owner
call = owner.{name}
def announced(*arguments, **options):
    print("begun", file=sys.stderr, flush=True)
    return call(*arguments, **options)
owner.{name} = announced
from gdcnc.orchestrator.cli.main import main
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("module", "owner", "name", "arguments"),
    [
        (
            "llvmlite.binding",
            "ExecutionEngine",
            "finalize_object",
            ["run", "fork", "--engine=array", "--no-report"],
        ),
        ("scipy", "optimize", "linprog", ["bound", "abilene", "--set=services.0.deadline_ms=200"]),
    ],
    ids=["llvm", "highs"],
)
def test_a_signal_ends_a_command_that_is_inside_a_library(tmp_path, number, module, owner, name, arguments):
    script = _SAYS_WHEN_IT_BEGINS.format(module=module, owner=owner, name=name)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", script, *arguments]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=environment, cwd=tmp_path
    ) as process:
        assert any(line == "begun\n" for line in process.stderr)
        process.send_signal(number)
        errors = process.stderr.read()
    assert process.returncode == 130 and "Traceback" not in errors
