"""The age of information: how old the queue state behind a decision gets, in slots.

Messages carry no time stamps, since those would count as overhead. So the age is worked out here, from the
links' lags and from the slots in which each node heard each neighbour. STATE that comes in slot t holds what
its sender knew in slot t - lag - 1, so each hop adds 1 + lag.

Under backpressure that is all. A node uses only its neighbours' state, and only while it hears them.

Under source routing a source uses a report from every node, which is called that report's *owner*. Reports
travel hop by hop along the source's *control tree*, so the ages of the hops add up. Two things make a report
older than that:

- A *silence*, in which a radio link is out of range. The last report that crossed it grows older meanwhile.
- A rebuild of the trees, when a node fails or returns. Until the first report arrives along the new tree, the
  source still has the last one that came along the old tree.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.ledger import Window
from gdcnc.nodes.policies.timely.setup import PERIOD
from gdcnc.orchestrator.plan.plan import Plan

Slots = NDArray[np.int64]
Ages = int | Slots
"""An age for each slot of a span, or one number if all are the same."""

_STILL_SILENT = 2**62
"""In place of the end of a silence that has not ended."""


class AgeOfInformation:
    def __init__(self, plan: Plan) -> None:
        self.oldest_slots: int | None = None
        """The greatest age in the slots after warm-up."""
        self._plan = plan
        self._silences: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
        """For (listener, neighbour): the first slot of each silence, and the slot after it."""
        self._trees_built_in = 0
        self._reports_before_rebuild: dict[int, dict[int, int]] | None = None
        """For each source and owner, the slot that the last report along the old tree was about."""

    def add(self, start: int, windows: Sequence[Window], is_measured: bool) -> None:
        """Takes every node's report of the window that began at slot `start`."""
        if not self._plan.algorithm.is_source_routed:
            if is_measured and self.oldest_slots is None:
                longest_lag = max((arc.lag for arc in self._plan.fabric.arcs if arc.nominal), default=0)
                self.oldest_slots = 1 + longest_lag if self._plan.reach_hops else 0
                if self._plan.timely:  # A value is worked out once a period.
                    self.oldest_slots += PERIOD - 1
            return
        for node, window in enumerate(windows):
            for slot, unheard_peers in window.unheard:
                self._update_silences(node, slot, unheard_peers)
        end = windows[0].end
        for rebuild_slot in self._plan.routing_setup.rebuilt:
            if max(start, 1) <= rebuild_slot < end:
                if is_measured and start < rebuild_slot:
                    self._measure(start, rebuild_slot)
                self._switch_trees(rebuild_slot)
                start = rebuild_slot
        if is_measured:
            self._measure(start, end)

    def dump(self) -> Any:
        return self.oldest_slots, dict(self._silences), self._trees_built_in, self._reports_before_rebuild

    def load(self, dumped: Any) -> None:
        self.oldest_slots, silences, self._trees_built_in, self._reports_before_rebuild = dumped
        self._silences.update(silences)

    @property
    def _trees(self) -> dict[int, dict[int, int]]:
        """For each source: every other node's next hop toward it, with the nearest nodes first."""
        setup = self._plan.routing_setup
        return setup.rebuilt.get(self._trees_built_in, setup.first_trees).parents

    def _update_silences(self, node: int, slot: int, unheard_peers: Sequence[int]) -> None:
        for neighbour, peer in self._plan.fabric.neighbours[node].items():
            silences = self._silences[node, neighbour]
            was_silent = bool(silences) and silences[-1][1] == _STILL_SILENT
            if peer in unheard_peers and not was_silent:
                silences.append([slot, _STILL_SILENT])
            elif was_silent and peer not in unheard_peers:
                silences[-1][1] = slot

    def _measure(self, start: int, end: int) -> None:
        """Covers a span of slots in which the trees stay the same."""
        oldest = self.oldest_slots or 0
        for source in self._trees:
            for _, ages in self._ages_at(source, start, end):
                oldest = max(oldest, _greatest(ages))
        self.oldest_slots = oldest

    def _switch_trees(self, slot: int) -> None:
        last_slot = slot - 1
        reports: dict[int, dict[int, int]] = {source: {} for source in self._trees}
        for source in self._trees:
            for owner, ages in self._ages_at(source, last_slot, slot):
                if age := _greatest(ages):
                    reports[source][owner] = last_slot - age
        self._reports_before_rebuild, self._trees_built_in = reports, slot

    def _ages_at(self, source: int, start: int, end: int) -> Iterator[tuple[int, Ages]]:
        """Each owner, and how old its report is at this source in the slots from `start` to `end`."""
        along_tree: dict[int, Ages] = {source: 0}
        ages: Ages
        for owner, parent in self._trees[source].items():
            lag = self._plan.fabric.lag(parent, owner)
            # Only a radio link falls silent while both its ends are up, and it has no lag.
            if not lag and (silences := self._silences.get((parent, owner))):
                slots = np.arange(start, end)
                ages = slots - _last_heard(silences, slots - along_tree[parent]) + 1
            else:
                ages = along_tree[parent] + 1 + lag
            along_tree[owner] = ages
            if start - _greatest(ages) + 1 < self._trees_built_in:
                # A report cannot have set out along this tree before the tree was built.
                slots = np.arange(start, end)
                predates_tree = slots - ages + 1 < self._trees_built_in
                ages = np.where(predates_tree, self._ages_of_old_report(source, owner, slots), ages)
            yield owner, ages

    def _ages_of_old_report(self, source: int, owner: int, slots: Slots) -> Ages:
        if self._reports_before_rebuild is None:
            return slots + 1  # Set-up gives a source the state before slot 0.
        reported_slot = self._reports_before_rebuild.get(source, {}).get(owner)
        # A node that has just come back counts only from its first report.
        return 0 if reported_slot is None else slots - reported_slot


def _greatest(ages: Ages) -> int:
    return ages if isinstance(ages, int) else int(ages.max())


def _last_heard(silences: list[list[int]], slots: Slots) -> Slots:
    """For each slot: itself, or the slot before the silence that it lies in."""
    firsts, ends = np.array(silences).T
    latest = np.searchsorted(firsts, slots, side="right") - 1
    is_silent = (latest >= 0) & (slots < ends[latest])
    heard: Slots = np.where(is_silent, firsts[latest] - 1, slots)
    return heard
