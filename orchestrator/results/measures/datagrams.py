"""What has become of the real datagrams, from the counts in the nodes' latest reports.

For each destination, arrived = delivered + pending + dropped. A roll-back drops all that is in the network,
and a dead process cannot say what it held. So what no node accounts for counts as dropped by a roll-back. If
that changes without one, the run has a bug, and fails.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any

from gdcnc.nodes.ledger import DatagramReport, Window
from gdcnc.nodes.payload import counts as names
from gdcnc.nodes.payload.counts import Counts
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.schema import DatagramResult, RealTime
from gdcnc.orchestrator.results.measures.timeliness import percentiles_ms

_FAR_FROM_ITS_SCALING = 1.5
_MOST_LATE_SHARE = 0.1
_ROOM_IN_A_SLOT = 1.5


class DatagramTotals:
    def __init__(self, plan: Plan) -> None:
        assert plan.options.traffic
        self._plan, self._traffic = plan, plan.options.traffic
        services = {end.service for end in self._traffic.ends if end.is_ingress}
        self.service_of = {
            destination: service
            for service in services
            for destination in plan.fabric.services[service].destination_numbers
        }
        """Only of the services that have an ingress."""
        self.counts = Counts()

    def add(self, windows: Sequence[Window]) -> dict[str, float | None]:
        """Takes every node's report of one window. Returns its columns of metrics.csv."""
        before, self.counts = self.counts, Counts()
        for window in windows:
            report = DatagramReport(*window.datagrams or ())
            self.counts.add(report.sums, report.maxima)
        if self.counts.sums[names.ROLL_BACKS,] == before.sums[names.ROLL_BACKS,]:
            for destination in self.service_of:
                if missing := self._rolled_back(self.counts, destination) - self._rolled_back(
                    before, destination
                ):
                    raise RunFailed(
                        f"conservation broke by slot {windows[0].end}: {missing} datagrams have vanished"
                    )
        now, earlier = self._totals(self.counts), self._totals(before)
        delivered, reordered, dropped, delay_us = (new - old for new, old in zip(now, earlier))
        return {
            "datagrams_delivered": delivered,
            "datagrams_reordered": reordered,
            "datagrams_dropped": dropped,
            "datagram_delay_ms": delay_us / delivered / 1000 if delivered > 0 else None,
        }

    def _totals(self, counts: Counts) -> tuple[int, int, int, int]:
        dropped = sum(sum(self._dropped(counts, destination).values()) for destination in self.service_of)
        return (
            counts.total(names.DELIVERED),
            counts.total(names.REORDERED),
            dropped,
            counts.total(names.DELAY_US),
        )

    def _numbered(self, counts: Counts, destination: int) -> int:
        wanted = names.NUMBERED, self.service_of[destination]
        return sum(count for key, count in counts.maxima.items() if key[:2] == wanted)

    def _rolled_back(self, counts: Counts, destination: int) -> int:
        fates = names.DELIVERED, names.PENDING, *names.CAUSES
        return self._numbered(counts, destination) - sum(counts.sums[fate, destination] for fate in fates)

    def _dropped(self, counts: Counts, destination: int) -> dict[str, int]:
        return {
            names.REFUSED: counts.sums[names.REFUSED, self.service_of[destination]],
            **{cause: counts.sums[cause, destination] for cause in names.CAUSES},
            "rolled_back": self._rolled_back(counts, destination),
        }

    def dump(self) -> Any:
        return self.counts.dump()

    def load(self, dumped: Any) -> None:
        self.counts = Counts(*dumped)

    # For the summary.

    def of_destination(self, destination: int) -> DatagramResult:
        sums, dropped = self.counts.sums, self._dropped(self.counts, destination)
        delivered, delay_ms = sums[names.DELIVERED, destination], None
        delays = Counter(
            {key[2]: count for key, count in sums.items() if key[:2] == (names.DELAYS, destination)}
        )
        if percentiles := percentiles_ms(delays, 1.0):
            delay_ms = {"mean": sums[names.DELAY_US, destination] / delivered / 1000} | percentiles
        return {
            "arrived": self._numbered(self.counts, destination) + dropped[names.REFUSED],
            "delivered": delivered,
            "pending": sums[names.PENDING, destination],
            "dropped": dropped,
            "reordered": sums[names.REORDERED, destination],
            "late": sums[names.LATE, destination],
            "delay_ms": delay_ms,
        }

    def real_time(self) -> RealTime | None:
        sums, maxima = self.counts.sums, self.counts.maxima
        if not (slots := sums[names.SLOTS,]):
            return None
        was_kept = not maxima[names.CLOCK_MOVES,] and sums[names.LATE_SLOTS,] <= _MOST_LATE_SHARE * slots
        needed_ms = ceil(_ROOM_IN_A_SLOT * sums[names.BUSY_US,] / slots / 1000)
        return {
            "kept": was_kept,
            "largest_lateness_ms": maxima[names.LATENESS_US,] / 1000,
            "starts_moved": maxima[names.CLOCK_MOVES,],
            "needed_slot_ms": None if was_kept or needed_ms <= self._traffic.slot_ms else needed_ms,
        }

    def notes(self) -> Iterator[str]:
        for layer, name in self._traffic.calls:
            given, returned = (
                self.counts.sums[names.BYTES_IN, layer],
                self.counts.sums[names.BYTES_OUT, layer],
            )
            service, stage, _, scaling, *_ = self._plan.fabric.layers[layer]
            if given and not 1 / _FAR_FROM_ITS_SCALING <= returned / given / scaling <= _FAR_FROM_ITS_SCALING:
                yield (
                    f"services[{service}].functions[{stage}]: {name!r} returned {returned / given:.3g} "
                    f"times the bytes that it was given, but links are charged for scaling = {scaling:g}"
                )
