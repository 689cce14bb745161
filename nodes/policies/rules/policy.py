"""A backpressure policy whose candidates are weighed by a user's rule.

A *candidate* is one choice at one resource. In every round, the rule is called for each candidate that the
base algorithm would weigh, and the heaviest by the rule is taken. Among equals, the base chooses. The rule's
weight then takes the place of the base's in the order of service, the radio's power and `tempo`'s limit.
Tolls still follow the base's weights, since those say where queues stand, whatever the rule's units.

A rule sees a processor's weight for one packet, like a link's. But a processor's candidates are compared by
weight for one GHz, which here is their *rank*.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import chain
from math import inf
from types import SimpleNamespace
from typing import Any, NamedTuple

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import Ledger
from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
from gdcnc.nodes.policies.backpressure.policy import Backpressure, Chooser
from gdcnc.nodes.policies.backpressure.queues import BackpressureBriefing
from gdcnc.nodes.policies.backpressure.rounds import Move, SpareCapacity
from gdcnc.nodes.policies.backpressure.rule import MIN_WEIGHT, best_offers
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.policies.rules.definition import Rule, with_values
from gdcnc.nodes.policies.rules.records import MoveFields
from gdcnc.nodes.policies.rules.results import fault_of, new_memory, single_parameters, weight_and_amount
from gdcnc.nodes.store.table import Choice
from gdcnc.nodes.store.waits import Waits
from gdcnc.nodes.tracking import Tracker

IDLE = -1
"""In place of the service that a resource has served."""
_Option = tuple[int, float, Choice]
"""The status that a choice sends, its relief, and the choice."""


class Weighed(NamedTuple):
    weight: float
    amount: float
    """The most packets to move."""
    choice: Choice


def policy_for(rule: Rule, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> "Ruled":
    learns = BackpressureBriefing(*briefing.policy_briefing).learning is not None
    return (RuledAdaptive if learns else Ruled)(briefing, ledger, tracker, rule)


class Ruled(Backpressure):
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None, rule: Rule) -> None:
        super().__init__(briefing, ledger, tracker)
        values, reads = rule.values(self.options), rule.code().reads
        self._weigh = with_values(rule.function, values)
        self._update = with_values(rule.update, values) if rule.update else None
        self._memory = [dict(rule.memory) for _ in self.resources]
        self._fields = MoveFields(self, self._policy_briefing.seed)
        self._readers: list[tuple[str, Callable[[int, Choice], Any]]] = [
            (name, getattr(self._fields, name)) for name in reads if name not in ("weight", *rule.memory)
        ]
        if "waited" in reads:
            self.packet_store.waits = Waits()
        self._moves: list[Move] = []
        """Those of this slot so far."""
        self._explained: dict[tuple[int, Choice, float], dict[str, Any]] = {}
        self.best_explained: dict[int, Weighed | None] = {}
        """In a slot that is explained: each resource's heaviest candidate, positive or not."""

    # Weighing.

    def _options(self, queues: Collection[int]) -> Sequence[Sequence[_Option]]:
        """By resource."""
        pressure, ways = self.own.pressure, self.table.ways
        options = [
            (sent, pressure[queue] - pressure[kept], choice)
            for queue in sorted(queues)
            if pressure[queue] < inf
            for sent, kept, choice in ways[queue]
        ]
        if not self._tests_of_time:
            return [options] * len(self.resources)
        return [
            [each for each in options if is_in_time(each[2])] for is_in_time in self._tests_of_time(queues)
        ]

    def _heaviest(self, resource: int, options: Sequence[_Option], least_rank: float) -> Weighed | None:
        """None unless its rank is above that."""
        move, weigh, readers = SimpleNamespace(**self._memory[resource]), self._weigh, self._readers
        is_link, price_term = resource != self.processor, self._price_term(resource)
        ahead, workload = self.ahead[resource].pressure if is_link else (), 1.0
        highest, tied = least_rank, dict[Choice, tuple[float, float, float]]()
        for sent, relief, choice in options:
            if is_link:
                base_rank = base_weight = relief - ahead[sent] - price_term
            else:
                base_rank = self.weigh_at_resource(resource, ((sent, relief, choice),))[0]
                workload = self.briefing.layers[self.table.layer[sent]].workload
                base_weight = base_rank * workload
            if not base_rank > -inf:  # No way on is known, or the function does not run here.
                continue
            move.weight = base_weight
            for name, read in readers:
                setattr(move, name, read(resource, choice))
            try:
                result = weigh(move)
                if is_link and type(result) is float and result < highest:  # As most are.
                    continue
                weight, amount = weight_and_amount(result)
            except Exception as error:
                raise fault_of(weigh, move, weight_and_amount) from error
            rank = base_rank if weight == base_weight else weight / workload
            if rank > highest:
                highest, tied = rank, {choice: (weight, amount, base_weight)}
            elif rank == highest and tied:
                tied[choice] = weight, amount, base_weight
        if not tied:
            return None
        choice = self._preferred_by_base(resource, tied) if len(tied) > 1 else next(iter(tied))
        weight, amount, base_weight = tied[choice]
        if self.ledger.explains:
            shown = self._memory[resource] | {name: read(resource, choice) for name, read in readers}
            shown |= single_parameters(weigh)
            self._explained[resource, choice, weight] = _explanation(weight, amount, base_weight, shown)
        return Weighed(weight, amount, choice)

    def _preferred_by_base(self, resource: int, tied: Collection[Choice]) -> Choice:
        offers = best_offers(self.table, self.own.pressure, {each.queue for each in tied}, tied.__contains__)
        _, choice = self.weigh_at_resource(resource, offers)
        assert choice is not None
        return choice

    # The rounds.

    def choose(self) -> list[Decision]:
        options, heaviest = self._options(self.sendable_queues()), {}
        self._fields.round_is_urgent = False
        self._explained.clear()
        for resource in filter(self.is_usable, range(len(self.resources))):
            if self.ledger.explains:
                self.best_explained[resource] = self._heaviest(resource, options[resource], -inf)
            if weighed := self._heaviest(resource, options[resource], MIN_WEIGHT):
                heaviest[resource] = weighed
        decisions, on_radio = [], []
        for resource, (weight, _, choice) in heaviest.items():
            if self.resources[resource].is_radio:
                on_radio.append((resource, weight, choice))
            else:
                ticks = self.resources[resource].capacity_ticks[self.table.layer[choice.queue]]
                decisions.append(Decision(weight, resource, choice, ticks))
        if on_radio:
            decisions = sorted(decisions + self._choose_for_radio(on_radio), key=lambda each: each.resource)
        return [_within(decision, heaviest[decision.resource].amount) for decision in decisions]

    def _candidates(
        self, resources: Sequence[int], queues: Sequence[int], least_weight: float
    ) -> list[Decision]:
        self._fields.round_is_urgent = least_weight == -inf
        options_of_queues, candidates = [self._options((queue,)) for queue in queues], []
        moved: Counter[tuple[int, int]] = Counter()
        for decision, ticks in self._moves:
            moved[decision.resource, decision.choice.queue] += ticks
        for resource in resources:
            for queue, options in zip(queues, options_of_queues):
                if weighed := self._heaviest(resource, options[resource], least_weight):
                    candidate = Decision(weighed.weight, resource, weighed.choice, self.own.lengths[queue])
                    candidates.append(_within(candidate, weighed.amount, moved[resource, queue]))
        return candidates

    def _serve_later_rounds(self, first_round: Sequence[Move]) -> Sequence[Sequence[Move]]:
        self._moves = list(first_round)
        return super()._serve_later_rounds(first_round)

    def _serve_round(
        self,
        candidates_of: Chooser,
        spare: Mapping[int, SpareCapacity],
        queues: Sequence[int] = (),
        is_limited: bool = True,
    ) -> list[Move]:
        moves = super()._serve_round(candidates_of, spare, queues, is_limited)
        self._moves += moves
        return moves

    def _book_moves(self, first_round: Sequence[Move], later_rounds: Sequence[Sequence[Move]]) -> None:
        super()._book_moves(first_round, later_rounds)
        self._moves = [*first_round, *chain(*later_rounds)]

    # Memory.

    def close_slot(self) -> tuple[int, int]:
        if self._update:
            for resource, memory in enumerate(self._memory):
                record, check = self._what_it_did(resource), partial(new_memory, count=len(memory))
                try:
                    self._memory[resource] = dict(zip(memory, check(self._update(record))))
                except Exception as error:
                    raise fault_of(self._update, record, check) from error
        self._moves = []
        return super().close_slot()

    def _what_it_did(self, resource: int) -> SimpleNamespace:
        ticks, used, watts, service = 0, 0.0, 0.0, IDLE
        for decision, moved in self._moves:
            if decision.resource == resource:
                layer = self.table.layer[decision.choice.queue]
                if moved and not ticks:
                    service = self.briefing.layers[layer].service
                ticks, watts = ticks + moved, watts + decision.watts
                used += moved * self._use_per_tick[resource][layer]
        energy_cost = watts * self.briefing.radio.price if self.briefing.radio and ticks else 0.0
        return SimpleNamespace(
            packets=ticks / TICKS_PER_PACKET,
            used=used,
            capacity=self.resources[resource].capacity,
            cost=used * self.resources[resource].price + energy_cost,
            service=service,
            slot=self.ledger.slot,
            node=self.briefing.node,
            to=self._fields.to(resource, None),
            is_processor=resource == self.processor,
            lag=self.briefing.lag(resource),
            **self._memory[resource],
        )

    # Logs and snapshots.

    def describe_decision(self, decision: Decision, ticks: int) -> dict[str, Any]:
        """`weight` stays the base's, since the other fields are its terms."""
        weight, resource, choice, _, _ = decision
        relief = self.own.pressure[choice.queue] - self.own.pressure[choice.kept]
        base_rank, _ = self.weigh_at_resource(resource, [(choice.sent, relief, choice)])
        rule = self._explained[resource, choice, weight]
        return super().describe_decision(decision, ticks) | {"weight": base_rank, "rule": rule}

    def dump_queues(self) -> QueuesDump:
        waits, memory = self.packet_store.waits, [list(each.values()) for each in self._memory]
        return super().dump_queues()._replace(waits=waits.dump() if waits else (), memory=memory)

    def load_queues(self, dumped: Any) -> None:
        dump = QueuesDump(*dumped)
        if self.packet_store.waits:
            self.packet_store.waits.load(dump.waits)
        super().load_queues(dumped)
        self._memory = [dict(zip(memory, saved)) for memory, saved in zip(self._memory, dump.memory)]


class RuledAdaptive(Ruled, Adaptive):
    def choose(self) -> list[Decision]:
        Adaptive.choose(self)  # For the tolls.
        return super().choose()


def _within(decision: Decision, amount: float, moved_before: int = 0) -> Decision:
    """The rule's amount is for the whole slot, so what earlier rounds moved counts toward it."""
    most_ticks = amount * TICKS_PER_PACKET
    if most_ticks >= decision.ticks + moved_before:
        return decision
    return decision._replace(ticks=int(max(most_ticks, moved_before)) - moved_before)


def _explanation(weight: float, amount: float, base_weight: float, shown: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so what is not finite is left out."""
    limit = {"amount": max(amount, 0.0)} if amount < inf else {}
    fields = {name: value for name, value in shown.items() if abs(value) < inf}
    return {"weight": weight, "base_weight": base_weight, **limit, "fields": fields}
