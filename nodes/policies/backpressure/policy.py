"""The backpressure policy: it keeps the queues, advertises their changes, and applies the rule.

All decisions of a slot rest on the queues as the last slot left them, so that the order of the links does not
matter. What leaves and joins a queue during the slot is therefore gathered apart, and added at its end.

The variants of GDCNC differ only in their briefings: which choices there are, and each queue's bias.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from math import inf
from typing import Any

from gdcnc.channel.messages import EMPTY, Message, of_values
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Cargo, Ledger, LogEvent, Stretch, hash_weights
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.backpressure.advertised import Advertised
from gdcnc.nodes.policies.backpressure.ages import AgedQueues, Piece
from gdcnc.nodes.policies.backpressure.data import traffic_in, with_traffic
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.policies.backpressure.move_limit import MoveLimit
from gdcnc.nodes.policies.backpressure.queues import (
    BackpressureBriefing,
    QueueSetup,
    QueueView,
    deliveries,
    pending_of,
    unpack_table,
)
from gdcnc.nodes.policies.backpressure.rounds import (
    Move,
    SpareCapacity,
    serve_first_round,
    serve_later_round,
)
from gdcnc.nodes.policies.backpressure.rule import (
    MIN_WEIGHT,
    Offers,
    best_offers,
    weigh_link,
    weigh_processor,
)
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, ViewsDump, dense_lengths, sparse_lengths
from gdcnc.nodes.policies.backpressure.validation import validated, validated_fill
from gdcnc.nodes.policies.decision import Choice, Decision
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.tracking import RangeQueue, Ranges, Tracker, stretches

Chooser = Callable[[Sequence[int], Sequence[int]], list[Decision]]
"""Gives the candidates of a round, from the resources with room and the queues with packets left."""

_new = tuple.__new__  # It takes a third of the time of a named tuple's own constructor.


class Backpressure(Policy):
    keeps_ages = True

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
        """Added to each resource's V * price. Only an algorithm that learns its bias has any."""
        self._move_limit: MoveLimit | None = None
        self._least_use_per_tick = [min(filter(None, uses), default=inf) for uses in self._use_per_tick]
        self._tracked: dict[int, RangeQueue] = defaultdict(RangeQueue)
        self._hash_weights = hash_weights(self._queue_count)
        self._backlog_and_hash = 0, 0
        self._log_fields = LogFields(briefing, table)
        self._aged_queues = AgedQueues(self) if briefing.has_deadlines else None
        self._offers_explained: Sequence[Offers] = ()
        self._offers_chosen_from: Sequence[Offers] = ()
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

    def sendable_queues(self) -> Collection[int]:
        """The backlogged queues whose packets may leave in this slot."""
        return self.backlogged

    def _offers_by_resource(self, queues: Collection[int]) -> Sequence[Offers]:
        return [best_offers(self.table, self.own.pressure, queues)] * len(self.resources)

    def choose(self) -> list[Decision]:
        """What each link and the processor should do. A custom policy overrides this."""
        table, V, resources, tolls = self.table, self.briefing.V, self.resources, self._tolls
        offers = self._offers_chosen_from = self._offers_by_resource(self.sendable_queues())
        decisions = []
        for link in range(self.first_radio):
            _, price, capacity, capacity_ticks, _ = resources[link]
            if capacity:
                weight, choice = weigh_link(offers[link], self.ahead[link].pressure, V * price + tolls[link])
                if weight > MIN_WEIGHT and choice:
                    ticks = capacity_ticks[table.layer[choice.queue]]
                    decisions.append(_new(Decision, (weight, link, choice, ticks, 0.0)))
        if self.fading:
            decisions += self._choose_for_radio(offers)
        if resources[-1].capacity:
            weight, choice = self._weigh_at_resource(self.processor, offers[-1])
            if weight > MIN_WEIGHT and choice:
                ticks = resources[-1].capacity_ticks[table.layer[choice.queue]]
                decisions.append(self._ranked_decision(weight, self.processor, choice, ticks))
        return decisions

    def choose_fill(self, resources: Sequence[int], queues: Sequence[int]) -> list[Decision]:
        """The candidates of the second round, under `fill`. A custom policy may override this too.

        `resources` have a decision and capacity to spare, and `queues` have packets left. Both are sorted.
        """
        return self._candidates(resources, queues, MIN_WEIGHT)

    def _candidates(
        self, resources: Sequence[int], queues: Sequence[int], least_weight: float
    ) -> list[Decision]:
        """Each queue's best choice at each resource, if it is heavier than that."""
        offers_of_queues = [self._offers_by_resource((queue,)) for queue in queues]
        candidates = []
        for resource in resources:
            for offers in offers_of_queues:
                weight, choice = self._weigh_at_resource(resource, offers[resource])
                if weight > least_weight and choice:
                    candidates.append(
                        self._ranked_decision(weight, resource, choice, self.own.lengths[choice.queue])
                    )
        return candidates

    def _weigh_at_resource(self, resource: int, offers: Offers) -> tuple[float, Choice | None]:
        price_term = self.briefing.V * self.resources[resource].price + self._tolls[resource]
        if resource != self.processor:
            return weigh_link(offers, self.ahead[resource].pressure, price_term)
        capacity_ticks, layers = self.resources[resource].capacity_ticks, self.briefing.layers
        return weigh_processor(offers, self.own.pressure, price_term, self.table, layers, capacity_ticks)

    def _ranked_decision(self, weight: float, resource: int, choice: Choice, ticks: int) -> Decision:
        if resource == self.processor:
            # Times the workload it is a weight per packet, and so can be ranked among the links'.
            weight *= self.briefing.layers[self.table.layer[choice.queue]].workload
        return _new(Decision, (weight, resource, choice, ticks, 0.0))

    def _weigh_radio_links(self, offers: Sequence[Offers]) -> list[tuple[int, float, Choice]]:
        """(link, weight, choice) for each radio link of positive weight. Its price is that of its power."""
        candidates = []
        for link, fading in enumerate(self.fading, self.first_radio):
            if fading:
                weight, choice = weigh_link(offers[link], self.ahead[link].pressure, self._tolls[link])
                if weight > MIN_WEIGHT and choice:
                    candidates.append((link, weight, choice))
        return candidates

    def _choose_for_radio(self, offers: Sequence[Offers]) -> list[Decision]:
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
        ages = self._aged_queues
        if ages:
            ages.slot = slot
        if not self.backlogged:
            return {}
        if self.explains:  # Later, the packets that some of them were for have left.
            self._offers_explained = self._offers_by_resource(self.sendable_queues())
        decisions = self.choose()
        if self._needs_validation:
            decisions = validated(decisions, self, self.table)
        first_round = serve_first_round(
            decisions, self.own.lengths, self._length_changes, ages, self._move_limit
        )
        later_rounds = self._serve_later_rounds(first_round)
        self._book_moves(first_round, later_rounds)
        return self._carry_out_moves([*first_round, *chain(*later_rounds)] if later_rounds else first_round)

    def _serve_later_rounds(self, first_round: Sequence[Move]) -> Sequence[Sequence[Move]]:
        if not (self._policy_briefing.fills and (queues := self._queues_with_packets_left())):
            return ()
        spare = self._spare_capacities(first_round)
        return [self._serve_round(self._checked_fill, spare, self._move_limit, queues)]

    def _checked_fill(self, resources: Sequence[int], queues: Sequence[int]) -> list[Decision]:
        candidates = self.choose_fill(resources, queues)
        return (
            validated_fill(candidates, resources, self, self.table) if self._needs_validation else candidates
        )

    def _serve_round(
        self,
        candidates_of: Chooser,
        spare: Mapping[int, SpareCapacity],
        limit: MoveLimit | None,
        queues: Sequence[int] = (),
    ) -> list[Move]:
        """A round after the first. `queues` are those with packets left, if the caller has listed them."""
        resources = [resource for resource in sorted(spare) if self._has_room(resource, spare)]
        if not (resources and (queues := queues or self._queues_with_packets_left())):
            return []
        candidates, lengths = candidates_of(resources, queues), self.own.lengths
        return serve_later_round(
            candidates, spare, self.table.layer, lengths, self._length_changes, self._aged_queues, limit
        )

    def _queues_with_packets_left(self) -> list[int]:
        changes, lengths = self._length_changes, self.own.lengths
        return sorted([queue for queue in self.sendable_queues() if lengths[queue] + changes.get(queue, 0)])

    def _spare_capacities(self, first_round: Sequence[Move]) -> dict[int, SpareCapacity]:
        """For each resource that has a decision."""
        spare, radio = {}, self.briefing.radio
        for (_, resource, choice, _, watts), ticks in first_round:
            capacity = self.resources[resource].capacity
            if radio and watts:  # A radio link keeps the power of its decision.
                capacity = power.rate(radio, self.fading[resource - self.first_radio], watts)
            spare[resource] = SpareCapacity(capacity, self._use_per_tick[resource])
            spare[resource].take(self.table.layer[choice.queue], ticks)
        return spare

    def _has_room(self, resource: int, spare: Mapping[int, SpareCapacity]) -> bool:
        return spare[resource].left >= self._least_use_per_tick[resource]

    def _book_moves(self, first_round: Sequence[Move], later_rounds: Sequence[Sequence[Move]]) -> None:
        """Charges and logs the moves. The scheduled cost and a radio's power count once for a resource."""
        ledger, layer_of = self.ledger, self.table.layer
        for decision, ticks in first_round:
            _, resource, choice, capacity_ticks, watts = decision
            ledger.scheduled_cost += capacity_ticks * self.charge(resource, layer_of[choice.queue], ticks)
            if watts:
                is_filled = any(other.resource == resource for other, _ in chain(*later_rounds))
                self.charge_energy(watts, is_sending=ticks > 0 or is_filled)
            if self.explains:
                ledger.events.append(LogEvent("debug", "decision", self._describe_decision(decision, ticks)))
        for number, moves in enumerate(later_rounds, 2):
            for decision, ticks in moves:
                self.charge(decision.resource, layer_of[decision.choice.queue], ticks)
                if self.explains:
                    fields = self._describe_decision(decision, ticks) | {"round": number}
                    ledger.events.append(LogEvent("debug", "decision", fields))

    def _carry_out_moves(self, moves: Sequence[Move]) -> dict[int, Message]:
        """Lands what stays here, and returns the DATA for each peer."""
        data: dict[int, Message] = {}
        staying, processed = [], []  # They land last, so that tracked packets leave before others join.
        ages, tracker = self._aged_queues, self.tracker
        for (_, resource, (queue, sent, kept), _, _), all_ticks in moves:
            if not all_ticks:
                continue
            pieces: Sequence[Piece]
            if ages and ages.lifetimes[queue]:
                pieces = ages.next_taken()
            else:
                pieces = ((0, all_ticks, self._tracked[queue].take(all_ticks) if tracker else ()),)
            peer = self.resources[resource].peer
            for aged, ticks, ranges in pieces:
                if tracker:
                    tracker.moved(self.table.layer[queue], resource, ranges, self.table.owed[sent])
                if queue != sent:
                    self.ledger.copied += ticks
                    staying.append((kept + aged, ticks, ranges))
                if resource == self.processor:
                    processed.append((self.table.processed[sent] + aged, ticks, ranges))
                elif ranges or peer in data:
                    data[peer] = with_traffic(data.get(peer, EMPTY), sent + aged, ticks, ranges)
                else:
                    data[peer] = of_values((sent + aged, ticks))
        for status, ticks, ranges in staying + processed:
            if ages:
                self._land_with_age(*ages.status_and_age(status), ticks, ranges)
            else:
                self._land(status, ticks, ranges)
        return data

    def _describe_decision(self, decision: Decision, ticks: int) -> dict[str, Any]:
        return self._log_fields.decision(decision, ticks, self.own, self.ahead)

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        for status in self.table.entries[service]:
            self._land_with_age(status, 0, ticks, ranges)

    def receive(self, peer: int, data: Message) -> None:
        if not self._aged_queues:
            for status, ticks, ranges in traffic_in(data, self._queue_count):
                self._land(status, ticks, ranges)
            return
        lag = self.briefing.data_lag(peer)
        for number, ticks, ranges in traffic_in(data, inf):
            status, age = self._aged_queues.status_and_age(number)
            self._land_with_age(status, age + lag, ticks, ranges)

    def _land_with_age(self, status: int, age: int, ticks: int, ranges: Ranges) -> None:
        if self._aged_queues and self._aged_queues.lifetimes[status]:
            self._aged_queues.land(status, age, ticks, ranges)
        else:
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
        owed: dict[int, int] = {}
        tracked: list[Stretch] = []
        ages = self._aged_queues
        for number, ticks, ranges in traffic_in(data, inf if ages else self._queue_count):
            status = ages.status_and_age(number)[0] if ages else number
            for destination in self.table.owed[status]:
                owed[destination] = owed.get(destination, 0) + ticks
            if ranges:
                tracked += stretches(self.table.owed[status], ranges)
        return Cargo(owed, tracked)

    def close_slot(self) -> tuple[int, int]:
        if self._aged_queues:
            self._expire(self._aged_queues)
        self._changed_queues = self._apply_length_changes()
        return self._backlog_and_hash

    def _expire(self, ages: AgedQueues) -> None:
        for queue, birth in ages.expiring():
            ages.drop(queue, birth)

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
        held = self._aged_queues.held() if self._aged_queues else []
        for queue, tracked in self._tracked.items():
            held += stretches(self.table.owed[queue], tracked.contents())
        return held

    def longest_queues(self) -> list[dict[str, Any]]:
        return self._log_fields.longest(self.own.lengths)

    def waiting_ticks(self) -> int:
        return sum(self.own.lengths)

    def dump_queues(self) -> QueuesDump:
        lengths = ViewsDump(
            sparse_lengths(self.own.lengths),
            sparse_lengths(self._advertised.values),
            [sparse_lengths(view.lengths) for view in self.ahead],
            [(peer, sparse_lengths(believed)) for peer, believed in self._advertised.stale_peers.items()],
        )
        ranges = [(queue, tracked.contents()) for queue, tracked in self._tracked.items()]
        return QueuesDump(lengths, ranges, ages=self._aged_queues.dump() if self._aged_queues else ())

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
        if self._aged_queues:
            self._aged_queues.load(dump.ages)
