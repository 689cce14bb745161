"""The backpressure policy: it advertises the changes of its queues, applies the rule, and tells its store.

The variants of GDCNC differ only in their briefings: which choices there are, and each queue's bias.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from math import inf
from typing import Any

from gdcnc.channel.messages import EMPTY, Message, of_values
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Ledger, LogEvent
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.backpressure.advertised import Advertised
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.policies.backpressure.queues import BackpressureBriefing, QueueSetup, QueueView
from gdcnc.nodes.policies.backpressure.rounds import Move, Rounds, SpareCapacity
from gdcnc.nodes.policies.backpressure.rule import (
    MIN_WEIGHT,
    Offers,
    best_offers,
    weigh_link,
    weigh_processor,
)
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, ViewsDump, dense_lengths, sparse_lengths
from gdcnc.nodes.policies.backpressure.validation import validated, validated_fill
from gdcnc.nodes.policies.decision import Decision, InvalidDecision
from gdcnc.nodes.policies.on_store import OnStore
from gdcnc.nodes.store.accounts import POLICY_DROPPED
from gdcnc.nodes.store.ages import AgedStore
from gdcnc.nodes.store.queues import QueueStore
from gdcnc.nodes.store.table import Choice, unpack_table, with_ways
from gdcnc.nodes.tracking import Tracker

Chooser = Callable[[Sequence[int], Sequence[int]], list[Decision]]
"""Gives the candidates of a round, from the resources with room and the queues with packets left."""

_new = tuple.__new__  # It takes a third of the time of a named tuple's own constructor.


class Backpressure(OnStore):
    log_fields: LogFields

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self._policy_briefing = setup = BackpressureBriefing(*briefing.policy_briefing)
        self.table = table = unpack_table(setup.table)
        self.own = self._new_view(setup.own)
        """This node's queues, as the last slot left them."""
        self.ahead = [self._new_view(far_end) for far_end in setup.ahead]
        """The queues across each outgoing link, as last heard."""
        self.view_of_peer = {link.peer: view for link, view in zip(self.resources, self.ahead)}
        store_class = AgedStore if briefing.has_deadlines else QueueStore
        self.packet_store = store_class(self._accounts, table, self.own.joins)
        self.backlogged = self.packet_store.backlogged
        """The queues here that are not empty."""
        self._rounds = Rounds(self.packet_store, table)
        self._has_later_rounds = setup.fills or briefing.has_deadlines
        self._queue_count = len(table.layer)
        self._changed_queues: list[int] = []
        self.advertised_lengths = Advertised(self._queue_count, 0, briefing.senders)
        tolerance_of_layer = setup.tolerance_ticks or [0] * len(briefing.layers)
        self._tolerance_ticks = [tolerance_of_layer[layer] for layer in table.layer]
        self._tolls = [0.0] * len(self.resources)
        """Added to each resource's V * price. Only an algorithm that learns its bias has any."""
        self._least_use_per_tick = [min(filter(None, uses), default=inf) for uses in self._use_per_tick]
        self.log_fields = LogFields(briefing, table)
        self.offers_explained: Sequence[Offers] = ()
        self._offers_chosen_from: Sequence[Offers] = ()
        self._tests_of_time: Callable[[Collection[int]], Sequence[Callable[[Choice], bool]]] | None = None
        """For an algorithm that knows which choices are quick enough for a deadline."""
        self._needs_validation = not self.is_built_in()

    def _new_view(self, setup: QueueSetup) -> QueueView:
        return QueueView(self.table, QueueSetup(*setup))

    # Exchanging queue lengths.

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        """Advertises each queue that has moved by more than the tolerance since it was last advertised."""
        if peers is not self.advertised_lengths.listeners:
            self.advertised_lengths.set_listeners(peers)
        lengths, advertised, tolerance = (
            self.own.lengths,
            self.advertised_lengths.values,
            self._tolerance_ticks,
        )
        news: list[int] = []
        for queue in self._changed_queues:
            if abs(lengths[queue] - advertised[queue]) > tolerance[queue]:
                advertised[queue] = length = lengths[queue]
                news += queue, length
        if self.briefing.sends_everything:
            return [self._state_of(range(self._queue_count))] * len(peers)
        messages = [of_values(news) if news else EMPTY] * len(peers)
        if self.advertised_lengths.stale_peers:
            for index, peer in enumerate(peers):
                if peer in self.advertised_lengths.stale_peers:
                    messages[index] = self._state_of(self.advertised_lengths.catch_up(peer))
        return messages

    def _state_of(self, queues: Iterable[int]) -> Message:
        values: list[int] = []
        for queue in queues:
            values += queue, self.advertised_lengths.values[queue]
        return Message(values)

    def hear(self, peer: int, state: Message) -> None:
        try:
            self.view_of_peer[peer].update(state[0])
        except IndexError:
            raise PeerError("it reported a queue that does not exist") from None

    def neighbour_returned(self, peer: int) -> None:
        self.advertised_lengths.reset_peer(peer)
        if peer in self.view_of_peer:
            link = self.ahead.index(self.view_of_peer[peer])
            self.ahead[link] = self.view_of_peer[peer] = self._new_view(self._policy_briefing.ahead[link])

    # Deciding.

    def sendable_queues(self) -> Collection[int]:
        """The backlogged queues whose packets may leave in this slot."""
        return self.backlogged

    def _offers_by_resource(self, queues: Collection[int]) -> Sequence[Offers]:
        if self._tests_of_time:
            return [
                best_offers(self.table, self.own.pressure, queues, each)
                for each in self._tests_of_time(queues)
            ]
        # A custom policy may have narrowed the choices of its table.
        table = with_ways(self.table, queues) if self._needs_validation else self.table
        return [best_offers(table, self.own.pressure, queues)] * len(self.resources)

    def choose(self) -> list[Decision]:
        """What each link and the processor should do. A custom policy overrides this.

        It is called in each slot in which the node holds packets. Queues are numbered, and the number after
        the last stands for the empty status, as when no copy is kept. It may read:

            self.own.lengths[q], .pressure[q]   queue q's length in ticks, and its pressure in packets
            self.ahead[link]                    the same at the link's far end, as last advertised
            self.backlogged                     the queues that are not empty
            self.table.choices[q]               the ways to take from q: each has `queue`, `sent` and `kept`
            self.table.owed[q], .layer[q]       q's destinations, and its index in `self.briefing.layers`
            self.resources                      the links and the processor: `price`, `capacity_ticks[layer]`
            self.fading                         each radio link's signal-to-noise ratio per watt

        It returns at most one Decision for each resource, within this slot's capacity and power. Under
        `fill`, a second round uses what is left of each resource that got one, so lowering `ticks` holds
        nothing back. Under `tempo`, a decision's priority is also the weight in the limit on its move. Under
        deadlines, `Adaptive` also uses idle links for packets that cannot wait.
        """
        table, V, resources, tolls = self.table, self.briefing.V, self.resources, self._tolls
        offers = self._offers_chosen_from = self._offers_by_resource(self.sendable_queues())
        decisions, ahead = [], self.ahead
        for link in range(self.first_radio):
            resource = resources[link]
            if resource.capacity:
                weight, choice = weigh_link(
                    offers[link], ahead[link].pressure, V * resource.price + tolls[link]
                )
                if weight > MIN_WEIGHT and choice:
                    ticks = resource.capacity_ticks[table.layer[choice.queue]]
                    decisions.append(_new(Decision, (weight, link, choice, ticks, 0.0)))
        if self.fading:
            decisions += self._choose_for_radio(self._weigh_radio_links(offers))
        if resources[-1].capacity:
            weight, choice = self.weigh_at_resource(self.processor, offers[-1])
            if weight > MIN_WEIGHT and choice:
                ticks = resources[-1].capacity_ticks[table.layer[choice.queue]]
                decisions.append(self.ranked_decision(weight, self.processor, choice, ticks))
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
                weight, choice = self.weigh_at_resource(resource, offers[resource])
                if weight > least_weight and choice:
                    candidates.append(
                        self.ranked_decision(weight, resource, choice, self.own.lengths[choice.queue])
                    )
        return candidates

    def toll_of(self, resource: int) -> float:
        return self._tolls[resource]

    def _price_term(self, resource: int) -> float:
        return self.briefing.V * self.resources[resource].price + self._tolls[resource]

    def weigh_at_resource(self, resource: int, offers: Offers) -> tuple[float, Choice | None]:
        price_term = self._price_term(resource)
        if resource != self.processor:
            return weigh_link(offers, self.ahead[resource].pressure, price_term)
        capacity_ticks, layers = self.resources[resource].capacity_ticks, self.briefing.layers
        return weigh_processor(offers, self.own.pressure, price_term, self.table, layers, capacity_ticks)

    def ranked_decision(self, weight: float, resource: int, choice: Choice, ticks: int) -> Decision:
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

    def _choose_for_radio(self, candidates: Sequence[tuple[int, float, Choice]]) -> list[Decision]:
        radio = self.briefing.radio
        assert radio is not None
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
        if not self.backlogged:
            return {}
        if self.ledger.explains:  # Later, the packets that some of them were for have left.
            self.offers_explained = self._offers_by_resource(self.sendable_queues())
        decisions = self.choose()
        if self._needs_validation:
            decisions = validated(decisions, self, self.table)
        first_round = self._rounds.serve_first(decisions)
        self._book_moves(first_round, self._serve_later_rounds(first_round) if self._has_later_rounds else ())
        return self.packet_store.finish_moves()

    def drop_packets(self, queue: int, ticks: int) -> int:
        """For a custom policy: drops up to `ticks` of those that would be served last. Returns how many.

        Call it from `choose`, or at the start of `close_slot` to include the packets that came in this slot.
        """
        queue, ticks = operator.index(queue), operator.index(ticks)
        if ticks < 0 or not 0 <= queue < self._queue_count:
            raise InvalidDecision(None, f"it is to drop {ticks} ticks from queue {queue}")
        if ticks := min(ticks, self.packet_store.left(queue)):
            self.packet_store.drop(queue, ticks, POLICY_DROPPED)
        return ticks

    def _serve_later_rounds(self, first_round: Sequence[Move]) -> Sequence[Sequence[Move]]:
        if not (self._policy_briefing.fills and (queues := self._queues_with_packets_left())):
            return ()
        spare = self._spare_capacities(first_round)
        return [self._serve_round(self._checked_fill, spare, queues)]

    def _checked_fill(self, resources: Sequence[int], queues: Sequence[int]) -> list[Decision]:
        candidates = self.choose_fill(resources, queues)
        return (
            validated_fill(candidates, resources, self, self.table) if self._needs_validation else candidates
        )

    def _serve_round(
        self,
        candidates_of: Chooser,
        spare: Mapping[int, SpareCapacity],
        queues: Sequence[int] = (),
        is_limited: bool = True,
    ) -> list[Move]:
        """A round after the first. `queues` are those with packets left, if the caller has listed them."""
        resources = [resource for resource in sorted(spare) if self._has_room(resource, spare)]
        if not (resources and (queues := queues or self._queues_with_packets_left())):
            return []
        return self._rounds.serve_later(candidates_of(resources, queues), spare, is_limited)

    def _queues_with_packets_left(self) -> list[int]:
        return sorted(filter(self.packet_store.left, self.sendable_queues()))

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
            price_per_tick = self.charge(decision.resource, layer_of[decision.choice.queue], ticks)
            ledger.scheduled_cost += decision.ticks * price_per_tick
            if decision.watts:
                is_filled = decision.resource in [other.resource for other, _ in chain(*later_rounds)]
                self.charge_energy(decision.watts, is_sending=ticks > 0 or is_filled)
            if self.ledger.explains:
                ledger.events.append(LogEvent("debug", "decision", self.describe_decision(decision, ticks)))
        if later_rounds:
            self._book_later_rounds(later_rounds)

    def _book_later_rounds(self, later_rounds: Sequence[Sequence[Move]]) -> None:
        for number, moves in enumerate(later_rounds, 2):
            for decision, ticks in moves:
                self.charge(decision.resource, self.table.layer[decision.choice.queue], ticks)
                if self.ledger.explains:
                    fields = self.describe_decision(decision, ticks) | {"round": number}
                    self.ledger.events.append(LogEvent("debug", "decision", fields))

    def describe_decision(self, decision: Decision, ticks: int) -> dict[str, Any]:
        return self.log_fields.decision(decision, ticks, self.own, self.ahead)

    def close_slot(self) -> tuple[int, int]:
        if new_lengths := self.packet_store.close_slot():
            self.own.update(new_lengths)
        self._changed_queues = new_lengths[::2]
        return self.packet_store.backlog_and_hash

    # Snapshots.

    def dump_queues(self) -> QueuesDump:
        lengths = ViewsDump(
            sparse_lengths(self.own.lengths),
            sparse_lengths(self.advertised_lengths.values),
            [sparse_lengths(view.lengths) for view in self.ahead],
            [
                (peer, sparse_lengths(believed))
                for peer, believed in self.advertised_lengths.stale_peers.items()
            ],
        )
        return QueuesDump(lengths, self.packet_store.dump_ranges(), ages=self.packet_store.dump_groups())

    def load_queues(self, dumped: Any) -> None:
        dump = QueuesDump(*dumped)
        saved = ViewsDump(*dump.lengths)
        self.packet_store.load(saved.own, dump.ranges, dump.ages)
        self.own.update(saved.own)
        # Any queue that is not empty, or was not when last advertised, may have news.
        self._changed_queues = sorted({*saved.own[::2], *saved.advertised[::2]})
        self.advertised_lengths.values = dense_lengths(saved.advertised, self._queue_count)
        for peer, believed in saved.stale_peers:
            self.advertised_lengths.stale_peers[peer] = dense_lengths(believed, self._queue_count)
        for view, lengths in zip(self.ahead, saved.ahead):
            view.update(lengths)
