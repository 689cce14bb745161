"""Explains source routing: the tree that a source chose, and the reports behind it."""

from collections.abc import Sequence
from itertools import starmap

from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.explain import Explainer, Fields, KnownValues
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.forwarding import SourceRouting
from gdcnc.nodes.policies.routing.tree_selection import DOWN, IDLE, Edge, ServiceMap
from gdcnc.nodes.policies.routing.ucnc import Ucnc


class RoutingExplainer(Explainer):
    policy: SourceRouting

    def __init__(self, policy: SourceRouting) -> None:
        super().__init__(policy)
        self._ends = {resource: (owner, to) for resource, owner, to in policy.routing.names}

    def _name(self, resource: int) -> Fields:
        """A tape of release 0.1.0 has only the resources' numbers."""
        owner, to = self._ends.get(resource, (f"resource {resource}", ""))
        return {"owner": owner, "to": to}

    def _amount(self, resource: int, load: int) -> float:
        """In packets; a processor's in GHz for one slot."""
        is_processor = self._name(resource)["to"] is None
        unit = self.policy.routing.load_per_ghz if is_processor else TICKS_PER_PACKET
        return round(load / unit, 3)

    def _virtual_queue(self, resource: int, report: int) -> float | str:
        return "down" if report == DOWN else self._amount(resource, report - IDLE)

    # Queues and messages.

    def queues(self) -> list[Fields]:
        """As they are once the node has routed its arrivals and sent what it could."""
        policy, queues = self.policy, []
        for index, waiting in enumerate(policy.packet_store.backlogs):
            if waiting or policy.virtual_queues[index]:
                virtual = self._amount(policy.routing.first_resource + index, policy.virtual_queues[index])
                queues.append(policy.describe_queue(index) | {"virtual": virtual})
        return queues

    def view(self, peer: int) -> Fields:
        owner, queues = self.policy.briefing.neighbours[peer].name, []
        if self.policy.has_virtual_queues:
            for resource, report in self.policy.control_plane.reports.items():
                if self._name(resource)["owner"] == owner:
                    queues.append(self._name(resource) | {"virtual": self._virtual_queue(resource, report)})
        return {"queues": queues} if queues else {"queues": [], "age": None}

    def heard_from(self, peer: int) -> KnownValues:
        return self.policy.control_plane.reports.copy()

    def advertised_to(self, peer: int) -> KnownValues:
        return dict(self.policy.control_plane.advertised.get(peer, {}))

    def entries(self, message: Message, is_state: bool, before: KnownValues, lag: int) -> list[Fields]:
        self.require_usual_meaning(is_state)
        pairs, entries = list(zip(message.values[::2], message.values[1::2])), []
        if is_state:
            for resource, report in sorted(pairs):
                was = self._virtual_queue(resource, before[resource]) if resource in before else None
                now = self._virtual_queue(resource, report)
                entries.append(self._name(resource) | {"was": was, "virtual": now})
        else:
            for (layer, ticks), header in zip(pairs, message.routes):
                entries.append(self._traffic(layer, ticks, header, lag))
        for resource, load in sorted(zip(message.loads[::2], message.loads[1::2])):
            if load:
                entries.append(self._name(resource) | {"load": self._amount(resource, load)})
        return entries

    def _traffic(self, layer_number: int, ticks: int, header: Sequence[int], lag: int) -> Fields:
        layer = self.policy.briefing.layers[layer_number]
        service = self.policy.briefing.services[layer.service]
        owed = self.policy.owed_by(layer_number, header, lag)
        status = [service.destinations[each - service.first_destination] for each in owed]
        packets = round(ticks * layer.packets_per_tick, 3)
        return {"service": service.name, "stage": layer.stage, "status": status, "packets": packets}

    # Decisions.

    def resource(self, index: int, decided: Fields | None) -> Fields:
        return decided or {"reason": self._why_idle(index)}

    def _why_idle(self, index: int) -> str:
        is_needed = bool(self.policy.packet_store.backlogs[index])
        if reason := self.why_unusable(index):
            return f"{reason}, and what was routed over it waits" if is_needed else reason
        if not is_needed:
            return "nothing that is routed over it waits here"
        if self.policy.resources[index].is_radio and index not in self.policy.radio_rates:
            return "a user has one radio, and another link has the larger virtual queue times rate"
        return "what waits for it came only in this slot, or it cannot move one tick"

    def tree(self, logged: Fields) -> Fields:
        """The steps of a `route` line, in prefix order, each with the report that the source went by."""
        briefing = self.policy.briefing
        graphs = starmap(ServiceMap, self.policy.routing.maps)
        graph = next(each for each in graphs if briefing.services[each.service].name == logged["service"])
        edges = self.policy.tree_selectors[graph.service].edges
        index_of_step = {(edge.tail, edge.place): index for index, edge in enumerate(edges)}
        nodes = graph.vertices // briefing.stages_of(graph.service)
        steps, open_ends = [], [graph.root]
        for token in logged["route"]:
            vertex = open_ends.pop()
            if token == routes.FORK:
                open_ends += vertex, vertex
            elif routes.is_step(token):
                index = index_of_step[vertex, routes.resource_of(token)]
                edge = edges[index]
                step = self._name(edge.resource) | {"stage": vertex // nodes}
                if isinstance(self.policy, Ucnc):
                    report = logged["reports"][edge.resource]
                    custom_weight = self.policy.explained_weights.get((graph.service, index))
                    step["virtual"] = self._virtual_queue(edge.resource, report)
                    step["weight"] = _weight(edge, report, custom_weight)
                    if edge.price_weight and custom_weight is None:
                        step["price_weight"] = edge.price_weight
                steps.append(step)
                open_ends.append(edge.head)
        return {"service": logged["service"], "packets": logged["packets"], "steps": steps}


def _weight(edge: Edge, report: int, custom_weight: float | None) -> float | None:
    if report == DOWN:
        return None
    if custom_weight is not None:
        return custom_weight
    return edge.load_per_tick * TICKS_PER_PACKET / edge.capacity**2 * (report - IDLE) + edge.price_weight
