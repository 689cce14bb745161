"""Which code makes a result: gdcnc's files, the user's policy modules, and the versions of libraries."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from gdcnc.nodes.policies.registry import POLICIES_VARIABLE, policy_modules
from gdcnc.orchestrator.plan.algorithms import algorithm_named, is_built_in
from gdcnc.orchestrator.plan.policy_imports import file_of, imports_of, version_of

_LIBRARIES = ("msgpack", "networkx", "numba", "numpy", "scipy")
_PARTS = ("gdcnc.channel", "gdcnc.nodes", "gdcnc.orchestrator")


class Code(NamedTuple):
    marks: dict[str, str]
    """A digest or version for Python, gdcnc, and each module and library."""
    is_traced: bool
    """False if a policy has code that the marks do not cover."""
    outdated_here: list[str]
    """Modules that this process may have loaded before their last edit."""

    def differences(self, marks: Mapping[str, str]) -> list[str]:
        return _differences(self.marks, marks)


def _process_start_ns() -> int:
    """Where the system does not tell, the moment that this module was loaded."""
    with suppress(OSError, AttributeError):
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
        age_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME) - ticks * 10**9 // os.sysconf("SC_CLK_TCK")
        return time.time_ns() - age_ns
    return time.time_ns()


_STARTED_NS = _process_start_ns()
_changed_before_loading: dict[str, int] = {}


def code_on_disk(algorithm: str | None) -> Code:
    """What a new process would run."""
    if algorithm is None or is_built_in(algorithm):
        return _code_with([])
    policies = policy_modules()
    if not all(each in sys.modules for each in policies):
        _code_with(policies)  # Sees their files before they are loaded.
    algorithm_named(algorithm)  # Loading them may extend the path on which their imports are found.
    return _code_with(policies)


def own_policy_marks(algorithm: str) -> dict[str, str]:
    """Those of the user's modules alone, which are the same wherever the policy is installed."""
    if is_built_in(algorithm):
        return {}
    marks = code_on_disk(algorithm).marks
    modules = imports_of(policy_modules()).modules
    return {name: marks[name] for name in modules if name in marks}


def node_code_check(algorithm: str) -> Callable[[], list[str]]:
    """A function that names what differs, wherever and whenever it is called, from the code here and now.

    It leaves out Python and the libraries, so that a run's nodes can be on hosts of different kinds.
    """
    return partial(_node_code_differences, algorithm, _node_marks(algorithm))


def _node_code_differences(algorithm: str, wanted: Mapping[str, str]) -> list[str]:
    return _differences(_node_marks(algorithm), wanted)


def _node_marks(algorithm: str) -> dict[str, str]:
    return {"gdcnc": code_on_disk(algorithm).marks["gdcnc"], **own_policy_marks(algorithm)}


def _differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))


def _code_with(policies: list[str]) -> Code:
    imports = imports_of(policies)
    libraries = {*imports.libraries, *_LIBRARIES}
    files = _gdcnc_files() | {name: file_of(name) for name in (*imports.modules, *libraries)}
    marks, outdated = {}, []
    for name, path in files.items():
        with suppress(OSError):  # A file that is gone has no mark, which is a difference too.
            if path:
                changed_ns = path.stat().st_ctime_ns
                marks[name] = _mark(path, changed_ns, name if name in libraries else None)
                if _may_be_outdated(name, changed_ns):
                    outdated.append(name)
    own = {name: marks.pop(name, None) for name in sorted(_gdcnc_files())}
    marks |= {"gdcnc": _digest(json.dumps(own).encode()), "Python": "{}.{}".format(*sys.version_info)}
    if policies:  # Of two policies with one name, the later counts.
        marks[POLICIES_VARIABLE] = " ".join(policies)
    return Code(marks, imports.is_complete, outdated)


def _may_be_outdated(module: str, changed_ns: int) -> bool:
    """A process keeps running a module after its file is edited, and Python does not keep what it read."""
    if module not in sys.modules:
        _changed_before_loading[module] = changed_ns
    return changed_ns >= _STARTED_NS and _changed_before_loading.get(module) != changed_ns


@lru_cache(maxsize=4096)
def _mark(path: Path, changed_ns: int, library: str | None) -> str:
    return version_of(library) if library else _digest(path.read_bytes().replace(b"\r\n", b"\n"))


@cache
def _gdcnc_files() -> dict[str, Path]:
    return {name: path for part in _PARTS for name, path in _files_in(part)}


def _files_in(package: str) -> Iterator[tuple[str, Path]]:
    for folder in import_module(package).__path__:
        for path in Path(folder).rglob("*.py"):
            parts = path.relative_to(folder).with_suffix("").parts
            if all(part.isidentifier() for part in parts):  # Not an editor's or a notebook's copy.
                yield ".".join((package, *parts)).removesuffix(".__init__"), path


def _digest(data: bytes) -> str:
    return sha256(data).hexdigest()[:16]
