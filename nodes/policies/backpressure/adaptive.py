"""`adaptive`, `lean` and `tempo`: backpressure on a learned bias, at prices that follow congestion.

They add three things to the slot of `policy.py`:

- STATE also carries the distances that have changed. Before it decides, a node recomputes its own from its
  neighbours', and takes them as its queues' biases. `distances.py` says how and why.
- A queue of which only some destinations can be reached is split, so that those do not wait for the rest.
  `lean` does so already when it suspects that one cannot: see `doubtful_destinations.py`.
- Every so many slots, the tolls of `tolls.py` move. They count in the weights and in the distances.

Where a service has a deadline, they also follow `deadline_rules.py`.

Apart from its doubts, `lean` differs from `adaptive` only in the defaults of its settings. `tempo` is `lean`
with each queue measured by its own service's traffic, with the limit of `move_limit.py`, and with tolls that
follow the heaviest candidate.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from math import inf
from typing import Any

from gdcnc.channel.messages import BiasMessage, Message, with_bias
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import Ledger, LogEvent
from gdcnc.nodes.policies.backpressure.advertised import Advertised
from gdcnc.nodes.policies.backpressure.deadline_rules import DeadlineRules, Knowledge
from gdcnc.nodes.policies.backpressure.distances import (
    TOO_LONG,
    UNKNOWN,
    Advert,
    AdvertCodec,
    BellmanFord,
    Distance,
    DistanceVector,
    bias_of,
    distance_of,
    is_worth_advertising,
    price_and_steps,
)
from gdcnc.nodes.policies.backpressure.doubtful_destinations import Doubts
from gdcnc.nodes.policies.backpressure.move_limit import MoveLimit
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.queues import LearningSetup, QueueSetup, QueueView
from gdcnc.nodes.policies.backpressure.rounds import Move, SpareCapacity
from gdcnc.nodes.policies.backpressure.rule import MIN_WEIGHT, Offers, positive_weights
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, ViewsDump
from gdcnc.nodes.policies.backpressure.tolls import Tolls, round_up
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.store.ages import AgedStore
from gdcnc.nodes.store.table import Choice
from gdcnc.nodes.tracking import Tracker


class Adaptive(Backpressure):
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        assert self._policy_briefing.learning is not None
        learning, queues = LearningSetup(*self._policy_briefing.learning), self._queue_count
        self._learning_setup = learning
        self.tolls = Tolls(briefing, learning)
        self._packet_sizes = learning.packet_sizes(briefing.layers)
        self._bias_tolerances = learning.bias_tolerances(briefing.layers)
        if learning.scales:
            self._rounds.limit = MoveLimit(briefing, self.resources, self.table, learning)
        self._observe = self._observe_heaviest_candidate if learning.scales else self.tolls.observe
        self._bellman_ford = BellmanFord(briefing, self.table, learning.nodes, self.own.joins)
        self._vector_of_peer = {
            peer: DistanceVector(queues, view.joins) for peer, view in self.view_of_peer.items()
        }
        self._advertised_distances: Advertised[Advert] = Advertised(queues, UNKNOWN, briefing.senders)
        self.advert_codec = AdvertCodec([briefing.layers[layer].lifetime for layer in self.table.layer])
        self._new_distances: list[int] = []
        """The queues whose distance or quickest time has changed since the last STATE."""
        self._stale_layers = set(range(len(briefing.layers)))
        """Those whose distances must be recomputed."""
        self._cut_off = set(range(queues))
        """The queues whose distance is infinite."""
        self._doubts = Doubts(briefing.longest_lag)
        self._changed_by_splitting: list[int] = []
        self._slot = 0
        self._deadline_rules = None
        if isinstance(self.packet_store, AgedStore):
            known = Knowledge(self._bellman_ford.own, self._vector_of_peer, self.tolls)
            self._deadline_rules = DeadlineRules(self, self.packet_store, self.table, learning, known)
            self._rounds.births_for = self._deadline_rules.births_for
            self._tests_of_time = self._deadline_rules.tests_of_time

    def _new_view(self, setup: QueueSetup) -> QueueView:
        """Until a distance is heard, it is infinite."""
        return QueueView(self.table, QueueSetup(*setup)._replace(bias=[inf] * len(self.table.layer)))

    # Exchanging distances.

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        messages, advertised = super().announce(peers), self._advertised_distances
        if peers is not advertised.listeners:
            advertised.set_listeners(peers)
        if not (self._new_distances or advertised.stale_peers or self.briefing.sends_everything):
            return messages
        news, own = [], self._bellman_ford.own
        for queue in self._new_distances:
            distance, time = advertised.values[queue]
            tolerance = self._bias_tolerances[self.table.layer[queue]]
            if own.times[queue] != time or is_worth_advertising(own.distances[queue], distance, tolerance):
                advertised.values[queue] = own.distances[queue], own.times[queue]
                news.append(queue)
        self._new_distances = []
        if self.briefing.sends_everything:
            advertised.stale_peers.clear()
            news = [queue for queue in range(self._queue_count) if queue not in self.own.joins]
        for_all = self.advert_codec.triples(news, advertised.values)
        with_distances = []
        for peer, message in zip(peers, messages):
            triples = for_all
            if peer in advertised.stale_peers:
                triples = self.advert_codec.triples(advertised.catch_up(peer), advertised.values)
            with_distances.append(with_bias(message.values, triples) if triples else message)
        return with_distances

    def hear(self, peer: int, state: Message) -> None:
        super().hear(peer, state)
        if not isinstance(state, BiasMessage):
            return
        if max(state.bias[::3], default=0) >= self._queue_count:
            raise PeerError("it reported a queue that does not exist")
        vector = self._vector_of_peer[peer]
        for queue, distance, time in self.advert_codec.adverts(state.bias):
            if distance != vector.distances[queue] or time != vector.times[queue]:
                vector.distances[queue], vector.times[queue] = distance, time
                self.view_of_peer[peer].set_bias(queue, bias_of(distance))
                self._stale_layers.add(self.table.layer[queue])

    def resources_changed(self) -> None:
        self._stale_layers.update(range(len(self.briefing.layers)))

    def neighbour_returned(self, peer: int) -> None:
        super().neighbour_returned(peer)
        self._advertised_distances.reset_peer(peer)
        if peer in self._vector_of_peer:
            self._vector_of_peer[peer] = DistanceVector(self._queue_count, self.view_of_peer[peer].joins)

    # Before the decision: new distances, and splitting.

    def decide(self, slot: int) -> Mapping[int, Message]:
        self._slot = slot
        if self._rounds.limit:
            self._rounds.limit.cuts.clear()
            self.tolls.uses_in_slot.clear()
        if self._doubts.doubtful:
            self._doubts.expire(slot)
        if self._stale_layers:
            self._recompute_distances()
        if self._doubts.doubtful or not self._cut_off.isdisjoint(self.backlogged):
            self._split_mixed_queues()
        return super().decide(slot)

    def sendable_queues(self) -> Collection[int]:
        return self._undoubted_queues() if self._doubts.doubtful else self.backlogged

    def _undoubted_queues(self) -> list[int]:
        doubtful, parts = self._doubts.doubtful, self._bellman_ford.unicast_queues
        return [queue for queue in self.backlogged if doubtful.isdisjoint(parts[queue])]

    def _recompute_distances(self) -> None:
        links_for = cache(self._usable_links)
        while self._stale_layers:
            layer = max(self._stale_layers)  # A stage's distances rest on those of the next.
            self._stale_layers.remove(layer)
            links = links_for(self._packet_sizes[layer])
            for queue, old in self._bellman_ford.recompute(layer, links, self._processor_step(layer)):
                self._take_as_bias(queue)
                if self._learning_setup.sets_doubtful_aside and len(self.table.owed[queue]) == 1:
                    self._watch_steps(queue, old)
                if self.briefing.layers[layer].stage:
                    self._stale_layers.add(layer - 1)
            if self._deadline_rules and self.briefing.layers[layer].lifetime:
                for queue in self._deadline_rules.recompute(self._bellman_ford.queues_of_layer[layer]):
                    self._note_new_time(queue)
                    if self.briefing.layers[layer].stage:
                        self._stale_layers.add(layer - 1)

    def _note_new_time(self, queue: int) -> None:
        self._new_distances.append(queue)
        if self.ledger.explains:
            time, named = self._bellman_ford.own.times[queue], self.log_fields.name(queue)
            self._log("quickest", **named, **({"slots": time} if time < TOO_LONG else {"too_long": True}))

    def _usable_links(self, packet_size: float) -> list[tuple[Distance, DistanceVector]]:
        """The step over each, and the distances at its far end."""
        return [
            (self._link_step(index, packet_size), self._vector_of_peer[link.peer])
            for index, link in enumerate(self.resources[:-1])
            if self.is_usable(index)
        ]

    def _link_step(self, link: int, packet_size: float) -> Distance:
        packets = self.briefing.V * self.resources[link].price + self.tolls.margins[link] / packet_size
        return distance_of(round_up(packets * TICKS_PER_PACKET) + self.tolls.ticks[link], 1)

    def _processor_step(self, layer: int) -> Distance:
        processor = self.resources[-1]
        if not processor.capacity_ticks[layer]:
            return inf
        price = (self.briefing.V * processor.price + self._tolls[-1]) * self.briefing.layers[layer].workload
        margin = self.tolls.margins[-1] / self._packet_sizes[layer]
        return distance_of(round_up((price + margin) * TICKS_PER_PACKET), 1)

    def _take_as_bias(self, queue: int) -> None:
        distance = self._bellman_ford.own.distances[queue]
        self._new_distances.append(queue)
        self.own.set_bias(queue, bias_of(distance))
        if distance == inf:
            self._cut_off.add(queue)
        else:
            self._cut_off.discard(queue)
        if self.ledger.explains:
            named = self.log_fields.describe(queue, self.own.lengths[queue])
            if distance == inf:
                self._log("bias", **named, cut_off=True)
            else:
                self._log("bias", **named, bias=bias_of(distance), steps=price_and_steps(distance)[1])

    def _watch_steps(self, queue: int, old: Distance) -> None:
        was_doubtful = queue in self._doubts.doubtful
        (_, old_steps), (_, steps) = map(price_and_steps, (old, self._bellman_ford.own.distances[queue]))
        self._doubts.steps_changed(queue, old_steps, steps, self._slot)
        if self.ledger.explains and queue in self._doubts.doubtful and not was_doubtful:
            self._log("doubt", **self.log_fields.describe(queue, self.own.lengths[queue]), steps=steps)

    def _split_mixed_queues(self) -> None:
        """Parts the destinations that can be reached from those that are cut off or doubtful.

        A restricted variant may split only as its trees do, and so may need several cuts.
        """
        unicast_queues, set_aside = self._bellman_ford.unicast_queues, self._cut_off | self._doubts.doubtful
        to_check = set(self.backlogged)
        while to_check:
            queue = max(to_check)
            to_check.remove(queue)
            reachable = [part for part in unicast_queues[queue] if part not in set_aside]
            if not 0 < len(reachable) < len(unicast_queues[queue]):
                continue
            cuts = [choice for choice in self.table.choices[queue] if choice.sent != queue]
            clean_cuts = [cut for cut in cuts if unicast_queues[cut.sent] == reachable]
            cut = (clean_cuts or cuts)[0]
            self._split(cut)
            to_check |= {cut.sent, cut.kept}

    def _split(self, cut: Choice) -> None:
        queue, sent, kept = cut
        ticks = self.own.lengths[queue]
        if self.ledger.explains:
            parts = [self.log_fields.status(sent), self.log_fields.status(kept)]
            self._log("split", **self.log_fields.describe(queue, ticks), into=parts)
        new_lengths = self.packet_store.split(cut)
        self.own.update(new_lengths)
        self._changed_by_splitting += new_lengths[::2]

    # Deadlines.

    def _serve_later_rounds(self, first_round: Sequence[Move]) -> Sequence[Sequence[Move]]:
        rules = self._deadline_rules
        if not rules:
            return super()._serve_later_rounds(first_round)
        spare = self._spare_capacities(first_round)
        second_round = self._serve_round(self._checked_fill, spare) if self._policy_briefing.fills else []
        return second_round, *self._serve_urgent_rounds(rules, spare)

    def _serve_urgent_rounds(self, rules: DeadlineRules, spare: dict[int, SpareCapacity]) -> list[list[Move]]:
        """`spare` has the resources with a decision. Idle wired links and the processor join them."""

        def candidates(resources: Sequence[int], queues: Sequence[int]) -> list[Decision]:
            return self._candidates(resources, rules.keep_to_urgent_packets(queues), least_weight=-inf)

        resources = self.resources
        idle = [index for index, each in enumerate(resources) if each.capacity and index not in spare]
        for resource in idle:
            spare[resource] = SpareCapacity(resources[resource].capacity, self._use_per_tick[resource])
        rounds = [self._serve_round(candidates, spare, is_limited=False) for _ in rules.urgent_rounds(spare)]
        used = {decision.resource for moves in rounds for decision, _ in moves}
        for resource in filter(used.__contains__, idle):
            self.ledger.scheduled_cost += resources[resource].capacity * resources[resource].price
        return rounds

    # Tolls.

    def choose(self) -> list[Decision]:
        """The tolls follow these weights. So a custom policy calls this once a slot, and edits its result."""
        decisions = super().choose()
        for decision in decisions:
            if not decision.watts:
                self._observe(decision.resource, decision.priority)
        return decisions

    def _weigh_radio_links(self, offers: Sequence[Offers]) -> list[tuple[int, float, Choice]]:
        candidates = super()._weigh_radio_links(offers)
        for link, weight, _ in candidates:  # Also those that then get no power.
            self._observe(link, weight)
        return candidates

    def _observe_heaviest_candidate(self, resource: int, weight: float) -> None:
        """In place of the weight of the choice."""
        weight, use = self._heaviest_candidate(resource)
        self.tolls.observe(resource, weight)
        self.tolls.observe_use(resource, use)

    def _heaviest_candidate(self, resource: int) -> tuple[float, float]:
        """Its weight for one source packet, and its use. Of equally heavy ones, the larger use counts."""
        offers, layer_of, heaviest = self._offers_chosen_from[resource], self.table.layer, (0.0, 0.0)
        if resource == self.processor:
            for offer in offers:
                if (weight := self.weigh_at_resource(resource, (offer,))[0]) > MIN_WEIGHT:
                    layer = layer_of[offer[0]]
                    use = self._packet_sizes[layer] * self.briefing.layers[layer].workload
                    heaviest = max(heaviest, (weight * use, use))
            return heaviest
        for sent, weight in positive_weights(
            offers, self.ahead[resource].pressure, self._price_term(resource)
        ):
            use = self._packet_sizes[layer_of[sent]]
            if weight * use >= heaviest[0]:
                heaviest = max(heaviest, (weight * use, use))
        return heaviest

    def close_slot(self) -> tuple[int, int]:
        if self._deadline_rules:
            self._deadline_rules.close_slot()
        backlog_and_hash = super().close_slot()
        if self._changed_by_splitting:
            self._changed_queues += self._changed_by_splitting
            self._changed_by_splitting = []
        if (self._slot + 1) % self.tolls.period_slots == 0:
            for resource in self.tolls.close_period():
                self._tolls[resource] = toll = self.tolls.ticks[resource] / TICKS_PER_PACKET
                self.resources_changed()
                if self.ledger.explains:
                    self._log("toll", to=self.briefing.resource_name(resource), toll=toll)
        return backlog_and_hash

    # Logs and snapshots.

    def quickest_time(self, queue: int) -> int:
        return self._bellman_ford.own.times[queue]

    def unreachable_destinations(self) -> Collection[int]:
        return self.log_fields.final_destinations(self._cut_off.difference(self.own.joins))

    def describe_decision(self, decision: Decision, ticks: int) -> dict[str, Any]:
        fields, toll = super().describe_decision(decision, ticks), self._tolls[decision.resource]
        bias = self.own.bias[decision.choice.queue]
        if self._rounds.limit and (decision, ticks) in self._rounds.limit.cuts:
            fields["limited"] = True
        return fields | {"price_term": fields["price_term"] + toll, "toll": toll, "bias": bias}

    def _log(self, event: str, **fields: Any) -> None:
        self.ledger.events.append(LogEvent("debug", event, fields))

    def dump_queues(self) -> QueuesDump:
        advertised = self._advertised_distances
        sparse = self.advert_codec.sparse
        distances = ViewsDump(
            sparse(self._bellman_ford.own.adverts()),
            sparse(advertised.values),
            [sparse(vector.adverts()) for vector in self._vector_of_peer.values()],
            [(peer, sparse(believed)) for peer, believed in advertised.stale_peers.items()],
        )
        dump = super().dump_queues()
        return dump._replace(distances=distances, tolls=self.tolls.dump(), doubts=self._doubts.dump())

    def load_queues(self, dumped: Any) -> None:
        super().load_queues(dumped)
        dump, queues = QueuesDump(*dumped), self._queue_count
        assert dump.distances is not None and dump.tolls is not None
        saved = ViewsDump(*dump.distances)
        self._doubts.load(dump.doubts)
        self.tolls.load(dump.tolls)
        self._tolls = [ticks / TICKS_PER_PACKET for ticks in self.tolls.ticks]

        own, codec = self._bellman_ford.own, self.advert_codec
        vectors, views = [own, *self._vector_of_peer.values()], [self.own, *self.ahead]
        for vector, view, triples in zip(vectors, views, [saved.own, *saved.ahead]):
            for queue, distance, time in codec.adverts(triples):
                vector.distances[queue], vector.times[queue] = distance, time
                view.set_bias(queue, bias_of(distance))
        self._cut_off = {queue for queue in range(queues) if own.distances[queue] == inf}

        advertised = self._advertised_distances
        advertised.values = codec.dense(saved.advertised)
        advertised.stale_peers = {peer: codec.dense(each) for peer, each in saved.stale_peers}
        self._new_distances = [
            queue for queue, advert in enumerate(own.adverts()) if advert != advertised.values[queue]
        ]
