"""What becomes of the packets of the services that have a deadline: the share on time, and their delays.

Nothing is delivered late, so the share on time is what was delivered over what was delivered or dropped. The
delays are those of the copies that were delivered: one that expired has none.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

from gdcnc.nodes.ledger import Window

PERCENTILES = {"median": 0.5, "p95": 0.95, "p99": 0.99}
_TAIL_STEP = 0.95


def percentiles_ms(ticks_by_delay: Mapping[int, int], slot_ms: float) -> dict[str, float] | None:
    """The least delay within which each share was delivered. None if nothing was."""
    delays = sorted(delay for delay, ticks in ticks_by_delay.items() if ticks)
    if not delays:
        return None
    within = list(accumulate(ticks_by_delay[delay] for delay in delays))
    return {
        name: delays[bisect_left(within, share * within[-1])] * slot_ms for name, share in PERCENTILES.items()
    }


def delay_tail(ticks_by_delay: Mapping[int, int], slot_ms: float) -> dict[str, list[float]]:
    """Delays, and the share that took at least as long. It keeps the points at which that falls by 5%."""
    total = left = sum(ticks_by_delay.values())
    delays_ms: list[float] = []
    shares: list[float] = []
    for delay, ticks in sorted(ticks_by_delay.items()):
        if not shares or left / total < _TAIL_STEP * shares[-1] or left == ticks:
            delays_ms.append(delay * slot_ms)
            shares.append(left / total)
        left -= ticks
    return {"delay_ms": delays_ms, "share": shares}


def services_with_deadlines(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Their parts of a run's summary, by name. The result of a failed job has none."""
    return {
        name: service for name, service in summary.get("services", {}).items() if "deadline_ms" in service
    }


class Delays:
    """The ticks of each service that were delivered at each age."""

    def __init__(self) -> None:
        self.by_service: dict[int, Counter[int]] = defaultdict(Counter)

    def add(self, triples: Iterable[Sequence[int]]) -> None:
        for service, age, ticks in triples:
            self.by_service[service][age] += ticks

    @classmethod
    def of_windows(cls, windows: Iterable[Window]) -> "Delays":
        delays = cls()
        for window in windows:
            delays.add(window.delays)
        return delays

    def of_all_services(self) -> Counter[int]:
        return sum(self.by_service.values(), Counter())

    def dump(self) -> Any:
        return [(service, *pair) for service, ticks in self.by_service.items() for pair in ticks.items()]

    load = add


def window_columns(
    delays: Delays, ended_copies: Mapping[int, int], slot_ms: float
) -> dict[str, float | None]:
    """For metrics.csv: of all services with a deadline, and of each if there are several.

    `ended_copies` has, for each such service, the ticks that were delivered, lost or expired in the window.
    The share is of those, and not of its arrivals, so that it is never above 1.
    """
    groups = {"": (delays.of_all_services(), sum(ended_copies.values()))}
    if len(ended_copies) > 1:
        groups |= {
            f"service_{each}_": (delays.by_service[each], ticks) for each, ticks in ended_copies.items()
        }
    columns: dict[str, float | None] = {}
    for prefix, (ticks_by_delay, ended) in groups.items():
        columns[f"{prefix}on_time_share"] = ticks_by_delay.total() / ended if ended else None
        found = percentiles_ms(ticks_by_delay, slot_ms) or {}
        columns |= {f"{prefix}delay_{name}_ms": found.get(name) for name in PERCENTILES}
    return columns
