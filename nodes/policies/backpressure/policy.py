"""The backpressure policy: keeps the status queues, trades their changes and applies the rule."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any

from gdcnc.channel.messages import EMPTY, Message, of_values
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Cargo, Ledger, LogEvent, Stretch, hash_weights
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.backpressure.dumps import Knowledge, QueuesDump, flat_lengths, spread_lengths
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.policies.backpressure.queues import (
    BackpressureBriefing,
    QueueSetup,
    View,
    deliveries,
    pending_of,
    unpack_table,
)
from gdcnc.nodes.policies.backpressure.rule import THRESHOLD, best_for_link, best_for_processor, best_reliefs
from gdcnc.nodes.policies.backpressure.told import Told
from gdcnc.nodes.policies.backpressure.vetting import vetted
from gdcnc.nodes.policies.decision import Choice, Decision
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.tracking import RangeQueue, Ranges, Tracker, stretches

_PRIORITY = itemgetter(0)
_new = tuple.__new__  # A third of the time of a named tuple's own constructor.


class Backpressure(Policy):
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self._given = given = BackpressureBriefing(*briefing.policy_briefing)
        self.table = table = unpack_table(given.table)
        self.own = self._blank_view(given.own)
        self.ahead = [self._blank_view(setup) for setup in given.ahead]
        """The view across each outgoing link."""
        self.backlogged: set[int] = set()
        self._views = {link.peer: view for link, view in zip(self.resources, self.ahead)}
        self._log_fields = LogFields(briefing, table)
        self._is_trusted = self.is_built_in()
        self._empty = len(table.layer)
        self._delivers = deliveries(table, self.own.joins)
        self._steps: dict[int, int] = {}  # This slot's changes in length. `own` stays as the slot began.
        self._changed: list[int] = []
        self._ranges: dict[int, RangeQueue] = defaultdict(RangeQueue)
        self._hash_weights = hash_weights(self._empty)
        self._sums = 0, 0
        self._told = Told(self._empty, 0, briefing.senders)
        tolerances = given.tolerance_ticks or [0] * len(briefing.layers)
        self._tolerance_ticks = [tolerances[layer] for layer in table.layer]
        self._tolls = [0.0] * len(self.resources)  # In packets, like V * price. Only `adaptive` has any.

    def _blank_view(self, setup: QueueSetup) -> View:
        return View(self.table, QueueSetup(*setup))

    def choose(self) -> list[Decision]:
        """What each link and the processor should do. A policy of one's own overrides this."""
        table, V, own, resources = self.table, self.briefing.V, self.own.pressure, self.resources
        reliefs, choices = best_reliefs(table, own, self.backlogged)
        decisions = []
        for index in range(self.first_radio):
            _, price, capacity, ticks, _ = resources[index]
            if capacity:
                weight, sent = best_for_link(reliefs, self.ahead[index].pressure)
                weight -= V * price + self._tolls[index]
                if weight > THRESHOLD:
                    fields = weight, index, choices[sent], ticks[table.layer[sent]], 0.0
                    decisions.append(_new(Decision, fields))
        if self.fading:
            decisions += self._choose_radio(reliefs, choices)
        _, price, capacity, ticks, _ = resources[-1]
        if capacity:
            hosted = {index: layer for index, layer in enumerate(self.briefing.layers) if ticks[index]}
            weight, sent = best_for_processor(reliefs, own, table, hosted)
            weight -= V * price + self._tolls[-1]
            if weight > THRESHOLD:
                layer = table.layer[sent]
                decisions.append(
                    Decision(weight * hosted[layer].workload, self.processor, choices[sent], ticks[layer])
                )
        return decisions

    def _weigh_radio(self, reliefs: Mapping[int, float]) -> list[tuple[float, float, int, int]]:
        """(weight, fading, resource, status to send) for each radio link of positive weight."""
        wanted = []
        for index, fading in enumerate(self.fading, self.first_radio):
            if fading:
                weight, sent = best_for_link(reliefs, self.ahead[index].pressure)
                weight -= self._tolls[index]
                if weight > THRESHOLD:
                    wanted.append((weight, fading, index, sent))
        return wanted

    def _choose_radio(self, reliefs: Mapping[int, float], choices: Mapping[int, Choice]) -> list[Decision]:
        radio = self.briefing.radio
        assert radio is not None
        wanted = self._weigh_radio(reliefs)
        weights, fadings = [each[0] for each in wanted], [each[1] for each in wanted]
        even_watts = power.uniform_watts(radio, self.fading)
        decisions = []
        for place, watts, packets in power.allocate(radio, self.briefing.V, weights, fadings, even_watts):
            weight, _, index, sent = wanted[place]
            layer = self.briefing.layers[self.table.layer[sent]]
            ticks = int(packets / layer.packets_per_tick)
            decisions.append(Decision(weight, index, choices[sent], ticks, watts))
        return decisions

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        self._told.address(peers)
        lengths, told, tolerance = self.own.lengths, self._told.values, self._tolerance_ticks
        news: list[int] = []
        for queue in self._changed:
            if abs(lengths[queue] - told[queue]) > tolerance[queue]:
                told[queue] = length = lengths[queue]
                news += queue, length
        if self.briefing.sends_everything:
            return [self._telling(range(len(told)))] * len(peers)
        message, behind = of_values(news) if news else EMPTY, self._told.behind
        if not behind:
            return [message] * len(peers)
        return [self._telling(self._told.catch_up(peer)) if peer in behind else message for peer in peers]

    def _telling(self, queues: Iterable[int]) -> Message:
        return Message([number for queue in queues for number in (queue, self._told.values[queue])])

    def neighbour_returned(self, peer: int) -> None:
        self._told.start_afresh(peer)
        if peer in self._views:
            link = self.ahead.index(self._views[peer])
            self.ahead[link] = self._views[peer] = self._blank_view(self._given.ahead[link])

    def hear(self, peer: int, state: Message) -> None:
        try:
            self._views[peer].update(state[0])
        except IndexError:
            raise PeerError("it reported a queue that does not exist") from None

    def decide(self, slot: int) -> Mapping[int, Message]:
        if not self.backlogged:
            return {}
        decisions = self.choose() if self._is_trusted else vetted(self.choose(), self, self.table)
        decisions.sort(key=_PRIORITY, reverse=True)
        steps, lengths, ledger, tracker = self._steps, self.own.lengths, self.ledger, self.tracker
        data = {}
        kept_copies = []
        processed = None
        ranges: Ranges = ()
        for decision in decisions:
            _, resource, (queue, sent, kept), capacity_ticks, watts = decision
            step = steps.get(queue, 0)
            ticks = lengths[queue] + step
            if ticks > capacity_ticks:
                ticks = capacity_ticks
            layer = self.table.layer[queue]
            ledger.scheduled_cost += capacity_ticks * self.charge(resource, layer, ticks)
            if watts:
                self.charge_energy(watts, is_sending=ticks > 0)
            if self.explains:
                ledger.events.append(LogEvent("debug", "decision", self._explain(decision, ticks)))
            if not ticks:
                continue
            steps[queue] = step - ticks
            if tracker:
                ranges = self._ranges[queue].take(ticks)
                tracker.moved(layer, resource, ranges, self.table.owed[sent])
            if queue != sent:
                ledger.copied += ticks
                kept_copies.append((kept, ticks, ranges))
            if resource == self.processor:
                processed = self.table.processed[sent], ticks, ranges
            else:
                message = Message((sent, ticks), ranges=(ranges,)) if ranges else of_values((sent, ticks))
                data[self.resources[resource][0]] = message
        for kept, ticks, ranges in kept_copies:
            self._land(kept, ticks, ranges)
        if processed:
            self._land(*processed)
        return data

    def _explain(self, decision: Decision, ticks: int) -> dict[str, Any]:
        return self._log_fields.decision(decision, ticks, self.own, self.ahead)

    def receive(self, peer: int, data: Message) -> None:
        status, ticks, ranges = self._unpack(data)
        self._land(status, ticks, ranges)

    def cargo(self, peer: int, data: Message) -> Cargo:
        if type(self).receive is not Backpressure.receive:  # Then DATA may mean something else.
            return super().cargo(peer, data)
        status, ticks, ranges = self._unpack(data)
        owed = self.table.owed[status]
        return Cargo(dict.fromkeys(owed, ticks), stretches(owed, ranges) if ranges else ())

    def _unpack(self, data: Message) -> tuple[int, int, Ranges]:
        values, _, _, ranges = data
        if len(values) != 2 or values[0] >= self._empty:
            raise PeerError("its data is not for one queue that exists")
        return values[0], values[1], ranges[0] if ranges else ()

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        for status in self.table.entries[service]:
            self._land(status, ticks, ranges)

    def _land(self, status: int, ticks: int, ranges: Ranges) -> None:
        if status in self._delivers:
            self.deliver(self.table.layer[status], self._delivers[status], ticks, ranges)
            for queue in self.own.joins[status]:
                self._land(queue, ticks, ranges)
        else:
            self._steps[status] = self._steps.get(status, 0) + ticks
            if ranges:
                self._ranges[status].put(ranges)

    def close_slot(self) -> tuple[int, int]:
        self._changed = self._take_steps()
        return self._sums

    def _take_steps(self) -> list[int]:
        """Moves the steps into `own`. Returns the queues that changed."""
        lengths, weights, owed = self.own.lengths, self._hash_weights, self.table.owed
        backlog, weighted = self._sums
        changes: list[int] = []
        for queue, step in self._steps.items():
            if step:
                length = lengths[queue] + step
                changes += queue, length
                weighted += step * weights[queue]
                backlog += step * len(owed[queue])
                if not length:
                    self.backlogged.remove(queue)
                elif length == step:
                    self.backlogged.add(queue)
        self.own.update(changes)
        self._steps = {}
        self._sums = backlog, weighted
        return changes[::2]

    def dump_queues(self) -> QueuesDump:
        lengths = Knowledge(
            flat_lengths(self.own.lengths),
            flat_lengths(self._told.values),
            [flat_lengths(view.lengths) for view in self.ahead],
            [(peer, flat_lengths(known)) for peer, known in self._told.behind.items()],
        )
        return QueuesDump(lengths, [(queue, ranges.contents()) for queue, ranges in self._ranges.items()])

    def load_queues(self, dumped: Any) -> None:
        dump = QueuesDump(*dumped)
        own, told, ahead, behind = dump.lengths
        self._steps = dict(zip(own[::2], own[1::2]))
        self._changed = sorted({*self._take_steps(), *told[::2]})
        self._told.values = spread_lengths(told, self._empty)
        self._told.behind = {peer: spread_lengths(known, self._empty) for peer, known in behind}
        for view, lengths in zip(self.ahead, ahead):
            view.update(lengths)
        for queue, ranges in dump.ranges:
            self._ranges[queue].put(ranges)

    def pending(self) -> Mapping[int, int]:
        return pending_of(self.table, self.own.lengths)

    def held(self) -> Sequence[Stretch]:
        owed = self.table.owed
        return [each for q, ranges in self._ranges.items() for each in stretches(owed[q], ranges.contents())]

    def longest_queues(self) -> list[dict[str, Any]]:
        return self._log_fields.longest(self.own.lengths)
