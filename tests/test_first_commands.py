"""What `make run` and `make emulate` say on a machine that lacks a tool, and while they work."""

import shutil
import subprocess
import sys
import threading

import pytest
from scenarios import ROOT

from gdcnc.orchestrator import stages


@pytest.fixture
def tools(tmp_path):
    """A folder that is the whole PATH, and a function that puts a shell script into it."""
    folder = tmp_path / "tools"
    folder.mkdir()
    for name in ("make", "bash", "cat", "cksum", "cut"):
        (folder / name).symlink_to(shutil.which(name))

    def add(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    return folder, add


def make(target, tools_folder, clone):
    for name in ("Makefile", "pyproject.toml", "scripts"):
        (clone / name).symlink_to(ROOT / name)
    environment = {"PATH": str(tools_folder)}
    return subprocess.run(["make", target], cwd=clone, env=environment, capture_output=True, text=True)


def test_without_python_it_says_what_to_install(tools, tmp_path):
    done = make("run", tools[0], tmp_path)
    assert done.returncode and "needs Python 3.11 or later" in done.stderr and "apt install" in done.stderr


@pytest.mark.parametrize(
    ("docker", "words"),
    [
        (None, "Install Docker"),
        ("exit 1", "Start it"),
        ('[ "$1" = version ]', "apt install docker-compose"),
        ('[ "$1" = version ] || [ "$1" = compose ]', "apt install mmdebstrap"),
    ],
)
def test_emulate_checks_for_docker_before_it_installs_anything(tools, tmp_path, docker, words):
    folder, add = tools
    add("python3", f'exec "{sys.executable}" "$@"')
    if docker:
        add("docker", docker)
    done = make("emulate", folder, tmp_path)
    assert done.returncode and words in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    ("installed", "printed"),
    [
        ({"docker": 'echo plugin "$@"', "docker-compose": "exit 9"}, "plugin compose logs a b\n"),
        ({"docker": "exit 1", "docker-compose": 'echo alone "$@"'}, "alone logs a b\n"),
        ({"docker": "exit 1"}, ""),
    ],
)
def test_the_compose_script_takes_whichever_is_installed(tools, installed, printed):
    folder, add = tools
    for name, script in installed.items():
        add(name, script)
    command = [ROOT / "scripts/compose", "logs", "a b"]
    done = subprocess.run(command, env={"PATH": str(folder)}, capture_output=True, text=True)
    assert (done.stdout, bool(done.returncode), "neither" in done.stderr) == (
        printed,
        not printed,
        not printed,
    )


def test_a_long_stage_keeps_saying_that_it_works(monkeypatch):
    said, has_reminded = [], threading.Event()

    def hear(text):
        said.append(text)
        if len(said) == 3:
            has_reminded.set()

    monkeypatch.setattr(stages, "LONGEST_SILENCE_S", 0.001)
    monkeypatch.setattr(stages, "print_status", hear)
    with stages.stage("building"):
        assert has_reminded.wait(60)
    assert said[0] == "building" and all("still at it" in text for text in said[1:])


@pytest.mark.slow
def test_a_run_names_its_stages_and_keeps_its_results_within_100_columns(command):
    _, out, errors = command("run", "outage", "--out=r", "--engine=array")
    assert [text for text in errors.splitlines() if not text.startswith(("note", *"0123456789"))] == [
        "running 11 nodes for 6,000 slots, in r",
        "drawing the report",
    ]
    assert max(map(len, out.splitlines())) <= 100
