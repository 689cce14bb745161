"""What emulations have in Docker, whether each still runs, and its removal."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator.containers import docker_labels
from gdcnc.orchestrator.containers.docker_client import call, docker, inspect, is_gone
from gdcnc.orchestrator.containers.launch_folder import is_launcher_alive, remove_launch_folder

# Compose 1.29 makes the network, and only then builds the image.
_STARTING = timedelta(minutes=10)

Inspected = dict[str, Any]


class Project(NamedTuple):
    """Only what bears our label, whatever else has the same project name."""

    name: str
    containers: list[Inspected]
    networks: list[Inspected]

    @property
    def launch_folders(self) -> set[Path | None]:
        found = (_labels(each).get(docker_labels.LAUNCH) for each in (*self.containers, *self.networks))
        return {Path(each) if each else None for each in found}


class Liveness(NamedTuple):
    is_live: bool
    reason: str


class Cleaned(NamedTuple):
    project: str
    outcome: str
    """removed, removable (in a dry run), kept or failed."""
    reason: str
    containers: list[str]
    networks: list[str]


def clean_up(names: Sequence[str] = (), dry_run: bool = False) -> list[Cleaned]:
    """Of the projects with these names, or of all."""
    results = []
    for name in sorted(each.name for each in projects() if not names or each.name in names):
        # Looked at afresh, since removing the one before may have taken a while.
        for project in projects(f"{docker_labels.PROJECT}={name}"):
            is_live, reason = liveness(project, _engine_time())
            outcome = "kept" if is_live else "removable" if dry_run else "removed"
            if outcome == "removed" and (failures := remove(project)):
                outcome, reason = "failed", "; ".join(failures)
            elif outcome == "removed":
                for folder in filter(None, project.launch_folders):
                    remove_launch_folder(folder)
            results.append(
                Cleaned(name, outcome, reason, _names(project.containers), _names(project.networks))
            )
    return results


def projects(*with_labels: str) -> list[Project]:
    filters = [f"--filter=label={each}" for each in (docker_labels.OURS, *with_labels)]
    found: dict[str, tuple[list[Inspected], list[Inspected]]] = defaultdict(lambda: ([], []))
    for place, ids in enumerate(_listed(filters)):
        for each in inspect(("container", "network")[place], ids):
            # Checked again, since removal rests on it.
            held = {f"{key}={value}" for key, value in _labels(each).items()}
            if {docker_labels.OURS, docker_labels.PROJECT} <= _labels(each).keys() and held.issuperset(
                with_labels
            ):
                found[_labels(each)[docker_labels.PROJECT]][place].append(each)
    return [Project(name, *parts) for name, parts in found.items()]


def is_name_taken(name: str) -> bool:
    """By anyone's Compose project."""
    return any(_listed([f"--filter=label={docker_labels.PROJECT}={name}"]))


def liveness(project: Project, now: datetime) -> Liveness:
    launchers = {is_launcher_alive(each) if each else None for each in project.launch_folders}
    if True in launchers:
        return Liveness(True, "gdcnc emulate is running it")
    orchestrators = [
        each for each in project.containers if _labels(each).get(docker_labels.SERVICE) == "orchestrator"
    ]
    if running := [each for each in orchestrators if each["State"]["Running"]]:  # Also while paused.
        return Liveness(True, f"its run goes on; to end it: docker stop {' '.join(_names(running))}")
    if launchers == {False}:
        return Liveness(False, "gdcnc emulate and its orchestrator are gone")

    # It was started by hand or from another machine, so only Docker's own records can tell.
    moments = [each["Created"] for each in (*project.containers, *project.networks)]
    moments += [each["State"]["StartedAt"] for each in project.containers]
    last_start = max(map(datetime.fromisoformat, moments))
    if any(datetime.fromisoformat(each["State"]["FinishedAt"]) >= last_start for each in orchestrators):
        return Liveness(False, "its orchestrator has ended")
    if any(each["State"]["Status"] == "running" for each in project.containers):
        return Liveness(True, "its nodes are waiting for an orchestrator")
    if now - last_start < _STARTING:
        return Liveness(True, f"it may still be starting, for up to {_STARTING.seconds // 60} minutes")
    return Liveness(False, "its orchestrator did not start")


def remove(project: Project) -> list[str]:
    """Returns what went wrong."""
    failures = []
    ours = [each["Id"] for each in project.containers]
    if ours and (done := call("docker", "rm", "--force", *ours)).returncode:
        # Another `clean` may have been quicker.
        failures += [done.stderr.strip()] * bool(inspect("container", ours))
    for network in project.networks:
        # Docker would remove it from under a stopped container, which could then not start.
        attached = f"--filter=network={network['Name']}", f"--filter=network={network['Id']}"
        if users := docker("ps", "--all", "--format={{.Names}}", *attached).split():
            failures.append(f"the network {network['Name']} is still used by {', '.join(users)}")
        elif (done := call("docker", "network", "rm", network["Id"])).returncode and not is_gone(done):
            failures.append(done.stderr.strip())
    return failures


def _listed(filters: Sequence[str]) -> tuple[list[str], list[str]]:
    containers = docker("ps", "--all", "--quiet", *filters)
    return containers.split(), docker("network", "ls", "--quiet", *filters).split()


def _labels(inspected: Inspected) -> dict[str, str]:
    return dict(inspected.get("Config", inspected).get("Labels") or {})


def _names(inspected: Sequence[Inspected]) -> list[str]:
    return sorted(each["Name"].removeprefix("/") for each in inspected)


def _engine_time() -> datetime:
    """An engine in a virtual machine has a clock of its own."""
    return datetime.fromisoformat(docker("info", "--format={{.SystemTime}}"))
