"""The values of `--ingress` and `--egress`, which are SERVICE@NODE=WHERE. Each function raises ValueError."""

import os
import socket
from ipaddress import IPv4Address

from gdcnc.channel.pcap import Address

LOOPBACK = "127.0.0.1"


def split_end(text: str) -> tuple[str, str]:
    """SERVICE@NODE, and WHERE as an absolute path or as HOST:PORT."""
    service, at, rest = text.partition("@")
    node, _, where = rest.partition("=")
    if not (service and node and where):
        raise ValueError("write SERVICE@NODE=WHERE, as in video@seattle=5000")
    if is_file(where):
        return service + at + node, os.path.abspath(os.path.expanduser(where))
    host, colon, port = where.rpartition(":")
    if (
        not (port.isascii() and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 2**16)
        or ":" in host
        or (colon and not host)
    ):
        raise ValueError("WHERE is a port from 1 to 65535, HOST:PORT with IPv4, or a file that ends in .pcap")
    return service + at + node, f"{host or LOOPBACK}:{int(port)}"


def is_file(where: str) -> bool:
    return where.lower().endswith(".pcap")


def address_of(where: str) -> Address:
    host, _, port = where.rpartition(":")
    try:
        return socket.gethostbyname(host), int(port)
    except (OSError, UnicodeError):
        raise ValueError(f"the host {host!r} has no IPv4 address") from None


def is_loopback(where: str) -> bool:
    return not is_file(where) and IPv4Address(address_of(where)[0]).is_loopback
