"""A run folder's snapshots: the last one, for resuming, and some earlier ones, for `gdcnc explain`.

A file has a line that names its format, then the SHA-256 of the rest, and then msgpack. That begins with the
snapshot's *identity*, a hash of the scenario and of all that happened to it before the snapshot's slot.
So a snapshot is refused if it is damaged, if it is of another run, or if scenario.toml has been edited.

An event that was added to a live run is marked `planned = false`. It counts only in the identities of later
snapshots, so adding it leaves the earlier ones valid.
"""

import json
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder.files import write_atomically
from gdcnc.orchestrator.results.folder.writer import FileSizes
from gdcnc.orchestrator.results.live_run import Snapshot
from gdcnc.orchestrator.scenario.parsing import to_document

MOST_KEPT = 16
_MAGIC = b"gdcnc snapshot "
_HEADER = _MAGIC + b"1\n"
_BODY_START = len(_HEADER) + sha256().digest_size
_CURE = "remove that file to go on from an earlier snapshot, or from slot 0"


class StoredSnapshot(NamedTuple):
    snapshot: Snapshot
    sizes: FileSizes
    policy_code: dict[str, str]
    """A digest or version for each module of a custom policy, by which an edit is noticed."""


class SnapshotStore:
    def __init__(self, folder: Path, plan: Plan) -> None:
        self._folder = folder / "snapshots"
        # Defaults are left out, so that a key of a later release changes no identity.
        written = to_document(plan.scenario.document.as_written()).model_dump(exclude_defaults=True)
        written["events"] = [event for event in written.get("events", ()) if "planned" not in event]
        for service in written.get("services", ()):
            service.pop("recorded", None)  # It grows while a run with an ingress goes.
        self._scenario_hash = _hash([written, plan.options.track])

    def path_of(self, slot: int) -> Path:
        return self._folder / f"{slot:010d}.msgpack"

    def slots(self) -> list[int]:
        stems = (path.stem for path in self._folder.glob("[0-9]*.msgpack"))
        return sorted(int(stem) for stem in stems if stem.isascii() and stem.isdecimal() and len(stem) == 10)

    def _identity(self, plan: Plan, slot: int) -> str:
        added = [event for event in plan.scenario.document.events if not event.planned and event.slot < slot]
        return _hash([self._scenario_hash, [event.model_dump(exclude_defaults=True) for event in added]])

    def write(self, plan: Plan, stored: StoredSnapshot) -> None:
        slot = stored.snapshot.slot
        body = msgpack.packb((self._identity(plan, slot), *stored))
        self._folder.mkdir(exist_ok=True)
        write_atomically(self.path_of(slot), _HEADER + sha256(body).digest() + body, is_durable=True)
        self._thin_out()

    def _thin_out(self) -> None:
        slots = [0, *self.slots()]
        while len(slots) > MOST_KEPT + 1:
            # Dropping the one whose neighbours lie closest together keeps the rest evenly spread.
            crowded = min(range(1, len(slots) - 1), key=lambda index: slots[index + 1] - slots[index - 1])
            self.path_of(slots.pop(crowded)).unlink()

    def read(self, plan: Plan, slot: int) -> StoredSnapshot:
        path = self.path_of(slot)
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({cause(error)}); {_CURE}") from None
        checksum, body = data[len(_HEADER) : _BODY_START], data[_BODY_START:]
        if data.startswith(_MAGIC) and len(data) > len(_HEADER) and not data.startswith(_HEADER):
            raise InputError(f"{path}: is of a format that this gdcnc does not read; upgrade gdcnc")
        if not data.startswith(_HEADER) or sha256(body).digest() != checksum:
            raise InputError(f"{path}: is cut off, damaged or not a snapshot; {_CURE}")
        identity, snapshot, sizes, policy_code = msgpack.unpackb(body)
        if identity != self._identity(plan, slot) or snapshot[0] != slot:
            raise InputError(f"{path}: is of another run, or scenario.toml has been edited since; {_CURE}")
        return StoredSnapshot(Snapshot(*snapshot), FileSizes(*sizes), policy_code)


def _hash(value: Any) -> str:
    return sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
