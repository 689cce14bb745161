"""A node that also logs its STATE messages at the debug level, and can explain one slot in full."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from gdcnc.channel import meter
from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import ITSELF, Briefing, Change, Outage
from gdcnc.nodes.ledger import LogEvent
from gdcnc.nodes.lookahead import LookingAhead
from gdcnc.nodes.node import Apply, Node, Send
from gdcnc.nodes.policies.backpressure import Backpressure
from gdcnc.nodes.policies.backpressure.weighing import BackpressureExplainer
from gdcnc.nodes.policies.explainer import Explainer, Fields, Known
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing.forwarding import SourceRouting
from gdcnc.nodes.policies.routing.reasons import RoutingExplainer

EXPLANATION = "explanation"


def node_for(briefing: Briefing, counts: meter.Meter) -> Node:
    """A witness and a tape need each message in the slot in which it was sent."""
    options = briefing.options
    if options.log_level == "debug" or options.explain[:1] == (briefing.node,):
        return Witness(briefing, counts)
    return (LookingAhead if briefing.data_lags and not options.record else Node)(briefing, counts)


def _explainer_for(policy: Policy) -> Explainer:
    if isinstance(policy, SourceRouting):
        return RoutingExplainer(policy)
    return BackpressureExplainer(policy) if isinstance(policy, Backpressure) else Explainer(policy)


class Witness(Node):
    """To explain a slot, it must have run since the messages that are due then were sent."""

    def __init__(self, briefing: Briefing, counts: meter.Meter) -> None:
        super().__init__(briefing, counts)
        self._is_debug = briefing.options.log_level == "debug"
        self._slot_to_explain = briefing.options.explain[1] if briefing.options.explain else -1
        self._found: Fields | None = None
        self._told_before: Mapping[int, Known] = {}
        self._due: dict[tuple[bool, int], Fields] = {}
        """By whether it is STATE, and by sender."""

    def _new_policy(self) -> None:
        super()._new_policy()
        self._explainer = _explainer_for(self.policy)
        self._hear = partial(self._take, True, self._hear)
        self._receive = partial(self._take, False, self._receive)

    def _described(self, peer: int, is_sent: bool, is_state: bool) -> Fields:
        ends = self.briefing.name, self.briefing.neighbours[peer].name
        return {"kind": "state" if is_state else "data"} | dict(
            zip(("from", "to"), ends if is_sent else ends[::-1])
        )

    def _entries(self, message: Message, is_state: bool, before: Known) -> list[Fields]:
        with suppress(LookupError):
            return self._explainer.entries(message, is_state, before)
        return [{"values": list(message.values)}] if message.values else []

    def _log_state(self, described: Fields, entries: list[Fields]) -> None:
        if self._is_debug and entries:
            fields = {"from": described["from"], "to": described["to"], "entries": entries}
            self.ledger.events.append(LogEvent("debug", "state", fields))

    def open_slot(self, send: Send) -> list[Change | Outage]:
        if self.slot == self._slot_to_explain:
            self._found = {"queues": [], "neighbours": [], "resources": [], "trees": [], "sent": []}
        return super().open_slot(send)

    def _announce(self) -> Sequence[Message]:
        if self._is_debug or self._found:
            self._told_before = {peer: self._explainer.told_to(peer) for peer in self._state_to}
        return super()._announce()

    def _send(
        self, send: Send, turn: int, kind: int, peers: Sequence[int], messages: Sequence[Message]
    ) -> None:
        is_state, sizes = kind == meter.STATE, {}

        def measuring(peer: int, encoded: bytes) -> None:
            sizes[peer] = len(encoded)
            send(peer, encoded)

        super()._send(measuring, turn, kind, peers, messages)
        for peer, message in zip(peers, messages) if self._found or (is_state and self._is_debug) else ():
            described = self._described(peer, True, is_state)
            entries = self._entries(message, is_state, self._told_before[peer] if is_state else {})
            if is_state:
                self._log_state(described, entries)
            if self._found:
                self._found["sent"].append(described | {"bytes": sizes[peer], "entries": entries})

    def _take_in(self, turn: int, peers: Sequence[int], received: Sequence[bytes], apply: Apply) -> None:
        is_state = turn % 2 == 0
        lags = self.briefing.state_lags if is_state else self.briefing.data_lags
        for peer, encoded in zip(peers, received):
            if self.slot + (lags[peer] if lags else 0) == self._slot_to_explain:
                sent = {"sent_in": self.slot, "bytes": len(encoded), "entries": []}
                self._due[is_state, peer] = self._described(peer, False, is_state) | sent
        super()._take_in(turn, peers, received, apply)

    def _take(self, is_state: bool, apply: Apply, peer: int, message: Message) -> None:
        if not (self._found or (is_state and self._is_debug)):
            return apply(peer, message)
        before = self._explainer.heard_from(peer) if is_state else {}
        apply(peer, message)  # First, since it refuses what makes no sense.
        entries = self._entries(message, is_state, before)
        if is_state:
            self._log_state(self._described(peer, False, True), entries)
        if self._found:
            self._due[is_state, peer]["entries"] = entries

    def _start_afresh(self, peer: int) -> None:
        super()._start_afresh(peer)
        self._due = {
            key: each for key, each in self._due.items() if not (key[0] and peer in (ITSELF, key[1]))
        }

    def decide(self) -> None:
        if self._found is None or not self._surroundings.is_up:
            return super().decide()
        self.policy.explains = True
        super().decide()
        lines = [(event, fields) for _, event, fields in self.ledger.events]
        decided = {fields["to"]: fields for event, fields in lines if event == "decision"}
        self._found["queues"] = self._explainer.queues()
        self._found["neighbours"] = [self._neighbour(peer) for peer in range(len(self.briefing.neighbours))]
        for index, resource in enumerate(self.policy.resources):
            name = self.briefing.resource_name(index)
            plain = {
                "to": name,
                "weight": None,
                "packets": 0,
                "capacity": None if resource.is_radio else resource.capacity,
            }
            self._found["resources"].append(plain | self._explainer.resource(index, decided.get(name)))
        if isinstance(self._explainer, RoutingExplainer):
            self._found["trees"] = [
                self._explainer.tree(fields) for event, fields in lines if event == "route"
            ]

    def _neighbour(self, peer: int) -> Fields:
        """Last slot's queues are 1 slot old. With no STATE due now, the age is not known."""
        due = self._due.get((True, peer))
        age = self.slot + 1 - due["sent_in"] if due else None
        return {"name": self.briefing.neighbours[peer].name, "age": age} | self._explainer.view(peer)

    def close_slot(self, data: Sequence[bytes]) -> None:
        super().close_slot(data)
        if self._found:
            is_up, events = self._surroundings.is_up, self.ledger.events
            self._found["received"] = [self._due[key] for key in sorted(self._due, key=_state_first)] * is_up
            self._found["events"] = [
                {"event": event} | fields for _, event, fields in events if event in ("bias", "toll", "split")
            ]
            events.append(LogEvent("error", EXPLANATION, {"found": {"up": is_up} | self._found}))
            self._found, self.policy.explains = None, self._is_debug


def _state_first(key: tuple[bool, int]) -> tuple[bool, int]:
    return not key[0], key[1]
