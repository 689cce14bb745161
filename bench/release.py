"""This checkout's speed beside that of release 0.2.0, which is taken from git."""

import json
import os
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


def searches_per_second(source: Path | None) -> float:
    return _printed_number(source, _SEARCH)


def _printed_number(source: Path | None, script: str, *arguments: str) -> float:
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    return float(subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment))
