"""The control plane's entries, and its next hops along the trees that carry loads and reports.

Those trees are rebuilt whenever a node fails or returns. A node has an entry for each resource that passes
through it in any of them, so that entries keep their numbers.
"""

import numpy as np

from gdcnc.orchestrator.engines.array.compiling import interpreted
from gdcnc.orchestrator.engines.array.network import Ints, Network, ints, starts_of
from gdcnc.orchestrator.engines.array.pools import FIRST
from gdcnc.orchestrator.engines.array.routing.arrays import ABSENT, AT_OWNER, DOWN, IDLE, NO_WAY, ControlPlane
from gdcnc.orchestrator.engines.array.routing.control_plane import add_load, pass_on_report
from gdcnc.orchestrator.plan.control_trees import ControlTrees
from gdcnc.orchestrator.plan.plan import Plan


class Entries:
    def __init__(self, plan: Plan, network: Network) -> None:
        self._plan, self._network = plan, network
        setup, self._arc_start = plan.routing_setup, network.arc_start.tolist()
        self._first_entry: dict[tuple[int, int], int] = {}
        """By node and owner. An owner's resources have consecutive entries."""
        resources: list[int] = []
        self.node_start = [0]
        for node, known_at_first in enumerate(setup.first_trees.hops):
            for owner in sorted(
                set(known_at_first).union(*(trees.hops[node] for trees in setup.rebuilt.values()))
            ):
                self._first_entry[node, owner] = len(resources)
                resources += range(self._arc_start[owner], self._arc_start[owner + 1])
            self.node_start.append(len(resources))
        self.resource = ints(resources)
        reports = ints(IDLE if arc.is_up else DOWN for owned in plan.fabric.owned for arc in owned)
        is_known = self._next_hops(setup.first_trees)[0] != NO_WAY
        self.first_reports = np.where(is_known, reports[self.resource], ABSENT)
        """What each node is told at set-up, and again believes after a failure."""

    def of(self, node: int, resource: int) -> int:
        owner = int(self._network.tail[resource])
        return self._first_entry[node, owner] + resource - int(self._arc_start[owner])

    def of_all(self, node: int, resources: Ints) -> Ints:
        start, end = self.node_start[node : node + 2]
        return start + np.searchsorted(self.resource[start:end], resources).astype(np.int64)

    def first_control_plane(self, tolerances: Ints, load_per_ghz: float) -> ControlPlane:
        network, entries, channels = self._network, len(self.resource), int(self._network.channel_start[-1])
        own_entry = np.full(len(network.head), ABSENT, np.int64)
        for node in range(len(network.node_is_up)):
            if (node, node) in self._first_entry:
                arcs = np.arange(self._arc_start[node], self._arc_start[node + 1])
                own_entry[arcs] = self.of_all(node, arcs)
        nothing = np.zeros(0, np.int64)
        control = ControlPlane(
            sends_everything=self._plan.scenario.document.control.state == "everything",
            load_per_ghz=float(load_per_ghz),
            own_entry=own_entry,
            tolerance=tolerances,
            own_load=np.zeros(len(network.head), np.int64),
            resource=self.resource,
            report=self.first_reports.copy(),
            passed_on=self.first_reports.copy(),
            waiting_load=np.full(entries, ABSENT, np.int64),
            next_waiting_load=np.zeros(entries, np.int64),
            first_listed=np.zeros(channels, np.int64),
            waiting_loads=np.full((channels, 2), ABSENT, np.int64),
            waiting_since=np.zeros(channels, np.int64),
            **dict.fromkeys(_SET_BY_TREES, nothing),  # type: ignore[arg-type]
        )
        control = self._with_trees(control, self._plan.routing_setup.first_trees)
        control.advertised[:] = control.report[control.relay_entry]
        if control.sends_everything:
            list_relays(control, np.arange(len(control.advertised)))
        return control

    def rebuilt(self, control: ControlPlane, counters: Ints, trees: ControlTrees) -> ControlPlane:
        """Loads that were waiting take the new ways. Owners report afresh, and nothing older is passed on."""
        waiting = [
            load for channel in np.argsort(control.waiting_since) for load in waiting_on(control, channel)
        ]
        control = self._with_trees(control, trees)
        control.waiting_load[:] = control.waiting_loads[:] = control.passed_on[:] = ABSENT
        for entry, load in waiting:
            interpreted(add_load)(control, counters, entry, load)
        for entry in control.own_entry[control.own_entry != ABSENT].tolist():
            interpreted(pass_on_report)(control, entry, control.report[entry])
        return control

    def _with_trees(self, control: ControlPlane, trees: ControlTrees) -> ControlPlane:
        channel_to_owner, entry_toward_owner, relays = self._next_hops(trees)
        relay_entry, relay_channel, relay_target = (np.ascontiguousarray(column) for column in relays.T)
        control.first_listed[:] = ABSENT
        return control._replace(
            channel_to_owner=channel_to_owner,
            entry_toward_owner=entry_toward_owner,
            relay_start=starts_of(np.bincount(relay_entry, minlength=len(self.resource)).tolist()),
            relay_entry=relay_entry,
            relay_channel=relay_channel,
            relay_target=relay_target,
            advertised=np.full(len(relays), ABSENT, np.int64),
            is_listed=np.zeros(len(relays), bool),
            next_listed=np.zeros(len(relays), np.int64),
        )

    def _next_hops(self, trees: ControlTrees) -> tuple[Ints, Ints, Ints]:
        """Each entry's channel and entry toward its owner; and a row (entry, channel, target) a relay."""
        channels, onward_entries = [NO_WAY] * len(self.resource), [ABSENT] * len(self.resource)
        relays: list[tuple[int, int, int]] = []
        for node, next_hops in enumerate(trees.hops):
            neighbours, first_channel = (
                list(self._plan.fabric.neighbours[node]),
                int(self._network.channel_start[node]),
            )
            for owner, (to_owner, to_sources) in sorted(next_hops.items()):
                first = self._first_entry[node, owner]
                for index in range(self._arc_start[owner + 1] - self._arc_start[owner]):
                    if owner == node:
                        channels[first + index] = AT_OWNER
                    else:
                        channels[first + index] = first_channel + to_owner
                        onward_entries[first + index] = self._first_entry[neighbours[to_owner], owner] + index
                    for peer in to_sources:
                        target = self._first_entry[neighbours[peer], owner] + index
                        relays.append((first + index, first_channel + peer, target))
        return ints(channels), ints(onward_entries), np.array(relays, np.int64).reshape(-1, 3)


_SET_BY_TREES = (
    "channel_to_owner",
    "entry_toward_owner",
    "relay_start",
    "relay_entry",
    "relay_channel",
    "relay_target",
    "advertised",
    "is_listed",
    "next_listed",
)


def waiting_on(control: ControlPlane, channel: int) -> list[tuple[int, int]]:
    """(entry, load), in the order in which they came."""
    loads, entry = [], int(control.waiting_loads[channel, FIRST])
    while entry != ABSENT:
        loads.append((entry, int(control.waiting_load[entry])))
        entry = int(control.next_waiting_load[entry])
    return loads


def list_relays(control: ControlPlane, relays: Ints) -> None:
    """From now on these, and no others, have something to send."""
    control.first_listed[:], control.is_listed[:] = ABSENT, False
    for relay, channel in zip(relays.tolist(), control.relay_channel[relays].tolist()):
        control.is_listed[relay], control.next_listed[relay] = True, control.first_listed[channel]
        control.first_listed[channel] = relay
