"""Books each packet whose way ends at this node: in the ledger, with the tracker and in the debug log."""

from collections.abc import Sequence

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import EXPIRY_REASONS, Ledger, LogEvent
from gdcnc.nodes.tracking import Ranges, Tracker

BUFFER_IS_FULL, POLICY_DROPPED = "the buffer is full", "the policy dropped it"


class Accounts:
    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        self.briefing, self.ledger, self.tracker = briefing, ledger, tracker

    def deliver(self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges) -> None:
        self.ledger.count_end(self.ledger.delivered, destinations, ticks)
        if self.tracker and destinations:
            self.tracker.delivered(layer, ranges, destinations)

    def deliver_on_time(
        self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges, age: int, birth: int
    ) -> None:
        """As `deliver`, for a service with a deadline."""
        self.deliver(layer, destinations, ticks, ranges)
        self.ledger.delays[self.briefing.layers[layer].service, age] += ticks * len(destinations)
        for destination in destinations:
            if birth < self.briefing.schedule.warmup:
                self.ledger.from_warmup[destination, age] += ticks
            elif self.briefing.is_near_end(layer, birth):
                self.ledger.on_time_near_end[destination] += ticks

    def expire(
        self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges, reason: int
    ) -> None:
        """They will never reach these destinations in time. `reason` is one of `ledger.py`."""
        self.ledger.count_expiry(destinations, reason, ticks)
        self._dropped("expired", layer, destinations, ticks, ranges, EXPIRY_REASONS[reason])

    def overflow(self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges, why: str) -> None:
        self.ledger.count_end(self.ledger.overflowed, destinations, ticks)
        self._dropped("overflowed", layer, destinations, ticks, ranges, why)

    def _dropped(
        self, event: str, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges, why: str
    ) -> None:
        if self.tracker:
            self.tracker.dropped(event, layer, ranges, destinations)
        if self.ledger.explains:
            service = self.briefing.services[self.briefing.layers[layer].service]
            fields = {
                "service": service.name,
                "stage": self.briefing.layers[layer].stage,
                "status": [service.destinations[each - service.first_destination] for each in destinations],
                "packets": round(ticks / TICKS_PER_PACKET, 3),
                "reason": why,
            }
            self.ledger.events.append(LogEvent("debug", event, fields))
