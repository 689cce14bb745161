import subprocess
import sys
import time

import pytest
import tomli_w


@pytest.fixture
def start(tmp_path):
    """Starts gdcnc in the test's folder, and ends it after the test."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "gdcnc", *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        return processes[-1]

    yield start
    for process in processes:
        process.terminate()
        process.communicate()


@pytest.fixture
def live(start, tmp_path):
    """Starts a paced run of a scenario in runs/live."""

    def live(raw, *options):
        (tmp_path / "s.toml").write_text(tomli_w.dumps(raw))
        process = start(
            "run", "s.toml", "--pace=60", "--slots=100000", "--no-report", "--out=runs/live", *options
        )
        while not (tmp_path / "runs/live/summary.json").exists():
            assert process.poll() is None
            time.sleep(0.05)
        return process

    return live
