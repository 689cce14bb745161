"""UDP datagrams in capture files, through dpkt. It reads pcap and pcapng, and writes pcap."""

import socket
from collections.abc import Generator
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

Address = tuple[str, int]

MAX_UDP_BYTES = 65_507
_SNAP_LENGTH = 131_071
"""Above any frame. No other program chooses it, so it also marks a file as ours."""
_UDP_HEADER_BYTES = 8
_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2 = 1, 113, 276
_BYTES_BEFORE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
"""By link type: the loopback headers of the BSDs, and the forms of raw IP."""


class BadCapture(ValueError):
    """It says what is wrong, without the file's name."""


class Captured(NamedTuple):
    time_us: int
    sender: Address
    receiver: Address
    content: bytes
    is_whole: bool = True
    """False if the capture cut it short, or if IP cut it into fragments."""


def read_udp(path: Path) -> Generator[Captured, None, None]:
    """In the file's order, without any other kind of packet. Raises BadCapture or OSError."""
    import dpkt

    with open(path, "rb") as file:
        try:
            reader = dpkt.pcap.UniversalReader(file)
        except (ValueError, dpkt.Error):
            raise BadCapture("is not a pcap or pcapng file") from None
        link_type = reader.datalink()
        frames = {
            _ETHERNET: dpkt.ethernet.Ethernet,
            _LINUX_COOKED: dpkt.sll.SLL,
            _LINUX_COOKED_2: dpkt.sll2.SLL2,
        }
        if link_type not in frames and link_type not in _BYTES_BEFORE_IP:
            raise BadCapture(
                f"has the link type {link_type}; capture on Ethernet, on loopback, or with -i any"
            )
        try:
            for time_s, frame in reader:
                with suppress(dpkt.Error, IndexError):  # A frame that cannot be parsed is no UDP.
                    if link_type in frames:
                        packet = frames[link_type](frame).data
                    else:
                        raw = frame[_BYTES_BEFORE_IP[link_type] :]
                        packet = dpkt.ip6.IP6(raw) if raw[0] >> 4 == 6 else dpkt.ip.IP(raw)
                    if isinstance(packet, dpkt.ip.IP | dpkt.ip6.IP6) and isinstance(
                        packet.data, dpkt.udp.UDP
                    ):
                        yield _captured(round(time_s * 1_000_000), packet)
        except dpkt.Error:
            raise BadCapture("ends within a packet; editcap can copy those that are whole") from None


def _captured(time_us: int, packet: Any) -> Captured:
    udp, family = packet.data, socket.AF_INET if packet.v == 4 else socket.AF_INET6
    sender, receiver = (socket.inet_ntop(family, each) for each in (packet.src, packet.dst))
    size = udp.ulen - _UDP_HEADER_BYTES
    return Captured(
        time_us, (sender, udp.sport), (receiver, udp.dport), udp.data[:size], len(udp.data) >= size
    )


def is_ours(path: Path) -> bool:
    """Whether `CaptureWriter` made this file, or it is empty."""
    import dpkt

    with open(path, "rb") as file, suppress(ValueError, dpkt.Error):
        return not path.stat().st_size or dpkt.pcap.Reader(file).snaplen == _SNAP_LENGTH
    return False


class CaptureWriter:
    def __init__(self, path: Path, keeps_until_us: float = -1) -> None:
        """Of a file that it has written before, it keeps the packets up to that time. Raises OSError."""
        import dpkt

        path.touch()
        self._file = file = open(path, "r+b")  # noqa: SIM115
        end = dpkt.pcap.FileHdr.__hdr_len__
        with suppress(ValueError, dpkt.Error):
            for time_s, frame in dpkt.pcap.Reader(file):
                is_whole = (
                    len(frame) == len(dpkt.ethernet.Ethernet()) + dpkt.ethernet.Ethernet(frame).data.len
                )
                if round(time_s * 1_000_000) > keeps_until_us or not is_whole:
                    break
                end = file.tell()
        file.seek(0)
        self._writer = dpkt.pcap.Writer(file, _SNAP_LENGTH)
        file.truncate(file.seek(end))

    def write(self, captured: Captured) -> None:
        import dpkt

        time_us, (sender, sender_port), (receiver, receiver_port), content, _ = captured
        udp = dpkt.udp.UDP(sport=sender_port, dport=receiver_port, ulen=_UDP_HEADER_BYTES + len(content))
        udp.data = content
        packet = dpkt.ip.IP(
            src=socket.inet_aton(sender), dst=socket.inet_aton(receiver), p=socket.IPPROTO_UDP, data=udp
        )
        self._writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=packet)), Decimal(time_us) / 1_000_000)

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()
