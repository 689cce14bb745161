"""Whether a run still writes to a folder.

A live run holds a lock on its folder, so no second run can write there, even while the first is
frozen. Locks do not cross every mount, so the run also touches a file each second, as a heartbeat. That file
names the kernel that holds the lock. Under the same kernel, a free lock means at once that the run is gone.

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

_HEARTBEAT_FILE = ".running"
_HEARTBEAT_S = 1.0
_STALE_S = 10.0
_POLLS_PER_BEAT = 10
_LOCK_TRIES = 10  # `is_live` takes the lock for a moment, so one refusal proves nothing.


class _Heartbeat(NamedTuple):
    touched_ns: int
    """The file's time, by the other clock."""
    first_seen_s: float
    """By this process's monotonic clock."""


_last_heartbeats: dict[Path, _Heartbeat] = {}


class FolderLock:
    def __init__(self, path: Path, cure: str) -> None:
        """Raises InputError, with `cure` as its advice, if another run is writing there."""
        refusal = f"{path}: a run is still writing there; {cure}"
        self._heartbeat_file = path / _HEARTBEAT_FILE
        self._descriptor: int | None = None
        for tries_left in reversed(range(_LOCK_TRIES)):
            try:
                self._descriptor = _lock(path, is_shared=False)
                break
            except BlockingIOError:
                if not tries_left:
                    raise InputError(refusal) from None
                time.sleep(0.02)
        try:
            if _wait_for_beat_elsewhere(path):
                raise InputError(refusal)
            self._write_heartbeat_file()
        except BaseException:
            self._unlock()
            raise
        self._ended = threading.Event()
        self._heartbeat_thread = threading.Thread(target=self._beat, daemon=True)
        self._heartbeat_thread.start()

    def _write_heartbeat_file(self) -> None:
        try:
            self._heartbeat_file.write_bytes(b"" if self._descriptor is None else _kernel_id())
        except OSError:
            # A full disk leaves the file empty, and it would then pass for another kernel's.
            with suppress(OSError):
                self._heartbeat_file.unlink()
            raise

    def _beat(self) -> None:
        while not self._ended.wait(_HEARTBEAT_S):
            with suppress(OSError):
                os.utime(self._heartbeat_file)

    def release(self) -> None:
        self._ended.set()
        self._heartbeat_thread.join()
        with suppress(OSError):
            self._heartbeat_file.unlink()
        self._unlock()

    def _unlock(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def is_live(path: Path) -> bool:
    """Never waits, so a run that died under another kernel passes for live in the first ten seconds."""
    try:
        if (descriptor := _lock(path, is_shared=True)) is not None:
            os.close(descriptor)
    except BlockingIOError:
        return True
    return _recent_beat_elsewhere(path) is not None


def _lock(path: Path, is_shared: bool) -> int | None:
    """Returns a descriptor that holds the lock, or None where the system has no locks.

    Raises BlockingIOError if another process holds it.
    """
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
    polls = 0
    while latest is not None and latest == first:
        polls += 1
        if polls == 2 * _POLLS_PER_BEAT:  # A live run would have shown itself by now.
            warnings.warn(
                f"{path}: a run did not close this folder, and may be on another machine; "
                f"waiting up to {_STALE_S:g} s to be sure that it has ended",
                stacklevel=1,
            )
        time.sleep(_HEARTBEAT_S / _POLLS_PER_BEAT)
        latest = _recent_beat_elsewhere(path)
    return latest is not None


def _recent_beat_elsewhere(path: Path) -> _Heartbeat | None:
    """The last beat of a run under another kernel, unless it has been the last for too long."""
    try:
        # NFS fetches the time afresh on opening, but not on `stat`.
        with open(path / _HEARTBEAT_FILE, "rb") as file:
            kernel, touched_ns = file.read(), os.fstat(file.fileno()).st_mtime_ns
    except OSError:
        return None
    if kernel and kernel == _kernel_id():
        return None
    folder, now_s = path.absolute(), time.monotonic()
    beat = _last_heartbeats.get(folder)
    if beat is None or beat.touched_ns != touched_ns:
        beat = _last_heartbeats[folder] = _Heartbeat(touched_ns, now_s)
    return beat if now_s - beat.first_seen_s < _STALE_S else None


def _kernel_id() -> bytes:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_bytes()
    return b""
