"""The reliable link: messages in order and exactly once, over datagrams that may be lost, repeated or late.

It is a sliding window, much like TCP's. A message is cut into payloads that each fit a datagram and have a
sequence number. The receiver buffers those that come out of order, and acknowledges cumulatively. When the
retransmission timer fires, the sender repeats all that is unacknowledged, and backs off a little.

Both ends send in every slot, so an acknowledgement is piggybacked on the next message, and a link without
loss carries no extra datagram. Only a duplicate, a gap, a fragment or a probe is answered at once. The slot
barrier can hold the next message back for long, while the node waits for a third. So an acknowledgement says
how long it was held, and the round trip is measured without that time. Otherwise a loss on one link would
slow the timers of all the others.

The link does no I/O and has no clock, so a test can drive it by hand. The caller passes `now`, sends what
`outgoing` returns, and calls it again by `deadline`.
"""

import math
from collections import deque
from dataclasses import dataclass

from gdcnc.channel.datagram import (
    HOLD_UNIT_S,
    HOLD_UNKNOWN,
    MORE,
    PAYLOAD_BYTES,
    PROBE,
    Dropped,
    Segment,
)
from gdcnc.channel.peer_error import PeerError, Silence

WINDOW = 32
"""How many payloads may be unacknowledged."""
MAX_MESSAGE_BYTES = 64 * 2**20
_ACK_DELAY_S = 0.02
"""How long a neighbour may hold an acknowledgement back before the payload is sent again."""
_BACKOFF_FACTOR = 1.3
_MAX_BACKOFF = 1000
_MAX_BACKED_OFF_S = 0.15
_MIN_RETRIES_PER_TIMEOUT = 10
_TIMEOUTS_UNTIL_STALLED = 5


@dataclass(slots=True)
class _Unacknowledged:
    sequence: int
    flags: int
    payload: bytes
    first_sent_s: float
    was_retransmitted: bool = False


class ReliableLink:
    def __init__(self, timeout_s: float, pause_s: float = 0.0) -> None:
        """`pause_s` is how long the neighbour rests between two messages, in a run with a set pace."""
        self._timeout_s = timeout_s
        self._ack_delay_s = _ACK_DELAY_S + pause_s
        # Sending.
        self._unsent: deque[tuple[int, bytes]] = deque()
        """The flags and payloads that wait for room in the window."""
        self._in_flight: deque[_Unacknowledged] = deque()
        self._next_sequence = 0
        # Receiving.
        self._expected_sequence = 0
        self._out_of_order: dict[int, Segment] = {}
        self._partial_message = bytearray()
        self._ack_held_since_s = 0.0
        self._must_ack_now = False
        # Timers.
        self._round_trip_s: float | None = None
        self._round_trip_deviation_s = 0.0
        self._backoff = 1.0
        self._retransmit_at_s = math.inf
        self._unanswered_since_s: float | None = None

    @property
    def deadline(self) -> float:
        return self._retransmit_at_s

    def send(self, message: bytes) -> None:
        for start in range(0, len(message), PAYLOAD_BYTES):
            end = start + PAYLOAD_BYTES
            flags = MORE if end < len(message) else 0
            self._unsent.append((flags, message[start:end]))

    def receive(self, segment: Segment, now: float) -> list[bytes]:
        """Returns the messages that this segment completes."""
        if segment.acknowledged > self._next_sequence or segment.sequence > self._expected_sequence + WINDOW:
            raise Dropped("malformed")
        self._unanswered_since_s = None
        self._take_acknowledgement(segment, now)
        if segment.flags & (MORE | PROBE) or (
            segment.payload and segment.sequence != self._expected_sequence
        ):
            self._must_ack_now = True
        if segment.payload and segment.sequence >= self._expected_sequence:
            self._out_of_order[segment.sequence] = segment
        messages = []
        while in_order := self._out_of_order.pop(self._expected_sequence, None):
            self._expected_sequence += 1
            self._ack_held_since_s = now
            self._partial_message += in_order.payload
            if len(self._partial_message) > MAX_MESSAGE_BYTES:
                raise PeerError(f"it sent a message of over {MAX_MESSAGE_BYTES} bytes")
            if not in_order.flags & MORE:
                messages.append(bytes(self._partial_message))
                self._partial_message.clear()
        return messages

    def outgoing(self, now: float, probe: bool = False) -> list[tuple[Segment, bool]]:
        """Returns the segments to send now, each with whether it is a payload's first transmission.

        `probe` asks the neighbour for a sign of life. Raises PeerError if the neighbour is given up.
        """
        if self._unanswered_since_s is not None and now - self._unanswered_since_s > self._timeout_s:
            raise Silence(f"it has been silent for {self._timeout_s:g} s")
        # A path that drops only large datagrams lets probes through, so its far end is never silent.
        stalled_s = _TIMEOUTS_UNTIL_STALLED * self._timeout_s
        if self._in_flight and now - self._in_flight[0].first_sent_s > stalled_s:
            raise PeerError(f"it answers, but a datagram has not reached it in {stalled_s:g} s")

        segments = self._retransmissions(now) if now >= self._retransmit_at_s else []
        while self._unsent and len(self._in_flight) < WINDOW:
            flags, payload = self._unsent.popleft()
            if not self._in_flight:
                self._retransmit_at_s = now + self._retransmission_timeout_s()
            self._in_flight.append(_Unacknowledged(self._next_sequence, flags, payload, now))
            segments.append((self._segment(self._next_sequence, flags, payload, now), True))
            self._next_sequence += 1
        if not segments and (self._must_ack_now or probe):
            flags = PROBE if probe else 0
            segments.append((self._segment(0, flags, b"", now), False))

        self._must_ack_now = False
        if self._unanswered_since_s is None and (probe or self._in_flight):
            self._unanswered_since_s = now
        return segments

    def _retransmissions(self, now: float) -> list[tuple[Segment, bool]]:
        self._backoff = min(self._backoff * _BACKOFF_FACTOR, _MAX_BACKOFF)
        self._retransmit_at_s = now + self._retransmission_timeout_s()
        segments = []
        for sent in self._in_flight:
            sent.was_retransmitted = True
            segments.append((self._segment(sent.sequence, sent.flags | PROBE, sent.payload, now), False))
        return segments

    def _segment(self, sequence: int, flags: int, payload: bytes, now: float) -> Segment:
        hold = min(int((now - self._ack_held_since_s) / HOLD_UNIT_S), HOLD_UNKNOWN)
        return Segment(sequence, self._expected_sequence, hold, flags, payload)

    def _take_acknowledgement(self, segment: Segment, now: float) -> None:
        newest = None
        any_retransmitted = False
        while self._in_flight and self._in_flight[0].sequence < segment.acknowledged:
            newest = self._in_flight.popleft()
            any_retransmitted |= newest.was_retransmitted
        if newest is None:
            return
        # Karn's rule: after a retransmission nobody knows which copy got through, so there is no sample.
        # The very first is taken anyway, since it can only be too long.
        if segment.hold != HOLD_UNKNOWN and (not any_retransmitted or self._round_trip_s is None):
            sample_s = max(now - newest.first_sent_s - segment.hold * HOLD_UNIT_S, 0.0)
            mean_s = sample_s if self._round_trip_s is None else self._round_trip_s
            # Moving averages, with TCP's gains.
            self._round_trip_deviation_s += (abs(sample_s - mean_s) - self._round_trip_deviation_s) / 4
            self._round_trip_s = mean_s + (sample_s - mean_s) / 8
            self._backoff = 1.0
        self._retransmit_at_s = now + self._retransmission_timeout_s() if self._in_flight else math.inf

    def _retransmission_timeout_s(self) -> float:
        base_s = self._ack_delay_s + 2 * (self._round_trip_s or 0.0) + 4 * self._round_trip_deviation_s
        base_s = min(base_s, self._timeout_s / _MIN_RETRIES_PER_TIMEOUT)
        backed_off_s = min(base_s * self._backoff, _MAX_BACKED_OFF_S)
        return max(base_s, backed_off_s)
