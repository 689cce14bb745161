"""A run's random inputs, a batch of slots at a time: arrivals, fading, and the draws of `stationary`.

Nodes have no random numbers of their own. All are drawn here, so every engine meets the same ones. Batches
are drawn ahead of the nodes, so the streams' states before the last few batches are kept for snapshots.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import BATCH_SLOTS, Batch
from gdcnc.nodes.plain_data import pack_plain, unpack_plain
from gdcnc.orchestrator.plan.arrivals import Arrivals
from gdcnc.orchestrator.plan.fading import Fading
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.plan.seeding import random_stream, restore_states, states_of

_BATCHES_KEPT = 6  # More than are ever drawn ahead of the slowest node.


class NetworkBatch(NamedTuple):
    """One batch for the whole network."""

    start: int
    """Its first slot."""
    arrivals: NDArray[np.int64]
    """Ticks, indexed [slot, index into `Plan.sources`]."""
    fading: NDArray[np.float64]
    """Signal-to-noise ratios per watt, indexed [slot, radio link], with the links by rising tail and head."""
    draws: dict[int, NDArray[np.float64]]
    """For each node of `stationary`: numbers from 0 to 1, indexed [slot, index into its chances]."""


class Inputs:
    def __init__(self, plan: Plan, saved: bytes = b"") -> None:
        """`saved` is from `saved_at`, to go on from there."""
        scenario, self._plan = plan.scenario, plan
        self._arrivals = [
            Arrivals(scenario, scenario.services[service], source) for service, source in plan.sources
        ]
        self._fading = Fading(scenario, [arc.ends for arc in plan.fabric.arcs if arc.resource.is_radio])
        self._draw_streams = {
            node: random_stream(scenario.document.run.seed, "draws", scenario.nodes[node].name)
            for node, chances in enumerate(plan.chances)
            if chances
        }
        self._next_start = 0
        if saved:
            self._restore(unpack_plain(saved))
        self._recent_states: deque[list[Any]] = deque([self._state()], _BATCHES_KEPT)

    def _state(self) -> list[Any]:
        arrivals = [source.save() for source in self._arrivals]
        return [self._next_start, arrivals, self._fading.save(), states_of(self._draw_streams.values())]

    def _restore(self, state: Any) -> None:
        self._next_start, arrivals, fading, draws = state
        for source, saved in zip(self._arrivals, arrivals):
            source.restore(saved)
        self._fading.restore(fading)
        restore_states(self._draw_streams.values(), draws)

    def saved_at(self, slot: int) -> bytes:
        """The state before the batch that holds this slot."""
        return pack_plain(next(state for state in self._recent_states if 0 <= slot - state[0] < BATCH_SLOTS))

    def __iter__(self) -> "Inputs":
        return self

    def __next__(self) -> NetworkBatch:
        start = self._next_start
        if start >= self._plan.scenario.schedule.slots:
            raise StopIteration
        arrivals = np.stack([source.draw(start) for source in self._arrivals], axis=1)
        draws = {
            node: stream.random((BATCH_SLOTS, len(self._plan.chances[node])))
            for node, stream in self._draw_streams.items()
        }
        batch = NetworkBatch(start, arrivals, self._fading.draw(), draws)
        self._next_start += BATCH_SLOTS
        self._recent_states.append(self._state())
        return batch


def batches_of(plan: Plan, drawn: NetworkBatch) -> list[Batch]:
    """Cuts a batch into each node's own part, which ends with the run."""
    slots_left = plan.scenario.schedule.slots - drawn.start
    arrivals: list[list[Any]] = [[] for _ in plan.fabric.owned]
    for (service, source), ticks in zip(plan.sources, drawn.arrivals[:slots_left].T.tolist()):
        arrivals[source.node].append((service, ticks))
    batches, first_link = [], 0
    for node, arcs in enumerate(plan.fabric.owned):
        radio_links = sum(arc.resource.is_radio for arc in arcs)
        fading = ()
        if radio_links:
            fading = drawn.fading[:slots_left, first_link : first_link + radio_links].tolist()
            first_link += radio_links
        draws = drawn.draws[node][:slots_left].tolist() if node in drawn.draws else ()
        batches.append(Batch(arrivals[node], fading, draws))
    return batches
