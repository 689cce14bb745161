"""Compiles a function for one set of argument types, or loads it from numba's cache if that is whole.

numba trusts its cache: it passes on every error in reading or writing one, and would run damaged machine
code. So a checksum is kept beside its files. Without a match they are removed, and the function is compiled.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba


def compiled_for(
    function: Callable[..., Any], name: str, types: tuple[Any, ...], options: Mapping[str, Any]
) -> Any:
    """What it returns raises TypeError for arguments of other types."""
    # numba names the files after the function. Within one name it picks a number without a lock, so two
    # processes could give two sets of types the same file.
    function.__qualname__ = f"{name}_{sha256(str(types).encode()).hexdigest()[:8]}"
    try:
        dispatcher = _through_cache(function, types, options)
    except (RuntimeError, OSError):  # There is nowhere to keep a cache, so each process compiles anew.
        dispatcher = numba.njit(**options)(function)
        dispatcher.compile(types)
    dispatcher.disable_compile()
    return dispatcher


def _through_cache(function: Callable[..., Any], types: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    dispatcher = numba.njit(cache=True, **options)(function)
    folder, name = Path(dispatcher.stats.cache_path), function.__qualname__
    checksum_file = folder / f"{name}.sha256"
    if not (checksum_file.exists() and checksum_file.read_bytes() == _checksum(folder, name)):
        for path in _files(folder, name):
            path.unlink(missing_ok=True)
    try:
        dispatcher.compile(types)
    except OSError:
        if not dispatcher.signatures:  # Otherwise only saving has failed, as on a full disk.
            raise
    else:
        if dispatcher.stats.cache_misses:
            with suppress(OSError):
                checksum_file.write_bytes(_checksum(folder, name))
    return dispatcher


def _files(folder: Path, name: str) -> list[Path]:
    return sorted(folder.glob(f"*.{name}-*.nb[ic]"))


def _checksum(folder: Path, name: str) -> bytes:
    return sha256(b"".join(path.read_bytes() for path in _files(folder, name))).digest()
