"""The versions that a digest rests on, and whether a saved run was made with them."""

import json
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

_CAUTIONS = {
    "numpy": "numpy does not promise the same random numbers in each version",
    "scipy": "another scipy may choose other duplication trees, or another optimum for `stationary`",
}

_version_of = cache(metadata.version)


def current_versions() -> dict[str, str]:
    packages = {name: _version_of(name) for name in ("gdcnc", "numpy", "scipy")}
    return packages | {"python": platform.python_version()}


def version_notes(folder: Path) -> list[str]:
    """Notes on the versions that differ from those of a saved run. Empty if `folder` holds no run."""
    try:
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
    except (OSError, ValueError, RecursionError):
        return []
    if not isinstance(summary, dict) or "digest" not in summary:
        return []
    if not isinstance(saved := summary.get("versions"), dict):
        return ["this run was saved by gdcnc 0.1, which kept no versions" + _caution(["numpy"])]
    current = current_versions()
    # Release 0.2 did not save scipy's version, and an unknown version is not a different one.
    changed = [name for name in current if name in saved and _differs(name, str(saved[name]), current[name])]
    if not changed:
        return []
    listed = ", ".join(f"{name} {saved[name]} (now {current[name]})" for name in changed)
    return [f"the versions differ: this run was saved with {listed}" + _caution(changed)]


def _differs(name: str, saved: str, current: str) -> bool:
    if name == "python":  # A patch release only fixes bugs, and an image's is seldom that of its host.
        return saved.split(".")[:2] != current.split(".")[:2]
    return saved != current


def _caution(changed: list[str]) -> str:
    reasons = [_CAUTIONS[name] for name in changed if name in _CAUTIONS]
    if not reasons:
        return ""
    return f"; {', and '.join(reasons)}, so the digest may differ"
