"""The backpressure policy: keeps the status queues, trades their changes and applies the rule."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from operator import itemgetter
from typing import Any

from gdcnc.channel.errors import PeerError
from gdcnc.channel.messages import EMPTY, Message
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Ledger, hash_weight
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.decision import THRESHOLD, Offer, best_for_link, best_for_processor, best_offers
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.queues import (
    BackpressureBriefing,
    QueueNames,
    Terrain,
    View,
    deliveries,
    pending_of,
    unpack_table,
)
from gdcnc.nodes.tracking import RangeQueue, Ranges, Stretch, Tracker, stretches

Decision = tuple[float, int, Offer, int, float]
"""(priority, resource, offer, capacity in ticks, watts). The highest priority is served first."""


class Backpressure(Policy):
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        given = BackpressureBriefing(*briefing.policy_briefing)
        self.table = table = unpack_table(given.table)
        self.own = View(table, Terrain(*given.own))
        self.ahead = [View(table, Terrain(*terrain)) for terrain in given.ahead]
        """The view across each outgoing link."""
        self.backlogged: set[int] = set()
        self._views = {link.peer: view for link, view in zip(self.resources, self.ahead)}
        self._names = QueueNames(briefing, table)
        self._empty = len(table.layer)
        self._delivers = deliveries(table, self.own.joins)
        self._changed: dict[int, int] = {}  # This slot's new lengths. `own` stays as the slot began.
        self._ranges: dict[int, RangeQueue] = defaultdict(RangeQueue)
        self._hash_weights: dict[int, int] = {}
        self._backlog = self._weighted_lengths = 0
        self._news = EMPTY
        self._before: list[tuple[int, int]] = []  # The lengths that the news replaced.
        self._listeners: Sequence[int] = briefing.senders
        self._last_told: dict[int, list[int]] = {}  # For the peers that are out of range.

    def choose(self) -> list[Decision]:
        """What each link and the processor should do. A policy of one's own overrides this."""
        table, V = self.table, self.briefing.V
        offers = best_offers(table, self.own, self.backlogged)
        decisions = []
        for index in range(self.first_radio):
            link = self.resources[index]
            if link.capacity:
                weight, offer = best_for_link(offers, self.ahead[index])
                weight -= V * link.price
                if weight > THRESHOLD:
                    decisions.append((weight, index, offer, link.capacity_ticks[table.layer[offer[1]]], 0.0))
        if self.fading:
            decisions += self._choose_radio(offers)
        processor, layers = self.resources[-1], self.briefing.layers
        if processor.capacity:
            weight, offer = best_for_processor(offers, self.own, table, layers, processor.capacity_ticks)
            weight -= V * processor.price
            if weight > THRESHOLD:
                layer = table.layer[offer[1]]
                ticks = processor.capacity_ticks[layer]
                decisions.append((weight * layers[layer].workload, self.processor, offer, ticks, 0.0))
        return decisions

    def _choose_radio(self, offers: Collection[Offer]) -> list[Decision]:
        radio = self.briefing.radio
        assert radio is not None
        wanted = []
        for index, fading in enumerate(self.fading, self.first_radio):
            if fading:
                weight, offer = best_for_link(offers, self.ahead[index])
                if weight > THRESHOLD:
                    wanted.append((weight, fading, index, offer))
        weights, fadings = [each[0] for each in wanted], [each[1] for each in wanted]
        even_watts = power.uniform_watts(radio, self.fading)
        decisions = []
        for place, watts, packets in power.allocate(radio, self.briefing.V, weights, fadings, even_watts):
            weight, _, index, offer = wanted[place]
            layer = self.briefing.layers[self.table.layer[offer[1]]]
            decisions.append((weight, index, offer, int(packets / layer.packets_per_tick), watts))
        return decisions

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        if self.briefing.sends_everything:
            return [Message([number for pair in enumerate(self.own.lengths) for number in pair])] * len(peers)
        if peers == self._listeners:
            return [self._news] * len(peers)
        return self._announce_after_moves(peers)

    def _announce_after_moves(self, peers: Sequence[int]) -> Sequence[Message]:
        for peer in set(self._listeners) - set(peers):
            told = self._last_told[peer] = self.own.lengths.copy()
            for queue, length in self._before:
                told[queue] = length
        self._listeners = peers
        messages = []
        for peer in peers:
            if peer in self._last_told:
                pairs = zip(enumerate(self.own.lengths), self._last_told.pop(peer))
                messages.append(Message([number for pair, old in pairs if pair[1] != old for number in pair]))
            else:
                messages.append(self._news)
        return messages

    def hear(self, peer: int, state: Message) -> None:
        try:
            self._views[peer].update(state.values)
        except IndexError:
            raise PeerError("it reported a queue that does not exist") from None

    def decide(self, slot: int) -> Mapping[int, Message]:
        if not self.backlogged:
            return {}
        decisions = self.choose()
        decisions.sort(key=itemgetter(0), reverse=True)
        changed, lengths, ledger, tracker = self._changed, self.own.lengths, self.ledger, self.tracker
        data = {}
        kept_copies = []
        processed = None
        for decision in decisions:
            _, resource, (_, queue, sent, kept), capacity_ticks, watts = decision
            left = changed.get(queue, lengths[queue])
            ticks = capacity_ticks if capacity_ticks < left else left
            layer = self.table.layer[queue]
            energy_cost = watts * self.briefing.radio.price if self.briefing.radio else 0.0
            ledger.scheduled_cost += self.charge(resource, layer, ticks, capacity_ticks) + energy_cost
            if self.explains:
                ledger.events.append(("debug", "decision", self._explain(decision, ticks)))
            if not ticks:
                continue
            ledger.cost += energy_cost
            changed[queue] = left - ticks
            ranges: Ranges = ()
            if tracker:
                ranges = self._ranges[queue].take(ticks)
                tracker.moved(layer, resource, ranges, self.table.owed[sent])
            if kept != self._empty:
                ledger.copied += ticks
                kept_copies.append((kept, ticks, ranges))
            if resource == self.processor:
                processed = self.table.processed[sent], ticks, ranges
            else:
                peer = self.resources[resource].peer
                data[peer] = Message((sent, ticks), (), (), (ranges,) if tracker else ())
        for copy in kept_copies:
            self._join(*copy)
        if processed:
            self._land(*processed)
        return data

    def receive(self, peer: int, data: Message) -> None:
        if len(data.values) != 2 or data.values[0] >= self._empty:
            raise PeerError("its data is not for one queue that exists")
        self._land(data.values[0], data.values[1], data.ranges[0] if data.ranges else ())

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        for status in self.table.entries[service]:
            self._land(status, ticks, ranges)

    def _land(self, status: int, ticks: int, ranges: Ranges) -> None:
        if status in self._delivers:
            self.deliver(self.table.layer[status], self._delivers[status], ticks, ranges)
            for queue in self.own.joins[status]:
                self._join(queue, ticks, ranges)
        else:
            self._join(status, ticks, ranges)

    def _join(self, queue: int, ticks: int, ranges: Ranges) -> None:
        self._changed[queue] = self._changed.get(queue, self.own.lengths[queue]) + ticks
        if ranges:
            self._ranges[queue].put(ranges)

    def close_slot(self) -> tuple[int, int]:
        lengths, weights = self.own.lengths, self._hash_weights
        news: list[int] = []
        self._before = before = []
        for queue, length in self._changed.items():
            if step := length - lengths[queue]:
                news += queue, length
                before.append((queue, lengths[queue]))
                if queue not in weights:
                    weights[queue] = hash_weight(queue)
                self._weighted_lengths += step * weights[queue]
                self._backlog += step * len(self.table.owed[queue])
                if length:
                    self.backlogged.add(queue)
                else:
                    self.backlogged.remove(queue)
        self._changed.clear()
        if news:
            self.own.update(news)
        self._news = Message(news) if news else EMPTY
        return self._backlog, self._weighted_lengths

    def pending(self) -> Mapping[int, int]:
        return pending_of(self.table, self.own.lengths)

    def held(self) -> Sequence[Stretch]:
        owed = self.table.owed
        return [each for q, ranges in self._ranges.items() for each in stretches(owed[q], ranges.contents())]

    def longest_queues(self) -> list[dict[str, Any]]:
        return self._names.longest(self.own.lengths)

    def _explain(self, decision: Decision, ticks: int) -> dict[str, Any]:
        weight, resource, (_, queue, sent, kept), _, watts = decision
        names, own = self._names, self.own
        if resource == self.processor:
            weight /= self.briefing.layers[self.table.layer[queue]].workload
            view, entering = own, self.table.processed[sent]
        else:
            view, entering = self.ahead[resource], sent
        return {
            "to": self.briefing.resource_name(resource),
            **names.describe(queue, own.lengths[queue]),
            "sent": names.status(sent),
            "kept": names.status(kept),
            "packets": names.packets(queue, ticks),
            "weight": weight,
            "pressure": own.pressure[queue],
            "kept_pressure": own.pressure[kept],
            "ahead_pressure": view.pressure[view.landing[entering]],
            "ahead_backlog": sum(
                names.packets(each, view.lengths[each]) for each in view.joins.get(entering, (entering,))
            ),
            "price_term": self.briefing.V * self.resources[resource].price,
            **({"watts": watts} if watts else {}),
        }
