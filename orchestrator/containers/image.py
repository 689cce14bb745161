"""What the image is built from: the checkout, or else a copy of the installed package."""

import os
import shutil
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import tomli_w

CODE_FOLDER = Path(__file__).resolve().parents[2]
"""The checkout, or the installed package."""

_DOCKERFILE = "orchestrator/containers/Dockerfile"


class BuildContext(NamedTuple):
    folder: Path
    dockerfile: str
    """Its path from that folder."""


def image_name() -> str:
    """The name that the Compose file gives the image."""
    return os.environ.get("GDCNC_IMAGE") or "gdcnc"


def checkout_context() -> BuildContext | None:
    return BuildContext(CODE_FOLDER, _DOCKERFILE) if (CODE_FOLDER / "pyproject.toml").is_file() else None


def installed_context(folder: Path) -> BuildContext:
    """Makes `folder` a project that pip can install, so that the containers run this very code."""
    installed = metadata.distribution("gdcnc")
    project = {
        "name": "gdcnc",
        "version": installed.version,
        "dependencies": [line for line in installed.requires or () if "extra ==" not in line],
        "scripts": {script.name: script.value for script in installed.entry_points},
    }
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(CODE_FOLDER, folder / "src" / "gdcnc", ignore=shutil.ignore_patterns("__pycache__"))
    every_file = {"setuptools": {"package-data": {"*": ["**/*"]}}}
    build = {"requires": ["setuptools"], "build-backend": "setuptools.build_meta"}
    pyproject = {"build-system": build, "project": project, "tool": every_file}
    (folder / "pyproject.toml").write_text(tomli_w.dumps(pyproject), "utf-8")
    return BuildContext(folder, f"src/gdcnc/{_DOCKERFILE}")
