"""What works at one node just now: its links and processor, and the neighbours that it can reach."""

from collections.abc import Sequence

from gdcnc.nodes.briefing import ITSELF, Briefing, CapacityChange, Outage, Resource


class LinkState:
    def __init__(self, briefing: Briefing) -> None:
        self._briefing = briefing
        self._resources = list(briefing.resources)
        """With the capacities that events have given them, whether or not their far ends are up."""
        self._radio_peers = [link.peer for link in briefing.resources if link.is_radio]
        self._in_range = [True] * len(self._radio_peers)
        self._down_peers: set[int] = set()
        self.node_is_up = True
        self.fading: Sequence[float] = ()
        """Each radio link's signal-to-noise ratio per watt: 0 if its far end is out of range, or down."""

    def apply(self, event: CapacityChange | Outage) -> None:
        if isinstance(event, CapacityChange):
            old = self._resources[event.resource]
            new = old._replace(capacity=event.capacity, capacity_ticks=event.capacity_ticks)
            self._resources[event.resource] = new
        elif event.peer == ITSELF:
            self.node_is_up = event.is_up
        elif event.is_up:
            self._down_peers.discard(event.peer)
        else:
            self._down_peers.add(event.peer)

    def set_fading(self, fading: Sequence[float]) -> bool:
        """Takes a slot's fading. Returns whether a link has come into range or left it."""
        if self._down_peers:
            links = zip(self._radio_peers, fading)
            fading = [0.0 if peer in self._down_peers else ratio for peer, ratio in links]
        was_in_range = self._in_range
        self._in_range, self.fading = list(map(bool, fading)), fading
        return was_in_range != self._in_range

    def forget_ranges(self) -> None:
        """So that the next `set_fading` counts as a change."""
        self._in_range = []

    def resources(self) -> list[Resource]:
        """As they are now. A link to a neighbour that is down has no capacity."""
        resources = self._resources.copy()
        for index, link in enumerate(resources):
            if link.peer in self._down_peers:
                resources[index] = link._replace(capacity=0.0, capacity_ticks=(0,) * len(link.capacity_ticks))
        return resources

    def copy_capacities(self, events: Sequence[CapacityChange | Outage], into: list[Resource]) -> None:
        """Only of what these events touch: a custom policy may have put values of its own in the rest."""
        changed = {event.resource for event in events if isinstance(event, CapacityChange)}
        peers = {event.peer for event in events if isinstance(event, Outage)}
        for index, now in enumerate(self.resources()):
            # After its own failure a node has a new policy, which starts from the briefing's capacities.
            is_stale_in_new_policy = ITSELF in peers and now != self._briefing.resources[index]
            if index in changed or now.peer in peers or is_stale_in_new_policy:
                into[index] = into[index]._replace(capacity=now.capacity, capacity_ticks=now.capacity_ticks)

    def unreachable(self) -> set[int]:
        if not self.node_is_up:
            return set(range(len(self._briefing.neighbours)))
        out_of_range = {peer for peer, is_near in zip(self._radio_peers, self._in_range) if not is_near}
        return self._down_peers | out_of_range
