"""A run folder's snapshots: the last, and a bounded, evenly thinned set of earlier ones.

A file is a line that names the format, the SHA-256 of the rest, and msgpack.
"""

import json
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import msgpack

from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder.files import write_whole
from gdcnc.orchestrator.results.folder.writer import Sizes
from gdcnc.orchestrator.results.live_run import Snapshot
from gdcnc.orchestrator.scenario.parsing import to_document

KEPT = 16
_HEADER = b"gdcnc snapshot 1\n"
_CURE = "remove that file to go on from an earlier snapshot, or from slot 0"


class Stored(NamedTuple):
    snapshot: Snapshot
    sizes: Sizes
    policy_code: dict[str, str]
    """The marks of an own policy's modules."""


class SnapshotStore:
    def __init__(self, folder: Path, plan: Plan) -> None:
        self._folder = folder / "snapshots"
        # Defaults are left out, so that a key of a later release changes no identity.
        written = to_document(plan.scenario.document.as_written()).model_dump(exclude_defaults=True)
        written["events"] = [each for each in written.get("events", ()) if "planned" not in each]
        self._set_up = sha256(json.dumps([written, plan.options.track], sort_keys=True).encode()).hexdigest()

    def path_of(self, slot: int) -> Path:
        return self._folder / f"{slot:010d}.msgpack"

    def slots(self) -> list[int]:
        stems = (path.stem for path in self._folder.glob("[0-9]*.msgpack"))
        return sorted(int(stem) for stem in stems if stem.isascii() and stem.isdecimal() and len(stem) == 10)

    def _identity(self, plan: Plan, slot: int) -> str:
        """Of all that led up to this slot."""
        past = [each for each in plan.scenario.document.events if not each.planned and each.slot < slot]
        dumped = [each.model_dump(exclude_defaults=True) for each in past]
        return sha256(json.dumps([self._set_up, dumped], sort_keys=True).encode()).hexdigest()

    def write(self, plan: Plan, stored: Stored) -> None:
        slot = stored.snapshot.slot
        body = msgpack.packb((self._identity(plan, slot), *stored))
        self._folder.mkdir(exist_ok=True)
        write_whole(self.path_of(slot), _HEADER + sha256(body).digest() + body, is_durable=True)
        slots = [0, *self.slots()]
        while len(slots) > KEPT + 1:
            # The one whose neighbours lie closest together goes.
            at = min(range(1, len(slots) - 1), key=lambda at: slots[at + 1] - slots[at - 1])
            self.path_of(slots.pop(at)).unlink()

    def read(self, plan: Plan, slot: int) -> Stored:
        path = self.path_of(slot)
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({cause(error)}); {_CURE}") from None
        checksum, body = data[len(_HEADER) : len(_HEADER) + 32], data[len(_HEADER) + 32 :]
        if data.startswith(_HEADER[:-2]) and len(data) > len(_HEADER) and not data.startswith(_HEADER):
            raise InputError(f"{path}: is of a format that this gdcnc does not read; upgrade gdcnc")
        if not data.startswith(_HEADER) or sha256(body).digest() != checksum:
            raise InputError(f"{path}: is cut off, damaged or not a snapshot; {_CURE}")
        identity, snapshot, sizes, policy_code = msgpack.unpackb(body)
        if identity != self._identity(plan, slot) or snapshot[0] != slot:
            raise InputError(f"{path}: is of another run, or scenario.toml has been edited since; {_CURE}")
        return Stored(Snapshot(*snapshot), Sizes(*sizes), policy_code)
