"""Which emulations count as running, and where `emulate` keeps its file, without a Docker engine."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from gdcnc.orchestrator.containers import cleanup, docker_labels, launch_folder, launcher
from gdcnc.orchestrator.containers.launch_folder import is_launcher_alive, remove_launch_folder
from gdcnc.orchestrator.errors import InputError

NOW = datetime(2030, 1, 1, tzinfo=UTC)


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    (tmp_path / "home" / "work").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


def _ago(minutes):
    return "0001-01-01T00:00:00Z" if minutes is None else (NOW - timedelta(minutes=minutes)).isoformat()


def _container(service, status, created=60, started=None, finished=None):
    state = {"Status": status, "Running": status in ("running", "paused")}
    state |= {"StartedAt": _ago(started), "FinishedAt": _ago(finished)}
    config = {"Labels": {docker_labels.SERVICE: service}}
    return {"Name": f"/{service}", "Created": _ago(created), "State": state, "Config": config}


def _is_live(containers, network_age=60, launch=None):
    network = {"Created": _ago(network_age), "Labels": {}}
    if launch:
        for each in (network, *(each["Config"] for each in containers)):
            each["Labels"][docker_labels.LAUNCH] = str(launch)
    return cleanup.liveness(cleanup.Project("some", containers, [network]), NOW).is_live


def test_a_run_started_by_hand_lives_until_its_orchestrator_ends():
    assert _is_live([_container("orchestrator", "running", started=50)])
    assert _is_live([_container("orchestrator", "paused", started=50)])
    ended = _container("orchestrator", "exited", started=3, finished=1)
    assert not _is_live([ended, _container("a", "paused", started=4)])
    assert _is_live([ended, _container("a", "running", started=0)])  # It is being started again.


def test_a_run_started_by_hand_is_given_time_to_start():
    assert _is_live([], network_age=5)
    assert not _is_live([], network_age=15)
    assert _is_live([_container("orchestrator", "created"), _container("a", "running", started=30)])
    assert not _is_live([_container("orchestrator", "created"), _container("a", "exited", 60, 30, 20)])


def test_a_launcher_keeps_its_project_and_a_dead_one_only_a_running_orchestrator(tmp_path):
    with launch_folder.launch_folder() as folder:
        assert _is_live([_container("orchestrator", "exited", 60, 50, 40)], launch=folder.path)
    (tmp_path / "launch.lock").touch()
    assert not _is_live([_container("a", "running", 0, 0)], network_age=0, launch=tmp_path)
    assert _is_live([_container("orchestrator", "running", started=50)], launch=tmp_path)


def test_a_launcher_that_cannot_be_seen_is_not_taken_for_dead(tmp_path):
    assert _is_live([], network_age=0, launch=tmp_path / "on-another-machine")


def test_the_lock_outlives_the_launcher_in_a_step_that_it_started(tmp_path):
    with launch_folder.launch_folder() as folder:
        (tmp_path / "launch.lock").hardlink_to(folder.path / "launch.lock")
        step = subprocess.Popen(
            [sys.executable, "-c", "input()"], stdin=subprocess.PIPE, pass_fds=[folder.lock]
        )
    is_alive = is_launcher_alive(tmp_path)
    step.communicate(b"\n")
    assert (is_alive, is_launcher_alive(tmp_path)) == (True, False)


def test_a_label_cannot_have_another_folder_removed(home):
    remove_launch_folder(home / "work")
    assert (home / "work").is_dir()


@pytest.mark.parametrize(
    ("start", "is_temporary", "parent"),
    [("work", False, "work/.gdcnc"), ("work", True, "gdcnc-emulations"), (".", False, "gdcnc-emulations")],
)
def test_the_file_lies_where_docker_can_see_it(start, is_temporary, parent, home, monkeypatch):
    monkeypatch.chdir(home / start)
    if not is_temporary:
        monkeypatch.setattr(launch_folder, "_is_temporary", lambda _: False)
    with launch_folder.launch_folder() as folder:
        assert folder.path.parent == home / parent
    assert list(home.rglob("*")) == [home / "work"]


def test_nowhere_to_write_is_bad_input(home, tmp_path):
    (home / "gdcnc-emulations").touch()
    (tmp_path / ".gdcnc").touch()
    with pytest.raises(InputError, match=r"\(File exists\); start from"), launch_folder.launch_folder():
        pass


def test_leftovers_with_the_wanted_name_are_removed(monkeypatch):
    present = {"mine", "another"}

    def clean_up(names):
        present.difference_update(names)
        return [cleanup.CleanupResult(name, "removed", "", [], []) for name in names]

    monkeypatch.setattr(cleanup, "is_name_taken", present.__contains__)
    monkeypatch.setattr(cleanup, "clean_up", clean_up)
    assert (launcher._free_name("mine"), present) == ("mine", {"another"})


def test_leftovers_make_way_when_docker_has_no_addresses_left(monkeypatch, capsys):
    present = ["old"]

    def compose(*command, **_):
        refusal = "all predefined address pools have been fully subnetted"
        return subprocess.CompletedProcess(command, len(present), refusal * len(present))

    monkeypatch.setattr(launcher, "run_command", compose)
    monkeypatch.setattr(launcher, "compose_command", lambda: ["compose"])
    monkeypatch.setattr(
        cleanup, "clean_up", lambda _: [cleanup.CleanupResult(present.pop(), "removed", "", [], [])]
    )
    monkeypatch.setenv("BASE_IMAGE", "some")
    with launch_folder.launch_folder() as folder:
        launcher._Launcher(folder, "new")._start()
    assert "removed what was left of old" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["emulate", "clean"])
def test_without_docker_a_command_says_so_and_leaves_nothing(command, shell, home):
    done = shell.gdcnc(command, PATH=str(home))
    done.ends_with(1)
    assert "docker is not on PATH" in done.stderr
    assert list(home.iterdir()) == [home / "work"]


def test_a_project_name_without_letters_is_bad_input(shell, home):
    done = shell.gdcnc("emulate", COMPOSE_PROJECT_NAME="$!", PATH=str(home))
    done.ends_with(2)
    assert "COMPOSE_PROJECT_NAME" in done.stderr
