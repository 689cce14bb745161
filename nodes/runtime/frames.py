"""The frames of the control stream after the handshake. `Window` is a frame too.

The orchestrator sends Start, Release, Pause, EndAt, Halt and Stop, and a node all the others.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Start(NamedTuple):
    """Makes the node, at slot 0 or from a snapshot."""

    briefing: tuple[Any, ...]
    """For `Briefing.from_wire`."""
    snapshot: bytes
    """The node's part of the snapshot to go on from; empty at slot 0."""
    until: int
    """The first slot not to run."""
    addresses: Sequence[tuple[str, int, int] | None] = ()
    """The host, port and first node of each neighbour's process. None if it is this one, or has none."""
    nonce: bytes = b""


class Ready(NamedTuple):
    """The node is about to take its next batch."""


class Release(NamedTuple):
    """Lets the node run its next batch of slots."""

    batch: tuple[Any, ...]
    """For `Batch`: this node's arrivals and fading."""
    snapshot_slots: Sequence[int]
    """The slots before which the node is to save itself."""
    clock_us: Sequence[int] = ()
    """In real time, by the orchestrator's clock: when the span of the start's first slot began, and now."""


class Pause(NamedTuple):
    """Asks for a Promise. With real traffic a start must end at a slot that no node has passed."""


class Promise(NamedTuple):
    slot: int
    """The node does not begin this one before it has an EndAt."""


class EndAt(NamedTuple):
    slot: int
    """In place of `Start.until`. The node saves itself there."""


class Files(NamedTuple):
    """What the node has added to its log and to its recording."""

    log: bytes
    tape: bytes


class Capture(NamedTuple):
    """With `--capture`: the datagrams that the node's process has sent since the last such frame."""

    datagrams: Sequence[tuple[Any, ...]]
    """For `Captured`."""


class Dropped(NamedTuple):
    """The bad datagrams since the last such frame. They count even if the run rolls back."""

    by_cause: Mapping[str, int]


class Saved(NamedTuple):
    slot: int
    snapshot: bytes
    seconds: float
    """What it took."""


class Unsaved(NamedTuple):
    """In place of Saved: the node's policy has no snapshots."""

    reason: str


class Failed(NamedTuple):
    reason: str
    is_silence: bool = False
    """A neighbour no longer answers, which another start may mend."""


class Halt(NamedTuple):
    """Drop this start, and wait for the next."""

    reason: str


class Halted(NamedTuple):
    """Nothing more of the dropped start follows."""


class Stop(NamedTuple):
    reason: str | None
    """None if the run is complete."""


class Bye(NamedTuple):
    meter: Sequence[Sequence[int]]
    """What was sent after the last window."""
