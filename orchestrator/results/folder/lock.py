"""Whether a run still writes to a folder.

A live run holds the system's lock on its folder, so that even a frozen one gets no rival. Locks do not
cross every mount, so it also touches a file each second. That file names the kernel that holds the lock:
under the same kernel, a free lock means at once that the run is gone.

Under another kernel, the run counts as gone once the file's time has stood still for ten seconds. That
time comes from the clock of a file server or a virtual machine, which can be far from ours. So it is only
ever compared with its own earlier value, and the ten seconds are counted from when we first saw it.
"""

import os
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError

_PULSE = ".running"
_PULSE_S = 1.0
_STALE_S = 10.0
_LOOKS_PER_PULSE = 10
_TRIES = 10  # `is_live` takes the lock for a moment.


class _Sighting(NamedTuple):
    touched_ns: int
    """The file's time, by the other clock."""
    first_seen_s: float
    """By this process's monotonic clock."""


_sightings: dict[Path, _Sighting] = {}


class FolderLock:
    def __init__(self, path: Path, cure: str) -> None:
        self._pulse_file = path / _PULSE
        self._held: int | None = None
        for tries_left in reversed(range(_TRIES)):
            try:
                self._held = _lock(path, is_shared=False)
                break
            except BlockingIOError:
                if not tries_left:
                    raise InputError(f"{path}: a run is still writing there; {cure}") from None
                time.sleep(0.02)
        try:
            if _wait_for_beat_elsewhere(path):
                raise InputError(f"{path}: a run is still writing there; {cure}")
            self._write_pulse_file()
        except BaseException:
            self._unlock()
            raise
        self._ended = threading.Event()
        self._pulse = threading.Thread(target=self._beat, daemon=True)
        self._pulse.start()

    def _write_pulse_file(self) -> None:
        try:
            self._pulse_file.write_bytes(b"" if self._held is None else _kernel())
        except OSError:
            with suppress(OSError):  # A full disk leaves it empty, and it would pass for another kernel's.
                self._pulse_file.unlink()
            raise

    def _beat(self) -> None:
        while not self._ended.wait(_PULSE_S):
            with suppress(OSError):
                os.utime(self._pulse_file)

    def release(self) -> None:
        self._ended.set()
        self._pulse.join()
        with suppress(OSError):
            self._pulse_file.unlink()
        self._unlock()

    def _unlock(self) -> None:
        if self._held is not None:
            os.close(self._held)
            self._held = None


def is_live(path: Path) -> bool:
    """Never waits, so a run that died under another kernel passes for live in the first ten seconds."""
    try:
        if (held := _lock(path, is_shared=True)) is not None:
            os.close(held)
    except BlockingIOError:
        return True
    return _recent_beat_elsewhere(path) is not None


def _lock(path: Path, is_shared: bool) -> int | None:
    """A descriptor that holds it, or None where there are no locks. BlockingIOError if another has it."""
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = None
    try:
        descriptor = os.open(path, os.O_RDONLY)
        fcntl.flock(descriptor, (fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        if descriptor is not None:
            os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise
        return None
    return descriptor


def _wait_for_beat_elsewhere(path: Path) -> bool:
    """Whether a run under another kernel touches the file again."""
    first = latest = _recent_beat_elsewhere(path)
    looks = 0
    while latest is not None and latest == first:
        looks += 1
        if looks == 2 * _LOOKS_PER_PULSE:  # A live run would have shown itself by now.
            warnings.warn(
                f"{path}: a run did not close this folder, and may be on another machine; "
                f"waiting up to {_STALE_S:g} s to be sure that it has ended",
                stacklevel=1,
            )
        time.sleep(_PULSE_S / _LOOKS_PER_PULSE)
        latest = _recent_beat_elsewhere(path)
    return latest is not None


def _recent_beat_elsewhere(path: Path) -> _Sighting | None:
    """The last beat of a run under another kernel, unless it has been the last for too long."""
    try:
        with open(path / _PULSE, "rb") as file:  # NFS fetches the time afresh on opening, but not on `stat`.
            kernel, touched_ns = file.read(), os.fstat(file.fileno()).st_mtime_ns
    except OSError:
        return None
    if kernel and kernel == _kernel():
        return None
    folder, now_s = path.absolute(), time.monotonic()
    sighting = _sightings.get(folder)
    if sighting is None or sighting.touched_ns != touched_ns:
        sighting = _sightings[folder] = _Sighting(touched_ns, now_s)
    return sighting if now_s - sighting.first_seen_s < _STALE_S else None


def _kernel() -> bytes:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_bytes()
    return b""
