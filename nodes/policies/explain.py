"""A policy's queues, messages and decisions, by name and in packets. An explainer changes nothing."""

from collections.abc import Mapping
from typing import Any

from gdcnc.channel.messages import Message
from gdcnc.nodes.policies.interface import Policy

Fields = dict[str, Any]
KnownValues = Mapping[int, int]
"""What one node believes of another: for each queue or resource, the last value that STATE gave it."""


class Explainer:
    """Each family has a subclass. This one is for any other policy, whose numbers have no known meaning."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def queues(self) -> list[Fields]:
        return self.policy.longest_queues()

    def view(self, peer: int) -> Fields:
        """`queues` is what the node believes that this neighbour holds."""
        return {"queues": []}

    def heard_from(self, peer: int) -> KnownValues:
        return {}

    def advertised_to(self, peer: int) -> KnownValues:
        return {}

    def entries(self, message: Message, is_state: bool, before: KnownValues, lag: int) -> list[Fields]:
        """Raises LookupError if the meaning of the message's numbers is not known. `lag` is its link's."""
        raise LookupError

    def require_usual_meaning(self, is_state: bool) -> None:
        """A custom policy that reads a kind of message itself may give its numbers another meaning."""
        reader = "hear" if is_state else "receive"
        policy_class = type(self.policy)
        if getattr(policy_class, reader) is not getattr(policy_class.built_in_base(), reader):
            raise LookupError

    def resource(self, index: int, decided: Fields | None) -> Fields:
        """What a link or the processor did, just after `decide`. `decided` is its line of the debug log."""
        return decided or {"reason": self.why_unusable(index) or "its policy gave it nothing to do"}

    def why_unusable(self, index: int) -> str | None:
        if self.policy.is_usable(index):
            return None
        if self.policy.resources[index].is_radio:
            return "its far end is out of range, or down"
        return "it has no capacity" if index == self.policy.processor else "it is down"
