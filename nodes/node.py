"""One node as a state machine: bytes and arrivals go in, and bytes and log events come out.

It has no I/O, clock or random numbers, so the same node runs in memory, over UDP, or alone from a recording.
Time is divided into slots, and whoever drives the node calls five methods in each:

1. `open_slot` applies the slot's events, and sends STATE: news of this node's queues.
2. `receive_states` takes the neighbours' STATE.
3. `decide` lets the policy choose what each link and the processor move.
4. `send_data` sends DATA: the packets that each link carries.
5. `close_slot` takes the neighbours' DATA, and then the packets that arrive from outside the network.

Before steps 2 and 5 the driver waits for a message from each peer in `awaited`. That wait is the slot
barrier. A node that is down has no peers, so it sends nothing and waits for nobody. It only counts what is
lost.

The policy decides, and its store holds the packets. The node moves and meters their messages.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat

from gdcnc.channel import meter
from gdcnc.channel.messages import EMPTY, Message, encode, encoded_empty, pack
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import BATCH_SLOTS, ITSELF, Batch, Briefing, CapacityChange, Outage, Update
from gdcnc.nodes.inbox import Inbox, Incoming
from gdcnc.nodes.latency import LatencyInbox
from gdcnc.nodes.ledger import Cargo, Ledger, Tracked, Window
from gdcnc.nodes.link_state import LinkState
from gdcnc.nodes.observer import NodeObserver
from gdcnc.nodes.payload.carrier import Arriving, Carrier
from gdcnc.nodes.payload.held import HeldDatagrams
from gdcnc.nodes.policies.custom.capacity_check import check_capacities
from gdcnc.nodes.policies.custom.state import CustomPolicyState
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.registry import policy_named
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.nodes.tracking import Tracker, stretches

Send = Callable[[int, bytes], None]
"""Takes a peer, and the bytes for it."""
_ALL_EMPTY = repeat(EMPTY)


class Node:
    def __init__(
        self,
        briefing: Briefing,
        counts: meter.Meter,
        looks_ahead: bool = False,
        datagrams: HeldDatagrams | None = None,
    ) -> None:
        """`looks_ahead` lets it run ahead of its neighbours on links with latency: see `latency.py`.

        `datagrams` holds its real traffic, if the run has any.
        """
        self.briefing = briefing
        self.slot = 0
        self.ledger = Ledger(len(briefing.resources))
        self.links = LinkState(briefing)
        self.observer: NodeObserver | None = None
        self._meter = counts
        self.carrier = Carrier(briefing, self.ledger, datagrams) if datagrams else None
        self._tracker = self.carrier or (Tracker(briefing, self.ledger) if briefing.options.track else None)
        self._start_policy()
        self._set_peers(unreachable=set())
        self.inbox = Inbox()
        if briefing.data_lags:
            self.inbox = LatencyInbox(briefing, self.ledger, self._possible_state_senders(), looks_ahead)
        events: list[CapacityChange | Outage | Update] = [*briefing.events(), *briefing.updates]
        self._events = deque(sorted(events, key=lambda event: event.slot))
        self._inputs = Batch((), ())
        self._outgoing_data: Sequence[Message] = ()
        self._unheard: list[tuple[int, Sequence[int]]] = []

    @property
    def awaited(self) -> Sequence[int]:
        """The peers whose messages the next step takes, in order. With lookahead, one may be named twice."""
        return self.inbox.awaited

    def feed(self, batch: Batch) -> None:
        """Takes the arrivals and the radio conditions of the next BATCH_SLOTS slots."""
        self._inputs = batch

    # The five steps of a slot.

    def open_slot(self, send: Send) -> list[CapacityChange | Outage]:
        """Returns the events that took effect."""
        applied = self._apply_events() if self._events and self._events[0].slot == self.slot else []
        range_changed = False
        if self._inputs.fading:
            range_changed = self.links.set_fading(self._inputs.fading[self.slot % BATCH_SLOTS])
            self.policy.fading = self.links.fading
        if self._inputs.draws:
            self.policy.draws = self._inputs.draws[self.slot % BATCH_SLOTS]
        if applied or range_changed:
            unreachable = self.links.unreachable()
            self._set_peers(unreachable)
            self._unheard.append((self.slot, sorted(unreachable)))
            self.policy.resources_changed()

        turn = 2 * self.slot
        if self.links.node_is_up:
            if self.observer:
                self.observer.will_announce(self._state_to)
            self._send(send, turn, meter.STATE, self._state_to, self.policy.announce(self._state_to))
        self.inbox.expect(turn, self.state_from)
        return applied

    def receive_states(self, received: Sequence[bytes]) -> None:
        """Takes one message for each of `awaited`."""
        if self.carrier:  # With lookahead, some may be DATA.
            received = self.carrier.without_payload(self.awaited, received)
        if self.observer:
            self._show_arrivals(self.observer, received)
        due = self.inbox.take(received, self.policy)
        if due and self.links.node_is_up:
            self._give_to_policy(due, is_state=True)

    def decide(self) -> None:
        """Raises InvalidDecision if a custom policy does what the network does not allow."""
        if not self.links.node_is_up:
            self._outgoing_data = ()
            return
        if self.observer:
            self.observer.will_decide()
        if self._custom_state is None:
            data = self.policy.decide(self.slot)
        else:
            used_before = self.ledger.used.copy()
            data = self.policy.decide(self.slot)
            check_capacities(self.briefing, self.links, used_before, self.ledger.used, data)
        self._outgoing_data = [*map(data.get, self._data_to, _ALL_EMPTY)]
        if self.observer:
            self.observer.decided()

    def send_data(self, send: Send) -> None:
        turn = 2 * self.slot + 1
        if self.carrier:
            send = self.carrier.with_payload(send, self._meter)
        self._send(send, turn, meter.DATA, self._data_to, self._outgoing_data)
        self.inbox.expect(turn, self.data_from)

    def close_slot(
        self, received: Sequence[bytes], at_ingress: Mapping[int, Sequence[Arriving]] | None = None
    ) -> None:
        """Takes one message for each of `awaited` and, by service, the datagrams of each ingress."""
        if self.carrier:
            received = self.carrier.without_payload(self.awaited, received)
        if self.observer:
            self._show_arrivals(self.observer, received)
        due = self.inbox.take(received, self.policy)
        if due and self.links.node_is_up:
            self._give_to_policy(due, is_state=False)
        elif due:
            for _, _, cargo in due:
                assert cargo is not None  # Over a link with no lag, it would not have been sent.
                self._lose(cargo)
        for service, arrivals in self._inputs.arrivals:
            if ticks := arrivals[self.slot % BATCH_SLOTS]:
                self._admit(service, ticks)
        if at_ingress and self.carrier:
            for service, datagrams in at_ingress.items():
                if ticks := self.carrier.offer(service, datagrams):
                    self._admit(service, ticks)
        if self.links.node_is_up:
            backlog, hashed = self.policy.close_slot()
            self.ledger.close_slot(backlog, hashed)
        self.ledger.slot = self.slot = self.slot + 1
        if self.observer:
            self.observer.slot_closed()

    # Messages and packets.

    def _send(
        self, send: Send, turn: int, kind: int, peers: Sequence[int], messages: Sequence[Message]
    ) -> None:
        """Encodes, meters and sends one message to each peer."""
        counts, codec, nothing_to_say = self._meter, self.policy.codec, encoded_empty(turn)
        empty_messages = counts.empty_messages[len(nothing_to_say)]
        on_wire = [*map(codec.shorten, peers, messages)] if codec else messages
        if self.observer:
            for peer, message, shortened in zip(peers, messages, on_wire):
                self.observer.sent(turn, peer, message, len(encode(turn, shortened)))
        last_encoded = None  # All peers often get the same STATE, which is encoded once.
        for peer, message in zip(peers, on_wire):
            if message is EMPTY:
                empty_messages[peer] += 1
                send(peer, nothing_to_say)
                continue
            if message is not last_encoded:
                last_encoded, (values, loads, routes, ranges) = message, message
                is_plain = values and not (loads or routes or ranges) and type(message) is Message
                encoded = pack((turn, values)) if is_plain else encode(turn, message)
            if turn >= meter.LONG_TURNS:
                counts.count_late(peer, kind, message, len(encoded))
            elif is_plain:
                counts.count_values(peer, kind, len(values) // 2, len(encoded))
            else:
                counts.count(peer, kind, message, len(encoded))
            send(peer, encoded)

    def _show_arrivals(self, observer: NodeObserver, received: Sequence[bytes]) -> None:
        for turn, peer, encoded in zip(self.inbox.awaited_turns(), self.awaited, received):
            observer.message_arrived(turn, peer, len(encoded))

    def _give_to_policy(self, due: Sequence[Incoming], is_state: bool) -> None:
        apply, observer = self.policy.hear if is_state else self.policy.receive, self.observer
        for peer, message, _ in due:
            if observer:
                observer.will_apply(is_state, peer)
            try:
                apply(peer, message)
            except PeerError as error:
                raise PeerError(str(error), peer) from None
            if not is_state:
                values = message.values
                self.ledger.received[peer] += values[1] if len(values) == 2 else sum(values[1::2])
            if observer:
                observer.applied(is_state, peer, message)

    def _admit(self, service: int, ticks: int) -> None:
        """Packets enter the network here."""
        numbered = self.briefing.services[service]
        self.ledger.count_arrival(service, numbered.destination_numbers, ticks)
        if self.briefing.is_near_end(numbered.first_layer, self.slot):
            self.ledger.arrived_near_end[service] += ticks
        ranges = self._tracker.issue(service, ticks) if self._tracker else ()
        if self.links.node_is_up:
            self.policy.admit(service, ticks, ranges)
        else:
            owed = dict.fromkeys(numbered.destination_numbers, ticks)
            self._lose(Cargo(owed, stretches(owed, ranges)))

    def _lose(self, cargo: Cargo) -> None:
        for destination, ticks in cargo.owed.items():
            self.ledger.count_end(self.ledger.lost, [destination], ticks)
        if self._tracker:
            self._tracker.lost(cargo.stretches)

    # Who the neighbours are, and what changes that.

    def _start_policy(self) -> None:
        self.policy: Policy = policy_named(self.briefing.policy)(self.briefing, self.ledger, self._tracker)
        self._custom_state = None if self.policy.is_built_in() else CustomPolicyState(self.policy)

    def _set_peers(self, unreachable: set[int]) -> None:
        """DATA goes along a link. STATE goes against it, to the node that decides what the link carries."""
        silent = unreachable.union(self.briefing.unused)
        self._data_to = tuple(link.peer for link in self.briefing.links if link.peer not in silent)
        self.data_from = tuple(peer for peer in self.briefing.senders if peer not in unreachable)
        self._state_to, self.state_from = self.data_from, self._data_to
        if self.policy.state_goes_both_ways:
            self._state_to = self.state_from = tuple(sorted({*self._data_to, *self.data_from}))

    def _possible_state_senders(self) -> Sequence[int]:
        if self.policy.state_goes_both_ways:
            return range(len(self.briefing.neighbours))
        return [link.peer for link in self.briefing.links]

    def _apply_events(self) -> list[CapacityChange | Outage]:
        applied = []
        while self._events and self._events[0].slot == self.slot:
            event = self._events.popleft()
            if isinstance(event, Update):
                self.policy.update(event)
                continue
            if isinstance(event, Outage) and event.is_up:
                self._restart_links_with(event.peer)
            elif isinstance(event, Outage) and event.peer == ITSELF:
                self._lose(Cargo(self.policy.pending(), self.policy.held() if self._tracker else ()))
                self._start_policy()
            self.links.apply(event)
            applied.append(event)
        self.links.copy_capacities(applied, into=self.policy.resources)
        return applied

    def _restart_links_with(self, peer: int) -> None:
        """A neighbour, or this node ITSELF, is back from a failure. Both ends start with empty views."""
        self.inbox.forget_states(peer)
        if peer != ITSELF:
            self.policy.neighbour_returned(peer)
        if self.observer:
            self.observer.peer_restarted(peer)

    # Between slots: reports and snapshots.

    def close_window(self) -> Window:
        """The report on the slots since the last one."""
        in_flight = self.inbox.traffic_in_flight()
        window = self._window_so_far(self._meter.take())._replace(
            pending=tuple(self.policy.pending().items()), inbound=tuple(in_flight.owed.items())
        )
        if self._tracker:
            if self.slot == self.briefing.schedule.slots:
                undelivered = [*self.policy.held(), *in_flight.stretches]
                window = window._replace(tracked=self._tracker.so_far(undelivered))
            self._tracker.start_window()
        if self.carrier:
            self.carrier.record_from(None)
        self.ledger.start_window(self.slot)
        self._unheard = []
        return window

    def _window_so_far(self, counts: Sequence[Sequence[int]]) -> Window:
        tracked = self._tracker.so_far() if self._tracker else None
        datagrams = self.carrier.report() if self.carrier else None
        return self.ledger.so_far(self.slot)._replace(
            meter=counts, tracked=tracked, unheard=self._unheard, datagrams=datagrams
        )

    def snapshot(self) -> NodeSnapshot:
        """Raises Unsaveable if a custom policy has state that it cannot save."""
        return NodeSnapshot(
            self._window_so_far(self._meter.peek()),
            *self.inbox.dump(),
            self.policy.dump_queues(),
            tuple(self._tracker.issued.items()) if self._tracker else (),
            self._custom_state.save() if self._custom_state else b"",
        )

    def restore(self, saved: NodeSnapshot) -> None:
        """Into a new node. Its briefing may have more events than the saved one's, from this slot on."""
        self.slot, self._unheard = saved.window.end, list(saved.window.unheard)
        self._apply_past_events()
        self.ledger.restore(saved.window)
        self.policy.load_queues(saved.queues)
        if self._custom_state:
            self._custom_state.restore(saved.custom_state)
        self._meter.restore(saved.window.meter)
        self.inbox.load(saved.states_in_flight, saved.data_in_flight, self.policy)
        if self._tracker and saved.window.tracked:
            self._tracker.start_window(Tracked(*saved.window.tracked))
            self._tracker.issued.update(saved.issued)
        if self.carrier:
            self.carrier.record_from(saved.window.datagrams)

    def _apply_past_events(self) -> None:
        """Only their effect on the links: what they did to the queues is in the snapshot."""
        applied = []
        while self._events and self._events[0].slot < self.slot:
            event = self._events.popleft()
            if isinstance(event, Update):
                self.policy.update(event)
            else:
                self.links.apply(event)
                applied.append(event)
        self.links.copy_capacities(applied, into=self.policy.resources)
        self.links.forget_ranges()
        self._set_peers(self.links.unreachable())
