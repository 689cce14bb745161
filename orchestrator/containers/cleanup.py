"""Finds what emulations have left in Docker, decides whether each still runs, and removes those that do not.

Removing a running emulation would destroy somebody's work, so whatever is in doubt is kept. Only containers
and networks with gdcnc's own label are ever touched.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator.containers import docker_labels
from gdcnc.orchestrator.containers.docker_client import docker, inspect, run_command, says_not_found
from gdcnc.orchestrator.containers.launch_folder import is_launcher_alive, remove_launch_folder

# Compose 1.29 makes the network, and only then builds the image.
_LONGEST_START = timedelta(minutes=10)

Record = dict[str, Any]
"""What `docker inspect` says of one container or network."""


class Project(NamedTuple):
    """The part of a Compose project that has gdcnc's label."""

    name: str
    containers: list[Record]
    networks: list[Record]

    @property
    def launch_folders(self) -> set[Path | None]:
        """None stands for what `gdcnc emulate` did not start."""
        labels = [_labels(record).get(docker_labels.LAUNCH) for record in (*self.containers, *self.networks)]
        return {Path(label) if label else None for label in labels}


class Liveness(NamedTuple):
    is_live: bool
    reason: str


class CleanupResult(NamedTuple):
    project: str
    outcome: str
    """removed, removable (in a dry run), kept or failed."""
    reason: str
    containers: list[str]
    networks: list[str]


def clean_up(names: Sequence[str] = (), dry_run: bool = False) -> list[CleanupResult]:
    """Cleans the projects with these names, or all if none is named."""
    results = []
    for name in sorted(project.name for project in find_projects()):
        if not names or name in names:
            # Looked up afresh, since removing the one before may have taken a while.
            for project in find_projects(f"{docker_labels.PROJECT}={name}"):
                outcome, reason = _clean(project, dry_run)
                containers, networks = _names(project.containers), _names(project.networks)
                results.append(CleanupResult(name, outcome, reason, containers, networks))
    return results


def _clean(project: Project, dry_run: bool) -> tuple[str, str]:
    """Returns the outcome and its reason."""
    is_live, reason = liveness(project, _engine_time())
    if is_live:
        return "kept", reason
    if dry_run:
        return "removable", reason
    if failures := remove(project):
        return "failed", "; ".join(failures)
    for folder in filter(None, project.launch_folders):
        remove_launch_folder(folder)
    return "removed", reason


def find_projects(*wanted_labels: str) -> list[Project]:
    """The containers and networks of gdcnc that have all these labels, each given as `key=value`."""
    container_ids, network_ids = _list_ids(docker_labels.EMULATION, *wanted_labels)
    containers = _by_project(inspect("container", container_ids), wanted_labels)
    networks = _by_project(inspect("network", network_ids), wanted_labels)
    return [Project(name, containers[name], networks[name]) for name in containers | networks]


def _by_project(records: Sequence[Record], wanted_labels: Sequence[str]) -> dict[str, list[Record]]:
    by_project = defaultdict(list)
    for record in records:
        # Docker has filtered by label already. It is checked again, since removal rests on it.
        labels = _labels(record)
        is_ours = docker_labels.EMULATION in labels and docker_labels.PROJECT in labels
        if is_ours and {f"{key}={value}" for key, value in labels.items()}.issuperset(wanted_labels):
            by_project[labels[docker_labels.PROJECT]].append(record)
    return by_project


def is_name_taken(name: str) -> bool:
    """Whether any Compose project has this name, be it of gdcnc or not."""
    return any(_list_ids(f"{docker_labels.PROJECT}={name}"))


def liveness(project: Project, now: datetime) -> Liveness:
    launchers_alive = {is_launcher_alive(folder) if folder else None for folder in project.launch_folders}
    if True in launchers_alive:
        return Liveness(True, "gdcnc emulate is running it")
    orchestrators = [record for record in project.containers if _is_orchestrator(record)]
    if running := [record for record in orchestrators if record["State"]["Running"]]:  # Also while paused.
        return Liveness(True, f"its run goes on; to end it: docker stop {' '.join(_names(running))}")
    if launchers_alive == {False}:
        return Liveness(False, "gdcnc emulate and its orchestrator are gone")

    # It was started by hand or from another machine, so only Docker's own records can tell.
    moments = [record["Created"] for record in (*project.containers, *project.networks)]
    moments += [record["State"]["StartedAt"] for record in project.containers]
    last_start = max(map(datetime.fromisoformat, moments))
    if any(datetime.fromisoformat(record["State"]["FinishedAt"]) >= last_start for record in orchestrators):
        return Liveness(False, "its orchestrator has ended")
    if any(record["State"]["Status"] == "running" for record in project.containers):
        return Liveness(True, "its nodes are waiting for an orchestrator")
    if now - last_start < _LONGEST_START:
        return Liveness(True, f"it may still be starting, for up to {_LONGEST_START.seconds // 60} minutes")
    return Liveness(False, "its orchestrator did not start")


def remove(project: Project) -> list[str]:
    """Removes its containers and networks, and returns what went wrong."""
    failures = []
    container_ids = [record["Id"] for record in project.containers]
    if container_ids:
        done = run_command("docker", "rm", "--force", *container_ids)
        # It is no failure if another `clean` was quicker.
        if done.returncode and inspect("container", container_ids):
            failures.append(done.stderr.strip())
    for network in project.networks:
        # Docker would remove it from under a stopped container, which could then not start.
        attached = f"--filter=network={network['Name']}", f"--filter=network={network['Id']}"
        if users := docker("ps", "--all", "--format={{.Names}}", *attached).split():
            failures.append(f"the network {network['Name']} is still used by {', '.join(users)}")
            continue
        done = run_command("docker", "network", "rm", network["Id"])
        if done.returncode and not says_not_found(done):
            failures.append(done.stderr.strip())
    return failures


def _list_ids(*labels: str) -> tuple[list[str], list[str]]:
    """The containers, and the networks, that have all these labels."""
    filters = [f"--filter=label={label}" for label in labels]
    containers = docker("ps", "--all", "--quiet", *filters)
    return containers.split(), docker("network", "ls", "--quiet", *filters).split()


def _labels(record: Record) -> dict[str, str]:
    return dict(record.get("Config", record).get("Labels") or {})


def _is_orchestrator(container: Record) -> bool:
    return _labels(container).get(docker_labels.SERVICE) == "orchestrator"


def _names(records: Sequence[Record]) -> list[str]:
    return sorted(record["Name"].removeprefix("/") for record in records)


def _engine_time() -> datetime:
    """An engine in a virtual machine has a clock of its own."""
    return datetime.fromisoformat(docker("info", "--format={{.SystemTime}}"))
