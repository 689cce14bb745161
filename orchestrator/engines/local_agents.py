"""Agents as tasks of the orchestrator's own process: all of them in `sim`, elsewhere those that are down."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager

from gdcnc.channel.ports import Port
from gdcnc.channel.streams import MemoryStream, Stream
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.runtime.agent import Agent
from gdcnc.nodes.runtime.frames import Start
from gdcnc.nodes.runtime.wiring import join_by_trunks, join_in_memory, port_for, trunks_for
from gdcnc.orchestrator.engines.coordinator import FROM_NODES, Coordinator


@asynccontextmanager
async def hosted(coordinator: Coordinator, briefings: Iterable[Briefing]) -> AsyncIterator[None]:
    ports: dict[int, Port] = {}
    agents = []
    for given in briefings:
        near, far = MemoryStream.pair()
        # Through the stream, as between processes: a node then shares no object with the orchestrator.
        near.send(coordinator.start_of(given))
        start = Start(*await far.receive(Start))
        briefing = Briefing.from_wire(start.briefing)
        ports[briefing.node] = port_for(briefing)
        agents.append(Agent(briefing, start, far, ports[briefing.node]))
        coordinator.streams[briefing.node] = near
    # Where some nodes are elsewhere, these are down and need no wires.
    if len(ports) == len(coordinator.streams):
        _join([agent.briefing for agent in agents], ports)
    tasks = [asyncio.create_task(agent.run()) for agent in agents]
    readers = [asyncio.create_task(_read(coordinator, node, coordinator.streams[node])) for node in ports]
    try:
        yield
    finally:
        for reader in readers:
            reader.cancel()
        await asyncio.gather(*tasks)


def _join(briefings: Sequence[Briefing], ports: Mapping[int, Port]) -> None:
    if not any(each.options.faults.active for each in briefings):
        return join_in_memory(briefings, ports)
    # Faults befall datagrams, so each node then stands as if in a process of its own.
    trunks = {each.node: trunks_for([each], ports, b"") for each in briefings}
    for own in briefings:
        elsewhere = {each.node: (each.node, trunks[each.node].datagram_received) for each in own.neighbours}
        join_by_trunks([own], ports, trunks[own.node], elsewhere)


async def _read(coordinator: Coordinator, node: int, stream: Stream) -> None:
    while True:
        coordinator.handle(node, await stream.receive(*FROM_NODES))
