"""UCNC's control plane at one node: loads go out to the resources' owners, and reports come back to sources.

Both follow each source's quickest tree to all nodes, and take 1 + lag slots a hop. Values that cross the same
link in the same slot go in one message: loads for one resource are added up, and of its reports only the
newest is passed on.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.policies.routing.snapshot import ControlPlaneDump, KnownDump, PeersDump
from gdcnc.nodes.policies.routing.tree_selection import DOWN


class NextHops(NamedTuple):
    """Where this node sends the loads and reports of one owner's resources."""

    first_resource: int
    reports: Sequence[int]
    """For each of the owner's resources, as they stand at slot 0. A rebuilt table's are not used."""
    to_owner: int
    """A peer, or -1 at the owner itself."""
    to_sources: Sequence[int]


class ControlPlane:
    def __init__(self, table: Sequence[NextHops], sends_everything: bool) -> None:
        self.reports: dict[int, int] = {}
        """By resource, the latest known here. This node's own are exact."""
        self.own_loads: dict[int, int] = defaultdict(int)
        """What has arrived for this node's own resources in this slot."""
        self.advertised: dict[int, dict[int, int]] = defaultdict(dict)
        """By peer and resource, the last report that was sent."""
        self._sends_everything = sends_everything
        self._next_hops: dict[int, NextHops] = {}
        self._reports_to_send: dict[int, set[int]] = defaultdict(set)
        self._loads_to_send: dict[int, dict[int, int]] = {}
        self._is_rebuilt = False
        for hops in table:
            for resource, report in enumerate(hops.reports, hops.first_resource):
                self._next_hops[resource] = hops
                self.reports[resource] = report
                for peer in hops.to_sources:
                    self.advertised[peer][resource] = report
        self._passed_on = self.reports.copy()
        """As `reports`, but this node's own move only in steps above the tolerance."""

    def rebuild(self, table: Sequence[NextHops], own_resources: range) -> None:
        """Takes new next hops. Owners report afresh, and only those reports are passed on."""
        self._is_rebuilt = True
        self._next_hops = {}
        for hops in table:
            for index in range(len(hops.reports)):
                self._next_hops[hops.first_resource + index] = hops
        waiting, self._loads_to_send, self._passed_on = self._loads_to_send, {}, {}
        self.advertised.clear()
        self._reports_to_send.clear()
        for loads in waiting.values():
            for resource, load in loads.items():
                self.add_load(resource, load)
        for resource in own_resources:
            if resource in self.reports:
                self.learn(resource, self.reports[resource])

    def observe(self, resource: int, report: int, tolerance: int) -> None:
        """An owner's own report. It goes out if it has moved past the tolerance, or gone up or down."""
        last = self._passed_on[resource]
        if abs(report - last) > tolerance or (report == DOWN) != (last == DOWN):
            self.learn(resource, report)
        self.reports[resource] = report

    def learn(self, resource: int, report: int) -> None:
        if self._passed_on.get(resource) == report:
            return
        hops = self._next_hops_of(resource)
        self.reports[resource] = self._passed_on[resource] = report
        if hops:
            for peer in hops.to_sources:
                self._reports_to_send[peer].add(resource)

    def add_load(self, resource: int, load: int) -> None:
        if hops := self._next_hops_of(resource):
            loads = self.own_loads if hops.to_owner < 0 else self._loads_to_send.setdefault(hops.to_owner, {})
            loads[resource] = loads.get(resource, 0) + load

    def _next_hops_of(self, resource: int) -> NextHops | None:
        # After a rebuild an owner may be cut off, or a load be left at a node that is no longer on its way.
        return self._next_hops.get(resource) if self._is_rebuilt else self._next_hops[resource]

    def take_in(self, reports: Sequence[int], loads: Sequence[int]) -> None:
        try:
            for resource, report in zip(reports[::2], reports[1::2]):
                self.learn(resource, report)
            for resource, load in zip(loads[::2], loads[1::2]):
                self.add_load(resource, load)
        except KeyError:
            raise PeerError("it named a resource that does not pass through here") from None

    def reports_for(self, peer: int) -> list[int]:
        """Flat pairs of resource and report, which then count as sent."""
        advertised, reports = self.advertised[peer], self._passed_on
        news: list[int] = []
        for resource in sorted(self._reports_to_send.pop(peer, ())):
            if advertised.get(resource) != reports[resource]:
                advertised[resource] = reports[resource]
                news += resource, reports[resource]
        return _flat_pairs(advertised) if self._sends_everything else news

    def loads_for(self, peer: int) -> list[int]:
        """Flat pairs of resource and load, which then count as sent."""
        return _flat_pairs(self._loads_to_send.pop(peer)) if peer in self._loads_to_send else []

    def dump(self) -> ControlPlaneDump:
        known = KnownDump(*(list(each.items()) for each in (self.reports, self._passed_on, self.own_loads)))
        advertised = [(peer, list(reports.items())) for peer, reports in self.advertised.items()]
        loads_to_send = [(peer, list(loads.items())) for peer, loads in self._loads_to_send.items()]
        reports_to_send = [(peer, list(resources)) for peer, resources in self._reports_to_send.items()]
        return ControlPlaneDump(known, PeersDump(advertised, loads_to_send), reports_to_send)

    def load(self, dumped: ControlPlaneDump) -> None:
        known, (advertised, loads_to_send), reports_to_send = dumped
        for table, items in zip((self.reports, self._passed_on, self.own_loads), known):
            table.clear()  # In place, since the tree selectors read `reports`.
            table.update(items)
        self.advertised = defaultdict(dict, {peer: dict(reports) for peer, reports in advertised})
        self._loads_to_send = {peer: dict(loads) for peer, loads in loads_to_send}
        self._reports_to_send = defaultdict(set, {peer: set(each) for peer, each in reports_to_send})


def _flat_pairs(values: dict[int, int]) -> list[int]:
    return [number for pair in values.items() for number in pair]
