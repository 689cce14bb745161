"""The observer that logs a node's STATE messages at the debug level, and explains one slot in full.

It sees the very node that normally runs. Only a policy knows what the numbers in its messages and queues
mean, so each family of policies has an explainer, which the inspector asks. To explain a slot, the node must
have run since the messages that are due in that slot were sent.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import ITSELF
from gdcnc.nodes.ledger import LogEvent
from gdcnc.nodes.node import Node
from gdcnc.nodes.policies.backpressure import Backpressure
from gdcnc.nodes.policies.backpressure.explain import BackpressureExplainer
from gdcnc.nodes.policies.explain import Explainer, Fields, KnownValues
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing.explain import RoutingExplainer
from gdcnc.nodes.policies.routing.forwarding import SourceRouting
from gdcnc.nodes.policies.rules.explain import RuleExplainer
from gdcnc.nodes.policies.rules.policy import Ruled
from gdcnc.nodes.policies.timely.explain import TimelyExplainer
from gdcnc.nodes.policies.timely.policy import Timely

EXPLANATION = "explanation"
"""The log event that carries an explanation to the orchestrator."""
_LEARNING_EVENTS = ("bias", "quickest", "toll", "doubt", "split", "price")


def inspect_if_asked(node: Node) -> None:
    options = node.briefing.options
    if options.log_level == "debug" or options.explain[:1] == (node.briefing.node,):
        node.observer = Inspector(node)


def explainer_for(policy: Policy) -> Explainer:
    if isinstance(policy, SourceRouting):
        return RoutingExplainer(policy)
    if isinstance(policy, Ruled):
        return RuleExplainer(policy)
    if isinstance(policy, Backpressure):
        return BackpressureExplainer(policy)
    if isinstance(policy, Timely):
        return TimelyExplainer(policy)
    return Explainer(policy)


def entries_of(
    explainer: Explainer, message: Message, is_state: bool, before: KnownValues, lag: int
) -> list[Fields]:
    """By name if the explainer knows what the message means, and otherwise as bare numbers."""
    with suppress(LookupError):
        return explainer.entries(message, is_state, before, lag)
    return [{"values": list(message.values)}] if message.values else []


class Inspector:
    """A NodeObserver."""

    def __init__(self, node: Node) -> None:
        self._node, self._briefing = node, node.briefing
        options = node.briefing.options
        self._is_debug = options.log_level == "debug"
        self._slot_to_explain = options.explain[1] if options.explain[:1] == (node.briefing.node,) else None
        self._explanation: Fields = {"queues": [], "neighbours": [], "resources": [], "trees": [], "sent": []}
        self._last_explainer = explainer_for(node.policy)
        self._advertised_before: Mapping[int, KnownValues] = {}
        self._heard_before: KnownValues = {}
        self._due_states: dict[int, Fields] = {}
        self._due_data: dict[int, Fields] = {}
        """By sender, the messages that count in the slot to explain."""

    @property
    def _is_explaining(self) -> bool:
        return self._node.slot == self._slot_to_explain

    def _is_shown(self, is_state: bool) -> bool:
        return self._is_explaining or (is_state and self._is_debug)

    @property
    def _explainer(self) -> Explainer:
        if self._last_explainer.policy is not self._node.policy:  # A node that fails gets a new policy.
            self._last_explainer = explainer_for(self._node.policy)
        return self._last_explainer

    # Messages.

    def will_announce(self, peers: Sequence[int]) -> None:
        if self._is_shown(is_state=True):
            self._advertised_before = {peer: self._explainer.advertised_to(peer) for peer in peers}

    def sent(self, turn: int, peer: int, message: Message, size: int) -> None:
        is_state = turn % 2 == 0
        if not self._is_shown(is_state):
            return
        ends = {"from": self._briefing.name, "to": self._briefing.neighbours[peer].name}
        lag = self._briefing.state_lags[peer] if self._briefing.state_lags else 0
        entries = entries_of(
            self._explainer, message, is_state, self._advertised_before[peer] if is_state else {}, lag
        )
        if is_state:
            self._log_state(ends, entries)
        if self._is_explaining:
            described = {"kind": "state" if is_state else "data", **ends, "bytes": size, "entries": entries}
            self._explanation["sent"].append(described)

    def message_arrived(self, turn: int, peer: int, size: int) -> None:
        if turn % 2 == 0:
            kind, lags, due = "state", self._briefing.state_lags, self._due_states
        else:
            kind, lags, due = "data", self._briefing.data_lags, self._due_data
        sent_in, lag = turn // 2, lags[peer] if lags else 0
        if sent_in + lag == self._slot_to_explain:
            due[peer] = {
                "kind": kind,
                **self._ends_from(peer),
                "sent_in": sent_in,
                "bytes": size,
                "entries": [],
            }

    def will_apply(self, is_state: bool, peer: int) -> None:
        if is_state and self._is_shown(is_state):
            self._heard_before = self._explainer.heard_from(peer)

    def applied(self, is_state: bool, peer: int, message: Message) -> None:
        if not self._is_shown(is_state):
            return
        lag = self._briefing.data_lag(peer)
        entries = entries_of(self._explainer, message, is_state, self._heard_before if is_state else {}, lag)
        if is_state:
            self._log_state(self._ends_from(peer), entries)
        if self._is_explaining:
            due = self._due_states if is_state else self._due_data
            due[peer]["entries"] = entries

    def peer_restarted(self, peer: int) -> None:
        if peer == ITSELF:
            self._due_states.clear()
        else:
            self._due_states.pop(peer, None)

    def _ends_from(self, peer: int) -> Fields:
        return {"from": self._briefing.neighbours[peer].name, "to": self._briefing.name}

    def _log_state(self, ends: Fields, entries: list[Fields]) -> None:
        if self._is_debug and entries:
            self._node.ledger.events.append(LogEvent("debug", "state", {**ends, "entries": entries}))

    # The decision.

    def will_decide(self) -> None:
        if self._is_explaining:
            self._node.ledger.explains = True

    def decided(self) -> None:
        if not self._is_explaining:
            return
        explainer = self._explainer
        decisions = {fields["to"]: fields for fields in self._logged("decision") if "round" not in fields}
        second_round = [fields for fields in self._logged("decision") if "round" in fields]
        for index, resource in enumerate(self._node.policy.resources):
            name = self._briefing.resource_name(index)
            capacity = None if resource.is_radio else resource.capacity
            idle = {"to": name, "weight": None, "packets": 0, "capacity": capacity}
            row = idle | explainer.resource(index, decisions.get(name))
            if capacity == 0 and resource.peer in self._node.state_from:
                row["carries_state"] = True
            if filled := [explainer.resource(index, each) for each in second_round if each["to"] == name]:
                row["fill"] = filled
            self._explanation["resources"].append(row)
        self._explanation["queues"] = explainer.queues()
        self._explanation["neighbours"] = list(map(self._neighbour, range(len(self._briefing.neighbours))))
        if isinstance(explainer, RoutingExplainer):
            self._explanation["trees"] = list(map(explainer.tree, self._logged("route")))

    def _logged(self, event: str) -> list[Fields]:
        return [line.fields for line in self._node.ledger.events if line.event == event]

    def _neighbour(self, peer: int) -> Fields:
        """Last slot's queues are 1 slot old. With no STATE due now, the age is not known."""
        due = self._due_states.get(peer)
        age = self._node.slot + 1 - due["sent_in"] if due else None
        return {"name": self._briefing.neighbours[peer].name, "age": age} | self._explainer.view(peer)

    def slot_closed(self) -> None:
        node = self._node
        if node.slot - 1 != self._slot_to_explain:
            return
        received = []
        if node.links.node_is_up:
            received += [self._due_states[peer] for peer in sorted(self._due_states)]
            received += [self._due_data[peer] for peer in sorted(self._due_data)]
        events = node.ledger.events
        learned = [{"event": line.event} | line.fields for line in events if line.event in _LEARNING_EVENTS]
        if self._briefing.has_deadlines:
            self._explanation["expired"] = self._logged("expired")
        if overflowed := self._logged("overflowed"):
            self._explanation["overflowed"] = overflowed
        found = {"up": node.links.node_is_up, **self._explanation, "received": received, "events": learned}
        # At the highest level, so that no setting of the log holds it back.
        events.append(LogEvent("error", EXPLANATION, {"found": found}))
        node.ledger.explains = self._is_debug
