"""Connects the agents that share a process: to each other in memory, and by trunks to other processes.

A trunk carries all the links between two processes, over one reliable stream of datagrams.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from gdcnc.channel.ports import Port
from gdcnc.channel.trunks import LinkEnd, Trunks
from gdcnc.nodes.briefing import Briefing

Wire = Callable[[bytes], None]


def port_for(briefing: Briefing) -> Port:
    return Port(len(briefing.neighbours), briefing.longest_lag)


def join_in_memory(briefings: Iterable[Briefing], ports: Mapping[int, Port]) -> None:
    """Only encoded messages pass."""
    peers = {(own.node, other.node): peer for own in briefings for peer, other in enumerate(own.neighbours)}
    for (own, other), peer in peers.items():
        if other in ports:
            ports[own].wires[peer] = ports[other].message_arrived, peers[other, own]


def trunks_for(briefings: Sequence[Briefing], ports: Mapping[int, Port], key: bytes) -> Trunks:
    first = min(briefings, key=lambda each: each.node)
    options = first.options
    slot_s = 1 / options.pace if options.pace else 0.0
    trunks = Trunks(first.node, key, options.faults, options.timeout_s, slot_s)
    trunks.has_payload = options.traffic is not None
    ports[first.node].dropped = trunks.dropped
    return trunks


def join_by_trunks(
    briefings: Iterable[Briefing],
    ports: Mapping[int, Port],
    trunks: Trunks,
    elsewhere: Mapping[int, tuple[int, Wire]],
) -> None:
    """`elsewhere` gives each neighbour in another process: that one's first node, and the wire to it."""
    links: dict[int, list[tuple[list[int], LinkEnd]]] = defaultdict(list)
    for own in briefings:
        for peer, other in enumerate(own.neighbours):
            if other.node in elsewhere:
                has_lag = bool(own.data_lags and (own.data_lags[peer] or own.state_lags[peer]))
                far_process, _ = elsewhere[other.node]
                ends = sorted((own.node, other.node))
                links[far_process].append((ends, LinkEnd(ports[own.node], peer, has_lag)))
    wires = dict(elsewhere.values())
    for far_process, listed in links.items():
        listed.sort(key=lambda link: link[0])  # Both processes then number the trunk's links alike.
        trunks.connect(far_process, [end for _, end in listed], wires[far_process])
