"""When each node stops and starts hearing its neighbours. The age of UCNC's reports follows from that."""

from collections.abc import Sequence

import numpy as np

from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Flags, Floats, Network, ints
from gdcnc.orchestrator.plan.fabric import Fabric


class Silences:
    def __init__(self, fabric: Fabric, network: Network) -> None:
        self.by_node: list[list[tuple[int, Sequence[int]]]] = [[] for _ in fabric.neighbours]
        """In this window, as in `Window.unheard`."""
        self._network = network
        self._sender = np.repeat(np.arange(len(fabric.neighbours)), np.diff(network.channel_start))
        self._receiver = ints(other for neighbours in fabric.neighbours for other in neighbours)
        self._radio_channels = network.channel[network.radio_column != NOT_RADIO]
        self._is_silent: Flags | None = None

    def add(self, first_slot: int, fading: Floats) -> None:
        """Takes a stretch of slots with no event after its first."""
        is_up, is_in_range = self._network.node_is_up, fading > 0
        has_end_down = ~(is_up[self._sender] & is_up[self._receiver])
        rows_with_change = np.flatnonzero((is_in_range[1:] != is_in_range[:-1]).any(axis=1)) + 1
        for row in [0, *rows_with_change.tolist()]:
            is_silent = has_end_down.copy()
            is_silent[self._radio_channels] |= ~is_in_range[row]
            # At first all nodes report, since a snapshot may have left a silence open.
            changed = self._sender if self._is_silent is None else self._sender[is_silent != self._is_silent]
            for node in np.unique(changed).tolist():
                start, end = self._network.channel_start[node : node + 2]
                self.by_node[node].append((first_slot + row, np.flatnonzero(is_silent[start:end]).tolist()))
            self._is_silent = is_silent

    def start_window(self) -> None:
        self.by_node = [[] for _ in self.by_node]
