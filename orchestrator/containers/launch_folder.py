"""Where a Compose file and what it mounts are written.

Each `gdcnc emulate` has a *launch folder*, with its Compose file and a lock. The system frees a lock however
its holder ends, so the lock tells `gdcnc clean` whether that command is still running.
"""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError, cause

_LOCK = "launch.lock"
_PREFIX = "emulate-"


class LaunchFolder(NamedTuple):
    path: Path
    lock: int
    """A process that inherits this descriptor holds the lock too."""


@contextmanager
def launch_folder() -> Iterator[LaunchFolder]:
    path = _new_folder()
    try:
        with open(path / _LOCK, "wb") as file:
            with suppress(OSError):  # Without locks, `is_launcher_alive` cannot tell either.
                _lock(file.fileno(), is_holder=True)
            (path / ".gitignore").write_text("*\n")
            yield LaunchFolder(path, file.fileno())
    finally:
        remove_launch_folder(path)


def is_launcher_alive(path: Path) -> bool | None:
    """Returns None if that cannot be seen from this machine."""
    try:
        with open(path / _LOCK, "rb") as file:
            try:
                _lock(file.fileno(), is_holder=False)
            except (BlockingIOError, PermissionError):
                return True
    except OSError:
        return None
    return False


def remove_launch_folder(path: Path) -> None:
    # The path may come from a label, which anyone can write.
    if path.name.startswith(_PREFIX) and (path / _LOCK).is_file():
        shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            path.parent.rmdir()


def generated_folder(compose_folder: Path) -> Path:
    """The folder beside a Compose file for the copies that it mounts or builds from."""
    folder = compose_folder / ".gdcnc"
    folder.mkdir(exist_ok=True)
    (folder / ".gitignore").write_text("*\n")
    return folder


def _new_folder() -> Path:
    """Docker from a snap sees neither the temporary folder nor hidden ones at the top of home."""
    here, home = Path.cwd().resolve(), Path(os.path.expanduser("~")).resolve()
    parents = [here / ".gdcnc", home / "gdcnc-emulations"]
    if here == home or (_is_temporary(here) and home.is_dir()):
        parents.reverse()
    failures = []
    for parent in parents:
        path = parent / f"{_PREFIX}{secrets.token_hex(4)}"
        try:
            parent.mkdir(exist_ok=True)
            path.mkdir(parents=True)
            return path
        except OSError as error:
            failures.append(f"{parent} ({cause(error)})")
    raise InputError(f"cannot write the Compose file in {' or '.join(failures)}; start from another folder")


def _is_temporary(path: Path) -> bool:
    folders = tempfile.gettempdir(), "/tmp", "/var/tmp"
    return any(path.is_relative_to(Path(folder).resolve()) for folder in folders)


def _lock(descriptor: int, is_holder: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Shared, so that two processes that test the lock do not take each other for its holder.
        fcntl.flock(descriptor, (fcntl.LOCK_EX if is_holder else fcntl.LOCK_SH) | fcntl.LOCK_NB)
