"""One node as a state machine: bytes and inputs in, bytes and events out. No I/O, clock or chance.

A slot is five calls, with a wait for neighbours at each bar:

    open_slot (STATE out)  |  hear (STATE in), decide, send_data (DATA out)  |  close_slot (DATA in)

A node that is down has no peers, so it sends nothing and waits for nobody. It only counts what is lost.
"""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence

from gdcnc.channel import meter
from gdcnc.channel.messages import EMPTY, Message, decode, encode, pack
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import BATCH_SLOTS, ITSELF, Batch, Briefing, Change, Outage, Update
from gdcnc.nodes.capacity_check import check_capacities
from gdcnc.nodes.latency import InFlight, Travelling
from gdcnc.nodes.ledger import Cargo, Ledger, Tracked, Window
from gdcnc.nodes.node_snapshot import NodeSnapshot
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.own_state import OwnState
from gdcnc.nodes.policies.registry import policy_named
from gdcnc.nodes.surroundings import Surroundings
from gdcnc.nodes.tracking import Tracker, stretches

Send = Callable[[int, bytes], None]
Apply = Callable[[int, Message], None]


class Node:
    def __init__(self, briefing: Briefing, counts: meter.Meter) -> None:
        self.briefing = briefing
        self.ledger = Ledger(len(briefing.resources))
        self._tracker = Tracker(briefing, self.ledger) if briefing.options.track else None
        self._new_policy()
        self.slot = 0
        self._meter = counts
        self._surroundings = Surroundings(briefing)
        events: list[Change | Outage | Update] = [*briefing.events(), *briefing.updates]
        self._events = deque(sorted(events, key=lambda event: event.slot))
        self._has_lags = bool(briefing.data_lags)
        self._late_state, self._late_data = InFlight(briefing.state_lags), InFlight(briefing.data_lags)
        self._batch = Batch((), ())
        self._data: Mapping[int, Message] = {}
        self.awaited: Sequence[int] = ()
        """Whose messages the next call takes: that of `hear` after `open_slot`, or of `close_slot`."""
        self.stops: Collection[int] = ()
        """The slots before which it may be saved."""
        self._unheard: list[tuple[int, Sequence[int]]] = []
        self._set_peers(set())

    def _new_policy(self) -> None:
        self.policy: Policy = policy_named(self.briefing.policy)(self.briefing, self.ledger, self._tracker)
        self._hear: Apply = self.policy.hear
        self._receive: Apply = self.policy.receive
        self._own_state = None if self.policy.is_built_in() else OwnState(self.policy)

    def _set_peers(self, unreachable: set[int]) -> None:
        silent = unreachable.union(self.briefing.unused)
        self._data_to = tuple(link.peer for link in self.briefing.resources[:-1] if link.peer not in silent)
        self.data_from = tuple(peer for peer in self.briefing.senders if peer not in unreachable)
        self._state_to, self.state_from = self.data_from, self._data_to
        if self.policy.state_goes_both_ways:
            self._state_to = self.state_from = tuple(sorted({*self._data_to, *self.data_from}))

    def feed(self, batch: Batch) -> None:
        """Inputs for the next BATCH_SLOTS slots."""
        self._batch = batch

    def open_slot(self, send: Send) -> list[Change | Outage]:
        """Returns the events that took effect."""
        around = self._surroundings
        if self._tracker:
            self._tracker.slot = self.slot
        applied = self._apply_events() if self._events and self._events[0].slot == self.slot else []
        has_moved = False
        if self._batch.fading:
            has_moved = around.tune(self._batch.fading[self.slot % BATCH_SLOTS])
            self.policy.fading = around.fading
        if self._batch.draws:
            self.policy.draws = self._batch.draws[self.slot % BATCH_SLOTS]
        if applied or has_moved:
            self._set_peers(unreachable := around.unreachable())
            self._unheard.append((self.slot, sorted(unreachable)))
            self.policy.resources_changed()
        if around.is_up:
            self._send(send, 2 * self.slot, meter.STATE, self._state_to, self._announce())
        self.awaited = self.state_from
        return applied

    def _announce(self) -> Sequence[Message]:
        return self.policy.announce(self._state_to)

    def _apply_events(self) -> list[Change | Outage]:
        applied = []
        while self._events and self._events[0].slot == self.slot:
            match event := self._events.popleft():
                case Update():
                    self.policy.update(event)
                    continue
                case Outage(_, peer, True):
                    self._start_afresh(peer)
                case Outage(_, peer, False) if peer == ITSELF:
                    self._lose(Cargo(self.policy.pending(), self.policy.held() if self._tracker else ()))
                    self._new_policy()
            self._surroundings.apply(event)
            applied.append(event)
        self._show_resources(applied)
        return applied

    def _show_resources(self, events: Sequence[Change | Outage]) -> None:
        """Only those that the events touch: an own policy may have put values of its own in the others."""
        shown = self.policy.resources
        places = {each.resource for each in events if isinstance(each, Change)}
        peers = {each.peer for each in events if isinstance(each, Outage)}
        for at, now in enumerate(self._surroundings.working()):
            if at in places or now.peer in peers or (ITSELF in peers and now != self.briefing.resources[at]):
                shown[at] = shown[at]._replace(capacity=now.capacity, capacity_ticks=now.capacity_ticks)

    def _start_afresh(self, peer: int) -> None:
        # STATE from before the failure would put back what the new views must not hold.
        if peer == ITSELF:
            self._late_state = InFlight(self.briefing.state_lags)
        else:
            self._late_state.drop_from(peer)
            self.policy.neighbour_returned(peer)

    def hear(self, states: Sequence[bytes]) -> None:
        """One message for each of `awaited`."""
        if not self._has_lags:
            return self._take_in(2 * self.slot, self.state_from, states, self._hear)
        arriving = self._state_due(states)
        if self._surroundings.is_up:
            _hand_over(arriving, self._hear)

    def _state_due(self, states: Sequence[bytes]) -> Sequence[Travelling]:
        self._take_in(2 * self.slot, self.state_from, states, self._hold_state)
        return self._late_state.take(self.slot)

    def _data_due(self, data: Sequence[bytes]) -> Sequence[Travelling]:
        self._take_in(2 * self.slot + 1, self.data_from, data, self._hold_data)
        return self._late_data.take(self.slot)

    def _hold_state(self, peer: int, state: Message) -> None:
        self._late_state.put(self.slot, Travelling(peer, state, None))

    def _hold_data(self, peer: int, data: Message) -> None:
        cargo = self.policy.cargo(peer, data) if self.briefing.data_lags[peer] else None
        self._late_data.put(self.slot, Travelling(peer, data, cargo))

    def decide(self) -> None:
        """Raises NotOpen if the policy does what the network does not allow."""
        if not self._surroundings.is_up:
            return
        if self._own_state is None:
            self._data = self.policy.decide(self.slot)
            return
        before = self.ledger.used.copy()
        self._data = self.policy.decide(self.slot)
        check_capacities(self.briefing, self._surroundings, before, self.ledger.used, self._data)

    def send_data(self, send: Send) -> None:
        data = self._data
        messages = [data.get(peer, EMPTY) for peer in self._data_to]
        self._send(send, 2 * self.slot + 1, meter.DATA, self._data_to, messages)
        self.awaited = self.data_from

    def close_slot(self, data: Sequence[bytes]) -> None:
        """One message for each of `awaited`."""
        policy, is_up = self.policy, self._surroundings.is_up
        if self._has_lags:
            self._land_late_data(self._data_due(data))
        else:
            self._take_in(2 * self.slot + 1, self.data_from, data, self._receive)
        for service, arrivals in self._batch.arrivals:
            if ticks := arrivals[self.slot % BATCH_SLOTS]:
                self.ledger.arrived[service] += ticks
                ranges = self._tracker.issue(service, ticks) if self._tracker else ()
                if is_up:
                    policy.admit(service, ticks, ranges)
                else:
                    _, _, first, names = self.briefing.services[service]
                    owed = dict.fromkeys(range(first, first + len(names)), ticks)
                    self._lose(Cargo(owed, stretches(owed, ranges)))
        if is_up:
            self.ledger.close_slot(*policy.close_slot())
        self.slot += 1

    def _land_late_data(self, arriving: Sequence[Travelling]) -> None:
        self.ledger.inbound_backlog += self._late_data.backlog
        if self._surroundings.is_up:
            return _hand_over(arriving, self._receive)
        for _, _, cargo in arriving:
            assert cargo is not None  # With no lag, it would not have been sent.
            self._lose(cargo)

    def _lose(self, cargo: Cargo) -> None:
        for destination, ticks in cargo.owed.items():
            self.ledger.lost[destination] += ticks
        if self._tracker:
            self._tracker.lost(cargo.stretches)

    def _window_so_far(self, counts: Sequence[Sequence[int]]) -> Window:
        tracked = self._tracker.so_far() if self._tracker else None
        window = self.ledger.so_far(self.slot)
        return window._replace(meter=counts, tracked=tracked, unheard=self._unheard)

    def close_window(self) -> Window:
        inbound, pending = self._late_data.cargo(), tuple(self.policy.pending().items())
        window = self._window_so_far(self._meter.take())._replace(
            pending=pending, inbound=tuple(inbound.owed.items())
        )
        if self._tracker:
            if self.slot == self.briefing.schedule.slots:
                window = window._replace(
                    tracked=self._tracker.so_far([*self.policy.held(), *inbound.stretches])
                )
            self._tracker.start_window()
        self.ledger.start_window(self.slot)
        self._unheard = []
        return window

    def snapshot(self) -> bytes:
        """Between two slots. Raises Unsaveable."""
        return NodeSnapshot(
            self._window_so_far(self._meter.peek()),
            self._late_state.dump(),
            self._late_data.dump(),
            self.policy.dump_queues(),
            tuple(self._tracker.issued.items()) if self._tracker else (),
            self._own_state.save() if self._own_state else b"",
        ).packed()

    def restore(self, snapshot: bytes) -> None:
        """Into a new node. Its briefing may have more events than the saved one's, from this slot on."""
        window, late_state, late_data, queues, issued, own_state = NodeSnapshot.unpacked(snapshot)
        self.slot, self._unheard = window.end, list(window.unheard)
        while self._events and self._events[0].slot < self.slot:
            if isinstance(event := self._events.popleft(), Update):
                self.policy.update(event)
            else:
                self._surroundings.apply(event)
        self._show_resources([each for each in self.briefing.events() if each.slot < self.slot])
        self._surroundings.forget_ranges()
        self._set_peers(self._surroundings.unreachable())
        self.policy.load_queues(queues)
        if self._own_state:
            self._own_state.restore(own_state)
        self.ledger.restore(window)
        self._meter.restore(window.meter)
        self._late_state.load(late_state)
        self._late_data.load(late_data, self.policy.cargo)
        if self._tracker and window.tracked:
            self._tracker.start_window(Tracked(*window.tracked))
            self._tracker.issued.update(issued)

    def _send(
        self, send: Send, turn: int, kind: int, peers: Sequence[int], messages: Sequence[Message]
    ) -> None:
        counts, blank = self._meter, pack((turn,))
        if codec := self.policy.codec:
            messages = list(map(codec.shorten, peers, messages))
        last, encoded = None, b""
        for peer, message in zip(peers, messages):
            if message is EMPTY:
                counts.count_empty(peer, len(blank))
                send(peer, blank)
                continue
            if message is not last:
                last, encoded = message, encode(turn, message)
            if turn < meter.LONG_TURNS:
                counts.count(peer, kind, message, len(encoded))
            else:
                counts.count_late(peer, kind, message, len(encoded))
            send(peer, encoded)

    def _take_in(self, turn: int, peers: Sequence[int], received: Sequence[bytes], apply: Apply) -> None:
        codec, blank = self.policy.codec, pack((turn,))
        for peer, encoded in zip(peers, received):
            try:
                if encoded != blank and (message := decode(turn, encoded)) is not EMPTY:
                    apply(peer, codec.expand(peer, message) if codec else message)
            except PeerError as error:
                raise PeerError(str(error), peer) from None


def _hand_over(arriving: Sequence[Travelling], apply: Apply) -> None:
    for peer, message, _ in arriving:
        try:
            apply(peer, message)
        except PeerError as error:
            raise PeerError(str(error), peer) from None
