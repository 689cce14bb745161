"""Chooses the base image, on which the Dockerfile builds.

That is the one that the user names, or else the default. Where that cannot be pulled,
`build-base-image.sh` makes one from this machine's package sources.
"""

import os
import sys
from pathlib import Path

from gdcnc.orchestrator.containers.docker_client import run_command
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.stages import print_status, stage

BASE_VARIABLE = "BASE_IMAGE"
NAME_ANOTHER = (
    f"name another that has Python 3.11 or later: export {BASE_VARIABLE}=my-mirror/python:3.12-slim"
)
DEFAULT_BASE = "python:3.11-slim"
"""The Dockerfile names it too, for those who build without Compose."""
_SCRIPT = Path(__file__).with_name("build-base-image.sh")


def base_image(project: Path) -> str:
    """`project` is the folder with the pyproject.toml that names the libraries."""
    if chosen := os.environ.get(BASE_VARIABLE):
        return chosen
    if _is_present(DEFAULT_BASE):
        return DEFAULT_BASE
    build_script = "bash", str(_SCRIPT), sys.executable, str(project / "pyproject.toml")
    can_build = sys.platform == "linux"
    if can_build:
        # One that was built here shows that pulling has failed before, and a failing pull can take minutes.
        built_before = run_command(*build_script, "--name").stdout.strip()
        if _is_present(built_before):
            return built_before
    with stage(f"pulling the base image {DEFAULT_BASE}"):
        pulled = run_command("docker", "pull", "--quiet", DEFAULT_BASE, stderr=None)
    if pulled.returncode == 0:
        return DEFAULT_BASE
    if can_build:
        print_status(f"note: {DEFAULT_BASE} cannot be pulled; to save the next step, {NAME_ANOTHER}")
        with stage("building a base image from this machine's package sources, which takes a minute or two"):
            built = run_command(*build_script, stderr=None)
        if built.returncode == 0:
            return built.stdout.strip()
    raise RunFailed(f"no base image could be pulled or built; {NAME_ANOTHER}")


def _is_present(image: str) -> bool:
    return run_command("docker", "image", "inspect", image).returncode == 0
