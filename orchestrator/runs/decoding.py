"""`gdcnc decode`: the messages in a capture of the emulator's own datagrams, and their bytes by class.

It undoes what a trunk does: it puts the fragments together in order, and takes the bundles apart. The run's
own log says which nodes were at which address, and its scenario what the numbers in a message mean. Tags are
not checked, since a run keeps no key.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from gdcnc.channel import meter
from gdcnc.channel.datagram import FRAMING_BYTES, MORE, Segment, unchecked
from gdcnc.channel.messages import Message, decode, turn_of
from gdcnc.channel.payload import split_payload
from gdcnc.channel.pcap import Address, read_udp
from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.reliable import WINDOW
from gdcnc.channel.trunks import unbundled
from gdcnc.nodes.briefing import Options
from gdcnc.nodes.inspection.inspector import entries_of, explainer_for
from gdcnc.nodes.node import Node
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.traffic_setup import naming
from gdcnc.orchestrator.results.folder.reader import read_summary, saved_options
from gdcnc.orchestrator.results.folder.traffic_files import CAPTURE_FILE
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.scenario.loading import load

Link = tuple[int, int]
"""The sender and the receiver."""


class _Stream:
    """One direction of one trunk, in one start."""

    def __init__(self, links: Sequence[Link], is_bundled: bool) -> None:
        self.links, self.is_bundled = links, is_bundled
        self.tags: dict[int, bytes] = {}
        """By serial number: the last bytes of each datagram so far."""
        self.has_gap = False
        self._next_sequence, self._partial = 0, b""
        self._early: dict[int, Segment] = {}

    def add(self, segment: Segment) -> bool:
        """Returns whether it is the first transmission of a payload."""
        is_new = (
            bool(segment.payload)
            and segment.sequence >= self._next_sequence
            and segment.sequence not in self._early
        )
        if is_new:
            self._early[segment.sequence] = segment
        return is_new

    def complete_payloads(self, is_over: bool = False) -> Iterator[bytes]:
        while self._early:
            if self._next_sequence not in self._early:
                if not is_over and max(self._early) < self._next_sequence + WINDOW:
                    return
                # The sender has gone on, so the receiver got what the capture lacks.
                self._next_sequence, self._partial, self.has_gap = min(self._early), b"", True
            segment = self._early.pop(self._next_sequence)
            self._next_sequence, self._partial = self._next_sequence + 1, self._partial + segment.payload
            if not segment.flags & MORE:
                payload, self._partial = self._partial, b""
                yield payload


class Decoder:
    def __init__(self, folder: Path, capture: Path | None) -> None:
        options = saved_options(folder, read_summary(folder))
        self._path, self._has_payload = capture or folder / CAPTURE_FILE, bool(options.get("ingress"))
        if not (capture or self._path.exists()):
            raise InputError(
                f"{folder}: has no {CAPTURE_FILE}; run with --engine udp --capture, or name a capture"
            )
        self._plan = plan_for(load(folder), Options("debug", bool(options.get("track"))))
        self._names = [node.name for node in self._plan.scenario.nodes]
        self._nodes_at = _nodes_by_address(folder, self._names)
        self._node = cache(lambda node: Node(self._plan.briefing(node), meter.Meter(0)))
        self._meter = meter.Meter(1)
        self._last_turn: dict[Link, int] = {}
        self._links_with_unknown_names: set[Link] = set()
        """Where route compression has given names that the capture does not show."""
        self._began_late: bool | None = None
        self._oddities: Counter[str] = Counter()

    def messages(self) -> Iterator[dict[str, Any]]:
        """In the order in which they were complete. Raises InputError."""
        streams: dict[tuple[Address, Address], _Stream] = {}
        first_us, time_s = None, 0.0
        with naming(self._path):
            for time_us, sender, receiver, datagram, is_whole in read_udp(self._path):
                if not (
                    sender in self._nodes_at and receiver in self._nodes_at and len(datagram) >= FRAMING_BYTES
                ):
                    continue
                if not is_whole:
                    raise ValueError("its datagrams are cut short; capture again with no snapshot length")
                first_us = time_us if first_us is None else first_us
                time_s, (number, segment) = (time_us - first_us) / 1e6, unchecked(datagram)
                stream, tag = streams.get((sender, receiver)), datagram[-8:]
                if stream and stream.tags.get(number) == tag:
                    continue  # A repeat, as where tcpdump listens on several interfaces.
                if stream is None or number in stream.tags:  # Each start numbers its datagrams anew.
                    yield from self._messages_of(stream, time_s, is_over=True) if stream else ()
                    stream = streams[sender, receiver] = self._new_stream(sender, receiver)
                stream.tags[number] = tag
                self._meter.count_datagram(0, segment, stream.add(segment), self._has_payload)
                yield from self._messages_of(stream, time_s)
        for stream in streams.values():
            yield from self._messages_of(stream, time_s, is_over=True)
        if not streams:
            raise InputError(
                f"{self._path}: holds no datagram between two processes of this run; capture while it goes, "
                "and name its own folder"
            )

    def _new_stream(self, sender: Address, receiver: Address) -> _Stream:
        fabric, receivers = self._plan.fabric, set(self._nodes_at[receiver])
        links = [
            (tail, head)
            for tail in self._nodes_at[sender]
            for head in fabric.neighbours[tail]
            if head in receivers
        ]
        links.sort(key=sorted)
        return _Stream(links, len(links) != 1 or bool(fabric.lag(*links[0]) or fabric.lag(*links[0][::-1])))

    def _messages_of(self, stream: _Stream, time_s: float, is_over: bool = False) -> Iterator[dict[str, Any]]:
        for payload in stream.complete_payloads(is_over):
            if stream.has_gap:
                self._oddities["gaps"] += 1
                self._links_with_unknown_names.update(stream.links)
            try:
                messages = unbundled(payload, len(stream.links)) if stream.is_bundled else [(0, payload)]
                if stream.is_bundled:
                    self._meter.count_bundle(0, len(payload) - sum(len(each) for _, each in messages))
                for link_number, received in messages:
                    yield {"time_s": time_s} | self._described(stream.links[link_number], received)
            except PeerError:
                self._oddities["gaps"] += 1

    def _described(self, link: Link, received: bytes) -> dict[str, Any]:
        encoded, parcels = split_payload(received)
        turn = turn_of(encoded)
        message, is_state = decode(turn, encoded), turn % 2 == 0
        count = self._meter.count_late if turn >= meter.LONG_TURNS else self._meter.count
        count(0, meter.STATE if is_state else meter.DATA, message, len(encoded))
        described = {
            "slot": turn // 2,
            "kind": "state" if is_state else "data",
            "from": self._names[link[0]],
            "to": self._names[link[1]],
            "bytes": len(encoded),
            "entries": self._entries(link, turn, message),
        }
        if parcels:
            datagrams, size = sum(len(each.datagrams) for each in parcels), len(received) - len(encoded)
            self._meter.count_payload(0, datagrams, size)
            described |= {"datagrams": datagrams, "payload_bytes": size}
        return described

    def _entries(self, link: Link, turn: int, message: Message) -> list[dict[str, Any]]:
        """As the receiver's policy reads it."""
        node, peer = self._node(link[1]), self._plan.fabric.neighbours[link[1]][link[0]]
        last_turn, self._last_turn[link] = self._last_turn.get(link, -1), turn
        if self._began_late is None:
            self._began_late = turn > 1
        if turn <= last_turn:
            self._oddities["repeats"] += 1
        if turn <= last_turn or self._began_late:
            self._links_with_unknown_names.add(link)
        outages = self._plan.scenario.outages
        if any(is_up and end in link and last_turn < 2 * slot <= turn for slot, end, is_up in outages):
            node.policy.neighbour_returned(peer)
        if codec := node.policy.codec:
            if link in self._links_with_unknown_names and (message.loads or message.routes):
                return [{"values": [each for each in message[:3] if each]}]
            message = codec.expand(peer, message)
        entries = entries_of(
            explainer_for(node.policy), message, turn % 2 == 0, defaultdict(int), node.briefing.data_lag(peer)
        )
        return [entry | {"was": None} if "was" in entry else entry for entry in entries]

    # Once all messages have been read.

    def bytes_by_class(self) -> dict[str, int]:
        (row,) = self._meter.peek()
        sizes = row[meter.BYTES : meter.CLASS_COLUMNS : len(meter.MEASURES)]
        return dict(zip(meter.CLASSES, sizes)) | {"payload": row[meter.PAYLOAD + meter.BYTES]}

    def notes(self) -> Iterator[str]:
        if self._oddities["gaps"] or self._began_late:
            yield "the capture lacks some of the run's datagrams, so its totals are below the run's"
        if self._oddities["repeats"]:
            yield "the run rolled back, so some slots are here twice, which its own totals count once"
        if any(len(nodes) > 1 for nodes in self._nodes_at.values()):
            yield "messages between the nodes of one process cross no wire, so they are not here"


def _nodes_by_address(folder: Path, names: Sequence[str]) -> dict[Address, list[int]]:
    numbers, by_address = {name: number for number, name in enumerate(names)}, {}
    with suppress(OSError), open(folder / "logs" / "orchestrator.log", "rb") as log:
        for text in log:
            with suppress(ValueError, LookupError):
                if (line := json.loads(text))["event"] == "joined":
                    host, _, port = line["address"].rpartition(":")
                    by_address[host, int(port)] = [numbers[name] for name in line["nodes"]]
    if not by_address:
        raise InputError(
            f"{folder}: its log names no process, so no datagram is known to be its own; use --engine udp"
        )
    return by_address
