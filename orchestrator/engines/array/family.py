"""What the driver asks of a family of algorithms."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from gdcnc.nodes.ledger import Pairs, Stretch
from gdcnc.nodes.snapshot import InFlightDump, NodeSnapshot
from gdcnc.orchestrator.engines.array.network import Floats, Ints


class SlotInputs(NamedTuple):
    """For a stretch of consecutive slots, with a row for each."""

    first_slot: int
    arrivals: Ints
    """[row, source], in ticks."""
    fading: Floats
    """[row, radio link]."""
    draws: Floats
    """[row, resource that `stationary` uses]."""

    def after(self, slots: int) -> "SlotInputs":
        return SlotInputs(
            self.first_slot + slots, self.arrivals[slots:], self.fading[slots:], self.draws[slots:]
        )


NO_SLOTS = SlotInputs(0, np.zeros((0, 1), np.int64), np.zeros((0, 1)), np.zeros((0, 1)))


class Holdings(NamedTuple):
    """One node's traffic at the end of a window, in ticks."""

    pending: Pairs
    inbound: Pairs
    """Both by destination."""
    waiting: int
    """What is pending, however many destinations it owes."""


class QueuesAndLinks(NamedTuple):
    """The family's part of one node's snapshot."""

    states_in_flight: InFlightDump
    data_in_flight: InFlightDump
    queues: Any


class Family(Protocol):
    """It holds the queues of all nodes, and works on the `Network`, `Sums` and tracking that it was given."""

    def run_slots(self, inputs: SlotInputs) -> None: ...

    def node_failed(self, node: int) -> None: ...

    def node_returned(self, node: int, slot: int) -> None: ...

    def events_applied(self, slot: int) -> None:
        """The network has all the changes of this slot."""

    def delivered(self) -> Sequence[Pairs]:
        """For each node, in this window, by destination. So is `lost`."""

    def lost(self) -> Sequence[Pairs]: ...

    def holdings(self) -> Sequence[Holdings]: ...

    def held(self) -> Sequence[Stretch]:
        """When packets are tracked: all that is in a queue or on a link."""

    def longest_queues(self, node: int) -> list[dict[str, Any]]:
        """For the log, as is the next."""

    def unreachable_destinations(self, node: int) -> Collection[int]: ...

    def start_window(self) -> None: ...

    def dump(self, slot: int) -> Sequence[QueuesAndLinks]:
        """What agents would save before this slot."""

    def load(self, nodes: Sequence[NodeSnapshot]) -> None:
        """Into a new family, which has been told of the events before the snapshot."""
