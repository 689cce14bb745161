"""A process's links to other processes. A *trunk* carries all the links between two processes.

A process may hold thousands of nodes, whose messages are a few bytes each. A datagram for every one would be
wasteful. So a trunk has one reliable link, and collects what its nodes send during one pass of the event loop
into a *bundle*: a msgpack list of link number, message, link number, message, and so on. A trunk of a single
link with no lag has nothing to collect, and sends each message alone and at once.

This is also where a dead neighbour is noticed. Silence alone proves nothing, since the neighbour may be
waiting at its own barrier for a third node. So while a node waits on a quiet trunk, the trunk sends probes,
which a live process answers at once. If the answers stop too, every port on the trunk fails.

A process is known by the number of its first node.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import msgpack

from gdcnc.channel.datagram import ANSWERS_FRAGMENT, MORE, DatagramCodec, Dropped, sender_of
from gdcnc.channel.faults import FaultInjector, Faults
from gdcnc.channel.messages import pack
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.ports import Port
from gdcnc.channel.reliable import ReliableLink

_PROBES_PER_TIMEOUT = 30


class LinkEnd(NamedTuple):
    """This process's end of one link."""

    port: Port
    peer: int
    has_lag: bool


class _Trunk:
    def __init__(
        self,
        far_process: int,
        ends: Sequence[LinkEnd],
        codec: DatagramCodec,
        link: ReliableLink,
        faults: FaultInjector | None,
        transmit: Callable[[bytes], None],
    ) -> None:
        self.far_process = far_process
        self.ends, self.codec, self.link, self.faults, self.transmit = ends, codec, link, faults, transmit
        self.is_bundled = len(ends) > 1 or ends[0].has_lag
        self.bundle: list[int | bytes] = []
        self.bundled_message_bytes = 0
        self.last_heard_s = -math.inf


class Trunks:
    """All the trunks of one process."""

    def __init__(
        self, process: int, key: bytes, faults: Faults, timeout_s: float, pause_s: float = 0.0
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self.has_payload = False
        """Whether the run has real traffic. The meter then blames fragments on that."""
        self.tap: Callable[[int, bytes], None] | None = None
        """Gets the far process and each datagram that is metered."""
        self._process, self._key, self._faults, self._pause_s = process, key, faults, pause_s
        self._timeout_s = timeout_s + 2 * faults.longest_delay_s
        self._loop = asyncio.get_running_loop()
        self._trunks: dict[int, _Trunk] = {}
        self._with_bundles: list[_Trunk] = []
        self._probe_interval_s = timeout_s / _PROBES_PER_TIMEOUT
        self._next_probe_s = self._loop.time() + self._probe_interval_s
        self._timer: asyncio.TimerHandle | None = None
        self._timer_s = math.inf
        self._closed = False

    def connect(self, far_process: int, ends: Sequence[LinkEnd], transmit: Callable[[bytes], None]) -> None:
        """Adds a trunk, whose datagrams go to `transmit`. Both processes must list its links in one order."""
        codec = DatagramCodec(self._key, self._process, far_process)
        link = ReliableLink(self._timeout_s, self._pause_s)
        faults = FaultInjector(self._faults, self._process, far_process) if self._faults.active else None
        self._trunks[far_process] = trunk = _Trunk(far_process, ends, codec, link, faults, transmit)
        send = partial(self._add_to_bundle if trunk.is_bundled else self._send, trunk)
        for link_number, (port, peer, _) in enumerate(ends):
            port.wires[peer] = send, link_number
            port.on_close = self.close
        self._set_timer(self._next_probe_s)

    def datagram_received(self, datagram: bytes) -> None:
        try:
            if (trunk := self._trunks.get(sender_of(datagram))) is None:
                raise Dropped("foreign")
            segment = trunk.codec.decode(datagram)
            trunk.last_heard_s = now = self._loop.time()
            for payload in trunk.link.receive(segment, now):
                _deliver(trunk, payload)
            self._flush(trunk, answers_fragment=self.has_payload and segment.flags == MORE)
        except Dropped as dropped:
            self.dropped[dropped.args[0]] += 1
        except PeerError as error:
            assert trunk is not None
            self._fail(trunk, error)

    def close(self) -> None:
        self._closed = True
        if self._timer is not None:
            self._timer.cancel()

    def _send(self, trunk: _Trunk, link_number: int, payload: bytes) -> None:
        trunk.link.send(payload)
        self._flush(trunk)

    def _add_to_bundle(self, trunk: _Trunk, link_number: int, message: bytes) -> None:
        if not trunk.bundle:
            if not self._with_bundles:
                self._loop.call_soon(self._send_bundles)
            self._with_bundles.append(trunk)
        trunk.bundle += link_number, message
        trunk.bundled_message_bytes += len(message)

    def _send_bundles(self) -> None:
        trunks, self._with_bundles = self._with_bundles, []
        for trunk in trunks:
            payload = pack(trunk.bundle)
            port, peer, _ = trunk.ends[0]
            port.meter.count_bundle(peer, len(payload) - trunk.bundled_message_bytes)
            trunk.bundle, trunk.bundled_message_bytes = [], 0
            self._send(trunk, 0, payload)

    def _flush(self, trunk: _Trunk, probe: bool = False, answers_fragment: bool = False) -> None:
        """Transmits whatever the reliable link has to send now."""
        if self._closed:
            return
        try:
            segments = trunk.link.outgoing(self._loop.time(), probe)
        except PeerError as error:
            return self._fail(trunk, error)
        port, peer, _ = trunk.ends[0]  # The whole trunk's overhead is metered on its first link.
        for segment, is_first_transmission in segments:
            if answers_fragment and not segment.payload:
                segment = segment._replace(flags=ANSWERS_FRAGMENT)
            datagram = trunk.codec.encode(segment)
            port.meter.count_datagram(peer, segment, is_first_transmission, self.has_payload)
            if self.tap:
                self.tap(trunk.far_process, datagram)
            if trunk.faults:
                for delay_s in trunk.faults.delays_s():
                    self._loop.call_later(delay_s, trunk.transmit, datagram)
            else:
                trunk.transmit(datagram)
        self._set_timer(trunk.link.deadline)

    def _set_timer(self, when_s: float) -> None:
        # One timer serves every trunk, and moves only earlier: most deadlines are met and never fire.
        if when_s < self._timer_s and not self._closed:
            if self._timer is not None:
                self._timer.cancel()
            self._timer, self._timer_s = self._loop.call_at(when_s, self._on_timer), when_s

    def _on_timer(self) -> None:
        self._timer_s = math.inf
        now = self._loop.time()
        is_time_to_probe = now >= self._next_probe_s
        if is_time_to_probe:
            self._next_probe_s = now + self._probe_interval_s
        for trunk in self._trunks.values():
            self._flush(trunk, probe=is_time_to_probe and self._needs_probe(trunk, now))
        self._set_timer(self._next_probe_s)

    def _needs_probe(self, trunk: _Trunk, now: float) -> bool:
        is_quiet = now - trunk.last_heard_s >= self._probe_interval_s
        return is_quiet and any(port.waits_for(peer) for port, peer, _ in trunk.ends)

    def _fail(self, trunk: _Trunk, error: PeerError) -> None:
        self.close()
        for port, peer, _ in trunk.ends:
            port.fail(error, peer)


def _deliver(trunk: _Trunk, payload: bytes) -> None:
    """Hands each message of a payload to the port at the end of its link."""
    ends = trunk.ends
    if not trunk.is_bundled:
        return ends[0].port.message_arrived(ends[0].peer, payload)
    for link_number, message in unbundled(payload, len(ends)):
        port, peer, _ = ends[link_number]
        port.message_arrived(peer, message)


def unbundled(payload: bytes, links: int) -> list[tuple[int, bytes]]:
    """Each link's number and its message. Raises PeerError."""
    try:
        bundle = msgpack.unpackb(payload)
    except (ValueError, msgpack.UnpackException):
        bundle = None
    if type(bundle) is not list or len(bundle) % 2:
        raise PeerError("a bundle is not a list of links and messages")
    pairs = list(zip(bundle[::2], bundle[1::2]))
    for link_number, message in pairs:
        if type(link_number) is not int or not 0 <= link_number < links or type(message) is not bytes:
            raise PeerError("a bundle names a link that does not exist, or holds no message for it")
    return pairs
