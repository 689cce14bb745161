"""Which code makes a result, so that the results of two versions are never mixed.

Each part of the code has a *mark*: a digest of the file for a module of a custom policy, one digest for all
of gdcnc, and the version for Python and for a library. A study saves the marks with each result, and reuses
a result only if they still hold. A snapshot saves those of the custom policy. A new process of nodes is
compared with the marks that its run began with.

Marks come from the files on disk, which is what a new process would run. A process that is already running,
such as a notebook's, keeps a module as it was when it was imported. Python does not keep that text, so such a
module is recognised by the time at which its file last changed.

A policy that was passed as itself may have no file. A rule's mark then comes from its bytecode. A class or a
controller has none that can be trusted, so its saved results are never reused.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from hashlib import sha256
from importlib import import_module, metadata
from pathlib import Path
from typing import NamedTuple

from gdcnc.nodes.policies.registry import POLICIES_VARIABLE, CustomPolicy, passed_policies, policy_modules
from gdcnc.nodes.policies.rules.definition import Rule
from gdcnc.orchestrator.plan.algorithms import algorithm_named, is_built_in
from gdcnc.orchestrator.plan.policy_imports import dependencies_of, distributions, file_of

_LIBRARIES = ("msgpack", "networkx", "numba", "numpy", "scipy")
_UNTRACED = "not known"
_GDCNC_PACKAGES = ("gdcnc.channel", "gdcnc.nodes", "gdcnc.orchestrator")


class CodeVersion(NamedTuple):
    marks: dict[str, str]
    covers_all_code: bool
    """False if a policy has code that the marks do not cover."""
    stale_modules: list[str]
    """Modules that this process may have loaded before their last edit."""
    policy_marks: dict[str, str]
    """The marks of the custom policy's modules alone, which are the same wherever it is installed."""

    def differences(self, marks: Mapping[str, str]) -> list[str]:
        return _differences(self.marks, marks)


def _process_start_ns() -> int:
    """When this process began or, where the system does not say, when this module was loaded."""
    with suppress(OSError, AttributeError):
        fields_after_name = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        started_after_boot_ns = int(fields_after_name[19]) * 10**9 // os.sysconf("SC_CLK_TCK")
        age_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME) - started_after_boot_ns
        return time.time_ns() - age_ns
    return time.time_ns()


_STARTED_NS = _process_start_ns()
_changed_before_loading: dict[str, int] = {}
"""For each module that was seen before it was imported, when its file had last changed."""


def code_on_disk(algorithm: str | None) -> CodeVersion:
    """The code that a new process would run for this algorithm."""
    if algorithm is None or is_built_in(algorithm):
        return _read_code([])
    if passed := passed_policies().get(algorithm):
        code, marks = _read_code([]), _marks_as_passed(algorithm, passed)
        is_traced = _UNTRACED not in marks.values()
        return code._replace(marks=code.marks | marks, covers_all_code=is_traced, policy_marks=marks)
    policies = policy_modules()
    if not all(module in sys.modules for module in policies):
        _read_code(policies)  # Fills `_changed_before_loading`.
    algorithm_named(algorithm)  # Loading the policies may extend the path on which their imports are found.
    return _read_code(policies)


def _marks_as_passed(algorithm: str, policy: CustomPolicy | None) -> dict[str, str]:
    fingerprint = policy.fingerprint() if isinstance(policy, Rule) else None
    return {f"the code of {algorithm}": fingerprint or _UNTRACED}


def policy_edits(algorithm: str, saved_marks: Mapping[str, str]) -> list[str]:
    """What differs from a snapshot's custom policy. A rule that was passed may now come from a module."""
    as_passed = _marks_as_passed(algorithm, algorithm_named(algorithm).rule)
    if as_passed.keys() == saved_marks.keys():
        return [name for name, mark in saved_marks.items() if mark == _UNTRACED or mark != as_passed[name]]
    return _differences(custom_policy_marks(algorithm), saved_marks)


def custom_policy_marks(algorithm: str) -> dict[str, str]:
    return {} if is_built_in(algorithm) else code_on_disk(algorithm).policy_marks


def node_code_check(algorithm: str) -> Callable[[], list[str]]:
    """Returns a function that names what differs from the code here and now, wherever it is called later.

    It leaves out Python and the libraries, so that a run's nodes can be on hosts of different kinds.
    """
    return partial(_node_code_differences, algorithm, _node_marks(algorithm))


def _node_code_differences(algorithm: str, expected: Mapping[str, str]) -> list[str]:
    return _differences(_node_marks(algorithm), expected)


def _node_marks(algorithm: str) -> dict[str, str]:
    code = code_on_disk(algorithm)
    return {"gdcnc": code.marks["gdcnc"], **code.policy_marks}


def _differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))


def _read_code(policies: list[str]) -> CodeVersion:
    dependencies = dependencies_of(policies)
    libraries = {*dependencies.libraries, *_LIBRARIES}
    files = _gdcnc_files() | {name: file_of(name) for name in (*dependencies.modules, *libraries)}
    marks, outdated = {}, []
    for name, path in files.items():
        with suppress(OSError):  # A file that is gone has no mark, which is a difference too.
            if path:
                changed_ns = path.stat().st_ctime_ns
                marks[name] = _mark(path, changed_ns, name if name in libraries else None)
                if _may_be_outdated(name, changed_ns):
                    outdated.append(name)
    policy_marks = {name: marks[name] for name in dependencies.modules if name in marks}
    gdcnc_marks = {name: marks.pop(name, None) for name in sorted(_gdcnc_files())}
    marks["gdcnc"] = _digest(json.dumps(gdcnc_marks).encode())
    marks["Python"] = "{}.{}".format(*sys.version_info)
    if policies:  # Their order matters: of two policies with one name, the later counts.
        marks[POLICIES_VARIABLE] = " ".join(policies)
    return CodeVersion(marks, dependencies.is_complete, outdated, policy_marks)


def _may_be_outdated(module: str, changed_ns: int) -> bool:
    """Whether its file has changed since this process began, and perhaps after the module was imported."""
    if module not in sys.modules:
        _changed_before_loading[module] = changed_ns
    return changed_ns >= _STARTED_NS and _changed_before_loading.get(module) != changed_ns


@lru_cache(maxsize=4096)
def _mark(path: Path, changed_ns: int, library: str | None) -> str:
    """`changed_ns` only keeps the cache from answering for a file that has changed."""
    if library is None:
        return _digest(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # It is installed under another name than it is imported by.
        return " ".join(sorted(map(metadata.version, distributions().get(library, ()))))


@cache
def _gdcnc_files() -> dict[str, Path]:
    files = {}
    for package in _GDCNC_PACKAGES:
        for folder in import_module(package).__path__:
            for path in Path(folder).rglob("*.py"):
                parts = path.relative_to(folder).with_suffix("").parts
                if all(part.isidentifier() for part in parts):  # Not an editor's or a notebook's copy.
                    files[".".join((package, *parts)).removesuffix(".__init__")] = path
    return files


def _digest(data: bytes) -> str:
    return sha256(data).hexdigest()[:16]
