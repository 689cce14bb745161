"""This checkout's speed beside that of release 0.2.0, which is taken from git."""

import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

_RELEASE = "19c6449"
_ROOT = Path(__file__).parents[1]

# Each first does a small piece of the same work, so that loading and compiling are not timed.
_RUN = """
import gdcnc, json, sys
scenario, options = json.loads(sys.argv[1])
gdcnc.run(scenario, **options | {"slots": 10})
print(gdcnc.run(scenario, **options)["slots_per_second"])
"""
_RUN_ONCE = """
import gdcnc, json, sys
scenario, options = json.loads(sys.argv[1])
gdcnc.run(scenario, **options)
"""
_COUNTED_SLOTS = 200, 500
_SEARCH = """
import gdcnc, time
from gdcnc.orchestrator.studies.search import largest_load
scenario = gdcnc.load("abilene", algorithm="ucnc")
largest_load(scenario, 20)
began_s = time.perf_counter()
largest_load(scenario)
print(1 / (time.perf_counter() - began_s))
"""


@contextmanager
def released_source() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "-C", str(_ROOT), "archive", _RELEASE])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder, "src")


def slots_per_second(source: Path | None, scenario: Any, **options: Any) -> float:
    """With no `source`, of this checkout."""
    return _printed_number(source, _RUN, json.dumps([scenario, options]))


def instructions_per_slot(source: Path | None, scenario: Any, **options: Any) -> float:
    """Cachegrind's count, which other work on the machine does not affect. It needs valgrind."""
    counts = []
    slots_per_second(source, scenario, **options | {"slots": 10})  # Python compiles the source on first use.
    for slots in _COUNTED_SLOTS:
        # Each run has one window, so its reports and log lines cancel, as the start-up does.
        one_window = {"slots": slots, "set": {"run.window": slots, "run.warmup": 0}}
        given = json.dumps([scenario, options | one_window])
        counter = "valgrind", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={os.devnull}"
        environment = _environment(source) | {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        report = subprocess.run(
            [*counter, sys.executable, "-c", _RUN_ONCE, given],
            env=environment,
            capture_output=True,
            check=True,
        )
        counts.append(int(re.findall(rb"I +refs: +([\d,]+)", report.stderr)[0].replace(b",", b"")))
    return (counts[1] - counts[0]) / (_COUNTED_SLOTS[1] - _COUNTED_SLOTS[0])


def searches_per_second(source: Path | None) -> float:
    return _printed_number(source, _SEARCH)


def _printed_number(source: Path | None, script: str, *arguments: str) -> float:
    return float(
        subprocess.check_output([sys.executable, "-c", script, *arguments], env=_environment(source))
    )


def _environment(source: Path | None) -> dict[str, str]:
    return os.environ | ({"PYTHONPATH": str(source)} if source else {})
