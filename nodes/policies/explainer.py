"""A policy's knowledge, messages and decisions, by name and in packets. It looks, and changes nothing."""

from collections.abc import Mapping
from typing import Any

from gdcnc.channel.messages import Message
from gdcnc.nodes.policies.interface import Policy

Fields = dict[str, Any]
Known = Mapping[int, int]
"""What one node believes of another, by the first number of each pair of a STATE."""


class Explainer:
    """As it stands, for a policy of neither family: its numbers have no known meaning."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def queues(self) -> list[Fields]:
        return self._policy.longest_queues()

    def view(self, peer: int) -> Fields:
        """`queues` is what the node holds to be so at that neighbour."""
        return {"queues": []}

    def heard_from(self, peer: int) -> Known:
        return {}

    def told_to(self, peer: int) -> Known:
        return {}

    def entries(self, message: Message, is_state: bool, before: Known) -> list[Fields]:
        """Raises LookupError where a policy gives the numbers another meaning."""
        raise LookupError

    def resource(self, index: int, decided: Fields | None) -> Fields:
        """Just after `decide`. `decided` is the line that the debug log has for it."""
        return decided or {"reason": self.why_unusable(index) or "its policy gave it nothing to do"}

    def why_unusable(self, index: int) -> str | None:
        policy = self._policy
        if policy.resources[index].is_radio:
            return (
                None if policy.fading[index - policy.first_radio] else "its far end is out of range, or down"
            )
        if policy.resources[index].capacity:
            return None
        return "it has no capacity" if index == policy.processor else "it is down"
