"""How old the state behind a decision gets, from the slots in which each node heard each neighbour.

STATE that comes in slot t holds what its sender knew in slot t - lag - 1. While a neighbour is not
heard, what came last grows older. Messages carry no time stamps, which would count as overhead.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.ledger import Window
from gdcnc.orchestrator.plan.plan import Plan

Slots = NDArray[np.int64]
Ages = int | Slots
"""One for each slot, or one number if all are the same."""

_STILL_SILENT = 2**62


class Age:
    def __init__(self, plan: Plan) -> None:
        self.oldest_slots: int | None = None
        """Over the slots after warm-up."""
        self._plan = plan
        self._silences: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
        """For (listener, neighbour): the first slot of each silence, and the slot after it."""
        self._built_in = 0
        self._held: dict[int, dict[int, int]] | None = None
        """For each source and owner, the slot of the last report along the trees before these."""

    def add(self, start: int, windows: Sequence[Window], is_measured: bool) -> None:
        if not self._plan.algorithm.is_source_routed:
            if is_measured and self.oldest_slots is None:
                # A link is used only while its far end is heard, so nothing is older than its lag.
                lag = max(arc.lag * bool(arc.nominal) for arc in self._plan.fabric.arcs)
                self.oldest_slots = 1 + lag if self._plan.reach_hops else 0
            return
        for node, window in enumerate(windows):
            for slot, peers in window.unheard:
                self._note(node, slot, peers)
        end, rebuilt = windows[0].end, self._plan.routing_setup.rebuilt
        for cut in [*(slot for slot in rebuilt if max(start, 1) <= slot < end), end]:
            if is_measured and start < cut:
                ages = (age for source in self._trees for _, age in self._ages(source, start, cut))
                self.oldest_slots = max(self.oldest_slots or 0, max(map(_greatest, ages), default=0))
            if cut < end:
                self._held = {source: self._last_reports(source, cut - 1) for source in self._trees}
                self._built_in = start = cut

    def dump(self) -> Any:
        return self.oldest_slots, dict(self._silences), self._built_in, self._held

    def load(self, dumped: Any) -> None:
        self.oldest_slots, silences, self._built_in, self._held = dumped
        self._silences.update(silences)

    @property
    def _trees(self) -> dict[int, dict[int, int]]:
        maps = self._plan.routing_setup
        return maps.rebuilt.get(self._built_in, maps.first_trees).parents

    def _last_reports(self, source: int, slot: int) -> dict[int, int]:
        ages = ((owner, _greatest(age)) for owner, age in self._ages(source, slot, slot + 1))
        return {owner: slot - age for owner, age in ages if age}

    def _note(self, node: int, slot: int, unheard: Sequence[int]) -> None:
        for neighbour, peer in self._plan.fabric.neighbours[node].items():
            silences = self._silences[node, neighbour]
            was_silent = bool(silences) and silences[-1][1] == _STILL_SILENT
            if peer in unheard and not was_silent:
                silences.append([slot, _STILL_SILENT])
            elif was_silent and peer not in unheard:
                silences[-1][1] = slot

    def _ages(self, source: int, start: int, end: int) -> Iterator[tuple[int, Ages]]:
        """Of each owner's report at a source. One that has just come back counts from its first."""
        along: dict[int, Ages] = {source: 0}
        age: Ages
        for owner, nearer in self._trees[source].items():
            lag = self._plan.fabric.lag(nearer, owner)
            # Only a radio link falls silent while both its ends are up, and it has no lag.
            if not lag and (silences := self._silences.get((nearer, owner))):
                slots = np.arange(start, end)
                along[owner] = age = slots - _last_heard(silences, slots - along[nearer]) + 1
            else:
                along[owner] = age = along[nearer] + 1 + lag
            if start - _greatest(age) + 1 < self._built_in:
                # Set-up tells a source the state before slot 0.
                held = -1 if self._held is None else self._held.get(source, {}).get(owner)
                slots = np.arange(start, end)
                age = np.where(slots - age + 1 < self._built_in, 0 if held is None else slots - held, age)
            yield owner, age


def _greatest(ages: Ages) -> int:
    return ages if isinstance(ages, int) else int(ages.max())


def _last_heard(silences: list[list[int]], slots: Slots) -> Slots:
    firsts, ends = np.array(silences).T
    latest = np.searchsorted(firsts, slots, side="right") - 1
    heard: Slots = np.where((latest >= 0) & (slots < ends[latest]), firsts[latest] - 1, slots)
    return heard
