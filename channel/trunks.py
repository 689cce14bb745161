"""A process's links to other processes. A trunk is all its links to one of them, over reliable datagrams.

A trunk of one link with no lag carries each message alone, at once. Any other gathers what the loop's
current pass sends, over all its links and slots, into one bundle: a msgpack list of link, message, and so on.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import msgpack

from gdcnc.channel.datagram import FRAMING_BYTES, MORE, Dropped, Seal, sender_of
from gdcnc.channel.faults import Faults, FaultyWire
from gdcnc.channel.messages import pack
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.ports import Port
from gdcnc.channel.reliable import ReliableLink

_PROBES_PER_TIMEOUT = 30


class End(NamedTuple):
    """This process's end of one link."""

    port: Port
    peer: int
    has_lag: bool


class _Trunk:
    def __init__(
        self, ends: Sequence[End], seal: Seal, link: ReliableLink, faulty: FaultyWire | None
    ) -> None:
        self.ends, self.seal, self.link, self.faulty = ends, seal, link, faulty
        self.is_bundled = len(ends) > 1 or ends[0].has_lag
        self.wire: Callable[[bytes], None]
        self.bundle: list[int | bytes] = []
        self.bundled_bytes = 0
        self.heard_s = -math.inf


class Trunks:
    """A process goes by the number of its first node."""

    def __init__(self, own: int, key: bytes, faults: Faults, timeout_s: float, pause_s: float = 0.0) -> None:
        self.dropped: Counter[str] = Counter()
        self._own, self._key, self._faults, self._pause_s = own, key, faults, pause_s
        self._timeout_s = timeout_s + 2 * faults.longest_delay_s
        self._loop = asyncio.get_running_loop()
        self._trunks: dict[int, _Trunk] = {}
        self._filling: list[_Trunk] = []
        self._probe_interval_s = timeout_s / _PROBES_PER_TIMEOUT
        self._probe_s = self._loop.time() + self._probe_interval_s
        self._timer: asyncio.TimerHandle | None = None
        self._timer_s = math.inf
        self._closed = False

    def connect(self, far: int, ends: Sequence[End], wire: Callable[[bytes], None]) -> None:
        """Both processes list the same links in the same order. `wire` puts a datagram on its way."""
        faulty = FaultyWire(self._faults, self._own, far) if self._faults.active else None
        link = ReliableLink(self._timeout_s, self._pause_s)
        self._trunks[far] = trunk = _Trunk(ends, Seal(self._key, self._own, far), link, faulty)
        trunk.wire = wire
        put = partial(self._gather if trunk.is_bundled else self._send, trunk)
        for place, (port, peer, _) in enumerate(ends):
            port.wires[peer] = put, place
            port.on_close = self.close
        self._set_timer(self._probe_s)

    def datagram_received(self, datagram: bytes) -> None:
        try:
            if (trunk := self._trunks.get(sender_of(datagram))) is None:
                raise Dropped("foreign")
            segment = trunk.seal.open(datagram)
            trunk.heard_s = now = self._loop.time()
            for payload in trunk.link.receive(segment, now):
                _deliver(trunk, payload)
            self._flush(trunk)
        except Dropped as dropped:
            self.dropped[dropped.args[0]] += 1
        except PeerError as error:
            assert trunk is not None
            self._fail(trunk, error)

    def close(self) -> None:
        self._closed = True
        if self._timer is not None:
            self._timer.cancel()

    def _send(self, trunk: _Trunk, place: int, payload: bytes) -> None:
        trunk.link.send(payload)
        self._flush(trunk)

    def _gather(self, trunk: _Trunk, place: int, message: bytes) -> None:
        if not trunk.bundle:
            if not self._filling:
                self._loop.call_soon(self._send_bundles)
            self._filling.append(trunk)
        trunk.bundle += place, message
        trunk.bundled_bytes += len(message)

    def _send_bundles(self) -> None:
        filled, self._filling = self._filling, []
        for trunk in filled:
            payload, (port, peer, _) = pack(trunk.bundle), trunk.ends[0]
            port.meter.count_bundle(peer, len(payload) - trunk.bundled_bytes)
            trunk.bundle, trunk.bundled_bytes = [], 0
            self._send(trunk, 0, payload)

    def _flush(self, trunk: _Trunk, probe: bool = False) -> None:
        if self._closed:
            return
        try:
            due = trunk.link.outgoing(self._loop.time(), probe)
        except PeerError as error:
            return self._fail(trunk, error)
        port, peer, _ = trunk.ends[0]  # It pays for what belongs to no one link.
        for segment, is_new in due:
            datagram = trunk.seal.close(segment)
            if is_new:
                port.meter.count_framing(peer, FRAMING_BYTES, bool(segment.flags & MORE))
            else:
                port.meter.count_repair(peer, len(datagram))
            if trunk.faulty:
                for delay_s in trunk.faulty.delays_s():
                    self._loop.call_later(delay_s, trunk.wire, datagram)
            else:
                trunk.wire(datagram)
        self._set_timer(trunk.link.deadline)

    def _set_timer(self, when_s: float) -> None:
        # One timer serves every trunk, and moves only earlier: most deadlines are met and never fire.
        if when_s < self._timer_s and not self._closed:
            if self._timer is not None:
                self._timer.cancel()
            self._timer, self._timer_s = self._loop.call_at(when_s, self._on_timer), when_s

    def _on_timer(self) -> None:
        self._timer_s, now = math.inf, self._loop.time()
        if is_probing := now >= self._probe_s:
            self._probe_s = now + self._probe_interval_s
        for trunk in self._trunks.values():
            is_quiet = is_probing and now - trunk.heard_s >= self._probe_interval_s
            self._flush(trunk, is_quiet and any(port.waits_for(peer) for port, peer, _ in trunk.ends))
        self._set_timer(self._probe_s)

    def _fail(self, trunk: _Trunk, error: PeerError) -> None:
        self.close()
        for port, peer, _ in trunk.ends:
            port.fail(error, peer)


def _deliver(trunk: _Trunk, payload: bytes) -> None:
    ends = trunk.ends
    if not trunk.is_bundled:
        return ends[0].port.deliver(ends[0].peer, payload)
    try:
        bundle = msgpack.unpackb(payload)
    except (ValueError, msgpack.UnpackException):
        bundle = None
    if type(bundle) is not list or len(bundle) % 2:
        raise PeerError("a bundle is not a list of links and messages")
    for place, message in zip(bundle[::2], bundle[1::2]):
        if type(place) is not int or not 0 <= place < len(ends) or type(message) is not bytes:
            raise PeerError("a bundle names a link that does not exist, or holds no message for it")
        port, peer, _ = ends[place]
        port.deliver(peer, message)
