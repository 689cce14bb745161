"""Explains source routing: the tree that a source chose, and the reports behind it."""

from collections.abc import Sequence

from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.explainer import Explainer, Fields, Known
from gdcnc.nodes.policies.routing import tokens
from gdcnc.nodes.policies.routing.chooser import DOWN, IDLE, Edge, ServiceMap
from gdcnc.nodes.policies.routing.forwarding import SourceRouting


class RoutingExplainer(Explainer):
    _policy: SourceRouting

    def __init__(self, policy: SourceRouting) -> None:
        super().__init__(policy)
        self._ends = {resource: (owner, to) for resource, owner, to in policy.given.names}

    def _named(self, resource: int) -> Fields:
        """A tape from before resources had names has only their numbers."""
        owner, to = self._ends.get(resource, (f"resource {resource}", ""))
        return {"owner": owner, "to": to}

    def _amount(self, resource: int, load: int) -> float:
        """In packets; a processor's in GHz for one slot."""
        is_processor = self._named(resource)["to"] is None
        return round(load / (self._policy.given.load_per_ghz if is_processor else TICKS_PER_PACKET), 3)

    def _virtual(self, resource: int, report: int) -> float | str:
        return "down" if report == DOWN else self._amount(resource, report - IDLE)

    def _traffic(self, layer: int, ticks: int, route: Sequence[int]) -> Fields:
        briefing = self._policy.briefing
        where = briefing.layers[layer]
        service = briefing.services[where.service]
        status = [service.destinations[d] for d in tokens.leaves(route)]
        packets = round(ticks * where.packets_per_tick, 3)
        return {"service": service.name, "stage": where.stage, "status": status, "packets": packets}

    def queues(self) -> list[Fields]:
        """As they are once the node has routed its arrivals and sent what it could."""
        policy, rows = self._policy, []
        for index, waiting in enumerate(policy._waiting):
            if waiting or policy.virtual[index]:
                virtual = self._amount(policy.given.first_resource + index, policy.virtual[index])
                rows.append(policy._describe(index) | {"virtual": virtual})
        return rows

    def view(self, peer: int) -> Fields:
        policy = self._policy
        name, reports = policy.briefing.neighbours[peer].name, policy.relay.reports if policy.adapts else {}
        held = [
            self._named(resource) | {"virtual": self._virtual(resource, report)}
            for resource, report in reports.items()
            if self._named(resource)["owner"] == name
        ]
        return {"queues": held} if held else {"queues": [], "age": None}

    def heard_from(self, peer: int) -> Known:
        return self._policy.relay.reports.copy()

    def told_to(self, peer: int) -> Known:
        return dict(self._policy.relay._told.get(peer, {}))

    def entries(self, message: Message, is_state: bool, before: Known) -> list[Fields]:
        pairs, skipped = list(zip(message.values[::2], message.values[1::2])), 2 * self._policy.adapts
        if is_state:
            entries = [
                self._named(resource)
                | {"was": self._virtual(resource, before[resource]) if resource in before else None}
                | {"virtual": self._virtual(resource, report)}
                for resource, report in sorted(pairs)
            ]
        else:
            entries = [self._traffic(*pair, header[skipped:]) for pair, header in zip(pairs, message.routes)]
        loads = sorted(zip(message.loads[::2], message.loads[1::2]))
        return entries + [
            self._named(each) | {"load": self._amount(each, load)} for each, load in loads if load
        ]

    def resource(self, index: int, decided: Fields | None) -> Fields:
        policy = self._policy
        if decided:
            return decided
        if reason := self.why_unusable(index):
            return {"reason": reason + ", and what was routed over it waits" * bool(policy._waiting[index])}
        if not policy._waiting[index]:
            return {"reason": "nothing that is routed over it waits here"}
        if policy.resources[index].is_radio and index not in policy.radio_rates:
            return {
                "reason": "a user has one radio, and another link has the larger virtual queue times rate"
            }
        return {"reason": "what waits for it came only in this slot, or it cannot move one tick"}

    def tree(self, chosen: Fields) -> Fields:
        """The steps of a `route` line, in prefix order, each with the report that the source went by."""
        policy = self._policy
        maps = (ServiceMap(*each) for each in policy.given.maps)
        given = next(
            each for each in maps if policy.briefing.services[each.service].name == chosen["service"]
        )
        edges = {(edge.tail, edge.place): edge for edge in map(Edge._make, given.edges)}
        per_stage = given.vertices // sum(each.service == given.service for each in policy.briefing.layers)
        steps, open_ends = [], [given.root]
        for token in chosen["route"]:
            vertex = open_ends.pop()
            if token == tokens.FORK:
                open_ends += vertex, vertex
            elif tokens.is_step(token):
                edge = edges[vertex, tokens.resource_of(token)]
                step = self._named(edge.resource) | {"stage": vertex // per_stage}
                if policy.adapts:
                    report = chosen["reports"][edge.resource]
                    step["virtual"] = self._virtual(edge.resource, report)
                    slope = edge.load_per_tick * TICKS_PER_PACKET / edge.capacity**2
                    step["weight"] = None if report == DOWN else slope * (report - IDLE)
                steps.append(step)
                open_ends.append(edge.head)
        return {"service": chosen["service"], "packets": chosen["packets"], "steps": steps}
