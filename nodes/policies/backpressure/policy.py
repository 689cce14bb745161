"""The backpressure policy: it keeps the queues, advertises their changes, and applies the rule.

All decisions of a slot rest on the queues as the last slot left them, so that the order of the links does not
matter. What leaves and joins a queue during the slot is therefore gathered apart, and added at its end.

The variants of GDCNC differ only in their briefings: which choices there are, and each queue's bias.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any

from gdcnc.channel.messages import EMPTY, Message, of_values
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Cargo, Ledger, LogEvent, Stretch, hash_weights
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.backpressure.advertised import Advertised
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.policies.backpressure.queues import (
    BackpressureBriefing,
    QueueSetup,
    QueueView,
    deliveries,
    pending_of,
    unpack_table,
)
from gdcnc.nodes.policies.backpressure.rule import (
    MIN_WEIGHT,
    Offers,
    best_offers,
    weigh_link,
    weigh_processor,
)
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, ViewsDump, dense_lengths, sparse_lengths
from gdcnc.nodes.policies.backpressure.validation import validated
from gdcnc.nodes.policies.decision import Choice, Decision
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.tracking import RangeQueue, Ranges, Tracker, stretches

_PRIORITY = itemgetter(0)
_new = tuple.__new__  # It takes a third of the time of a named tuple's own constructor.


class Backpressure(Policy):
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self._policy_briefing = setup = BackpressureBriefing(*briefing.policy_briefing)
        self.table = table = unpack_table(setup.table)
        self.own = self._new_view(setup.own)
        """This node's queues, as the last slot left them."""
        self.ahead = [self._new_view(far_end) for far_end in setup.ahead]
        """The queues across each outgoing link, as last heard."""
        self.backlogged: set[int] = set()
        """The queues here that are not empty."""
        self._view_of_peer = {link.peer: view for link, view in zip(self.resources, self.ahead)}
        self._queue_count = len(table.layer)
        self._delivered_here = deliveries(table, self.own.joins)
        self._length_changes: dict[int, int] = {}
        """What has left or joined each queue in this slot."""
        self._changed_queues: list[int] = []
        self._advertised = Advertised(self._queue_count, 0, briefing.senders)
        tolerance_of_layer = setup.tolerance_ticks or [0] * len(briefing.layers)
        self._tolerance_ticks = [tolerance_of_layer[layer] for layer in table.layer]
        self._tolls = [0.0] * len(self.resources)
        """Added to each resource's V * price. Only `adaptive` has any."""
        self._tracked: dict[int, RangeQueue] = defaultdict(RangeQueue)
        self._hash_weights = hash_weights(self._queue_count)
        self._backlog_and_hash = 0, 0
        self._log_fields = LogFields(briefing, table)
        self._needs_validation = not self.is_built_in()

    def _new_view(self, setup: QueueSetup) -> QueueView:
        return QueueView(self.table, QueueSetup(*setup))

    # Exchanging queue lengths.

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        """Advertises each queue that has moved by more than the tolerance since it was last advertised."""
        self._advertised.set_listeners(peers)
        lengths, advertised, tolerance = self.own.lengths, self._advertised.values, self._tolerance_ticks
        news: list[int] = []
        for queue in self._changed_queues:
            if abs(lengths[queue] - advertised[queue]) > tolerance[queue]:
                advertised[queue] = length = lengths[queue]
                news += queue, length
        if self.briefing.sends_everything:
            return [self._state_of(range(self._queue_count))] * len(peers)
        messages = [of_values(news) if news else EMPTY] * len(peers)
        if self._advertised.stale_peers:
            for index, peer in enumerate(peers):
                if peer in self._advertised.stale_peers:
                    messages[index] = self._state_of(self._advertised.catch_up(peer))
        return messages

    def _state_of(self, queues: Iterable[int]) -> Message:
        values: list[int] = []
        for queue in queues:
            values += queue, self._advertised.values[queue]
        return Message(values)

    def hear(self, peer: int, state: Message) -> None:
        try:
            self._view_of_peer[peer].update(state[0])
        except IndexError:
            raise PeerError("it reported a queue that does not exist") from None

    def neighbour_returned(self, peer: int) -> None:
        self._advertised.reset_peer(peer)
        if peer in self._view_of_peer:
            link = self.ahead.index(self._view_of_peer[peer])
            self.ahead[link] = self._view_of_peer[peer] = self._new_view(self._policy_briefing.ahead[link])

    # Deciding.

    def choose(self) -> list[Decision]:
        """What each link and the processor should do. A custom policy overrides this."""
        table, V, resources, tolls = self.table, self.briefing.V, self.resources, self._tolls
        offers = best_offers(table, self.own.pressure, self.backlogged)
        decisions = []
        for link in range(self.first_radio):
            _, price, capacity, capacity_ticks, _ = resources[link]
            if capacity:
                weight, choice = weigh_link(offers, self.ahead[link].pressure, V * price + tolls[link])
                if weight > MIN_WEIGHT and choice:
                    ticks = capacity_ticks[table.layer[choice.queue]]
                    decisions.append(_new(Decision, (weight, link, choice, ticks, 0.0)))
        if self.fading:
            decisions += self._choose_for_radio(offers)
        if resources[-1].capacity:
            weight, choice = self._weigh_processor(offers)
            if weight > MIN_WEIGHT and choice:
                layer = table.layer[choice.queue]
                # Times the workload it is a weight per packet, and so can be ranked among the links'.
                priority = weight * self.briefing.layers[layer].workload
                decisions.append(
                    Decision(priority, self.processor, choice, resources[-1].capacity_ticks[layer])
                )
        return decisions

    def _weigh_processor(self, offers: Offers) -> tuple[float, Choice | None]:
        processor = self.resources[-1]
        layers = enumerate(self.briefing.layers)
        hosted = {number: layer for number, layer in layers if processor.capacity_ticks[number]}
        price_term = self.briefing.V * processor.price + self._tolls[-1]
        return weigh_processor(offers, self.own.pressure, price_term, self.table, hosted)

    def _weigh_radio_links(self, offers: Offers) -> list[tuple[int, float, Choice]]:
        """(link, weight, choice) for each radio link of positive weight. Its price is that of its power."""
        candidates = []
        for link, fading in enumerate(self.fading, self.first_radio):
            if fading:
                weight, choice = weigh_link(offers, self.ahead[link].pressure, self._tolls[link])
                if weight > MIN_WEIGHT and choice:
                    candidates.append((link, weight, choice))
        return candidates

    def _choose_for_radio(self, offers: Offers) -> list[Decision]:
        radio = self.briefing.radio
        assert radio is not None
        candidates = self._weigh_radio_links(offers)
        weights = [weight for _, weight, _ in candidates]
        fading = [self.fading[link - self.first_radio] for link, _, _ in candidates]
        uniform_watts = power.uniform_watts(radio, self.fading)
        decisions = []
        for index, watts, packets in power.allocate(radio, self.briefing.V, weights, fading, uniform_watts):
            link, weight, choice = candidates[index]
            ticks = int(packets / self.briefing.layers[self.table.layer[choice.queue]].packets_per_tick)
            decisions.append(Decision(weight, link, choice, ticks, watts))
        return decisions

    # Moving packets.

    def decide(self, slot: int) -> Mapping[int, Message]:
        """Carries out what `choose` returns. Where decisions draw on one queue, the heaviest goes first."""
        if not self.backlogged:
            return {}
        decisions = self.choose()
        if self._needs_validation:
            decisions = validated(decisions, self, self.table)
        decisions.sort(key=_PRIORITY, reverse=True)  # The sort is stable, so a tie goes to the earlier link.
        changes, lengths, ledger, tracker = self._length_changes, self.own.lengths, self.ledger, self.tracker
        data = {}
        staying = []  # Kept copies and the processor's output, which no decision of this slot may take.
        processed = []
        ranges: Ranges = ()
        for decision in decisions:
            _, resource, (queue, sent, kept), capacity_ticks, watts = decision
            change = changes.get(queue, 0)
            ticks = lengths[queue] + change
            if ticks > capacity_ticks:
                ticks = capacity_ticks
            layer = self.table.layer[queue]
            ledger.scheduled_cost += capacity_ticks * self.charge(resource, layer, ticks)
            if watts:
                self.charge_energy(watts, is_sending=ticks > 0)
            if self.explains:
                ledger.events.append(LogEvent("debug", "decision", self._describe_decision(decision, ticks)))
            if not ticks:
                continue
            changes[queue] = change - ticks
            if tracker:
                ranges = self._tracked[queue].take(ticks)
                tracker.moved(layer, resource, ranges, self.table.owed[sent])
            if queue != sent:
                ledger.copied += ticks
                staying.append((kept, ticks, ranges))
            if resource == self.processor:
                processed.append((self.table.processed[sent], ticks, ranges))
            else:
                message = Message((sent, ticks), ranges=(ranges,)) if ranges else of_values((sent, ticks))
                data[self.resources[resource][0]] = message
        for status, ticks, ranges in staying + processed:
            self._land(status, ticks, ranges)
        return data

    def _describe_decision(self, decision: Decision, ticks: int) -> dict[str, Any]:
        return self._log_fields.decision(decision, ticks, self.own, self.ahead)

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        for status in self.table.entries[service]:
            self._land(status, ticks, ranges)

    def receive(self, peer: int, data: Message) -> None:
        status, ticks, ranges = self._unpack(data)
        self._land(status, ticks, ranges)

    def _land(self, status: int, ticks: int, ranges: Ranges) -> None:
        """Packets enter this node. They are delivered if it is a destination, and what remains is queued."""
        if status in self._delivered_here:
            self.deliver(self.table.layer[status], self._delivered_here[status], ticks, ranges)
            for remainder in self.own.joins[status]:
                self._land(remainder, ticks, ranges)
        else:
            self._length_changes[status] = self._length_changes.get(status, 0) + ticks
            if ranges:
                self._tracked[status].put(ranges)

    def cargo(self, peer: int, data: Message) -> Cargo:
        if type(self).receive is not Backpressure.receive:  # Then DATA may mean something else.
            return super().cargo(peer, data)
        status, ticks, ranges = self._unpack(data)
        owed = self.table.owed[status]
        return Cargo(dict.fromkeys(owed, ticks), stretches(owed, ranges) if ranges else ())

    def _unpack(self, data: Message) -> tuple[int, int, Ranges]:
        values, _, _, ranges = data
        if len(values) != 2 or values[0] >= self._queue_count:
            raise PeerError("its data is not for one queue that exists")
        return values[0], values[1], ranges[0] if ranges else ()

    def close_slot(self) -> tuple[int, int]:
        self._changed_queues = self._apply_length_changes()
        return self._backlog_and_hash

    def _apply_length_changes(self) -> list[int]:
        """Returns the queues that changed."""
        lengths, hash_weight, owed = self.own.lengths, self._hash_weights, self.table.owed
        backlog, hashed = self._backlog_and_hash
        new_lengths: list[int] = []
        for queue, change in self._length_changes.items():
            if change:
                length = lengths[queue] + change
                new_lengths += queue, length
                hashed += change * hash_weight[queue]
                backlog += change * len(owed[queue])
                if not length:
                    self.backlogged.remove(queue)
                elif length == change:
                    self.backlogged.add(queue)
        self.own.update(new_lengths)
        self._length_changes = {}
        self._backlog_and_hash = backlog, hashed
        return new_lengths[::2]

    # Reports and snapshots.

    def pending(self) -> Mapping[int, int]:
        return pending_of(self.table, self.own.lengths)

    def held(self) -> Sequence[Stretch]:
        held: list[Stretch] = []
        for queue, tracked in self._tracked.items():
            held += stretches(self.table.owed[queue], tracked.contents())
        return held

    def longest_queues(self) -> list[dict[str, Any]]:
        return self._log_fields.longest(self.own.lengths)

    def dump_queues(self) -> QueuesDump:
        lengths = ViewsDump(
            sparse_lengths(self.own.lengths),
            sparse_lengths(self._advertised.values),
            [sparse_lengths(view.lengths) for view in self.ahead],
            [(peer, sparse_lengths(believed)) for peer, believed in self._advertised.stale_peers.items()],
        )
        return QueuesDump(lengths, [(queue, tracked.contents()) for queue, tracked in self._tracked.items()])

    def load_queues(self, dumped: Any) -> None:
        dump = QueuesDump(*dumped)
        own, advertised, ahead, stale_peers = dump.lengths
        self._length_changes = dict(zip(own[::2], own[1::2]))
        # Any queue that is not empty, or was not when last advertised, may have news.
        self._changed_queues = sorted({*self._apply_length_changes(), *advertised[::2]})
        self._advertised.values = dense_lengths(advertised, self._queue_count)
        for peer, believed in stale_peers:
            self._advertised.stale_peers[peer] = dense_lengths(believed, self._queue_count)
        for view, lengths in zip(self.ahead, ahead):
            view.update(lengths)
        for queue, ranges in dump.ranges:
            self._tracked[queue].put(ranges)
