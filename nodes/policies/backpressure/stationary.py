"""`stationary`: the randomized policy of the paper's Theorem 1. It weighs no queue and advertises nothing.

In each slot a link or processor takes each choice with a fixed chance, and moves what that queue has. The
chances come from the linear program, so this policy has to know all rates in advance.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from gdcnc.channel.messages import EMPTY, Message
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Ledger
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.queues import Chances
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.store.table import Choice
from gdcnc.nodes.tracking import Tracker

_WEIGHT_FIELDS = "weight", "pressure", "kept_pressure", "ahead_pressure", "ahead_backlog", "price_term"


class Stationary(Backpressure):
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self.chances = [Chances(*each) for each in self._policy_briefing.chances]
        self.cumulative_chances = [list(accumulate(each.chances)) for each in self.chances]

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        return [EMPTY] * len(peers)

    def choose(self) -> list[Decision]:
        decisions = []
        for (resource, choices, _), cumulative, draw in zip(
            self.chances, self.cumulative_chances, self.draws
        ):
            drawn = bisect_right(cumulative, draw)
            if drawn == len(choices):  # With the chance that is left over, the resource rests.
                continue
            choice = Choice(*choices[drawn])
            ticks = self.resources[resource].capacity_ticks[self.table.layer[choice.queue]]
            if ticks and choice.queue in self.backlogged:
                decisions.append(Decision(1.0, resource, choice, ticks))
        return decisions

    def describe_decision(self, decision: Decision, ticks: int) -> dict[str, Any]:
        fields = super().describe_decision(decision, ticks)
        for name in _WEIGHT_FIELDS:
            del fields[name]
        _, choices, chances = next(each for each in self.chances if each.resource == decision.resource)
        return fields | {"chance": chances[choices.index(decision.choice)]}
