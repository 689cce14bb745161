"""What a backpressure policy answers: one decision for each link or processor that is to work."""

from typing import NamedTuple

from gdcnc.nodes.store.table import Choice


class Decision(NamedTuple):
    priority: float
    """Where decisions draw on one queue, the highest is served first."""
    resource: int
    """The link or processor, as a place in the policy's `resources`."""
    choice: Choice
    ticks: int
    """The most to move. Less moves if the queue has less."""
    watts: float = 0.0
    """The power of a radio link."""


class InvalidDecision(Exception):
    """A policy took a decision that the network does not allow."""

    def __init__(self, resource: int | None, reason: str) -> None:
        super().__init__(reason)
        self.resource = resource
