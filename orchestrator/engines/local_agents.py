"""Runs agents as tasks of the orchestrator's own process. An agent is the asyncio task that drives a node.

In `sim` all nodes run here. In the other engines only those that are down and have no process do, to count
the traffic that they lose.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager

from gdcnc.channel.ports import Port
from gdcnc.channel.streams import MemoryStream, Stream
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.gateway.gateway import Gateways
from gdcnc.nodes.runtime.agent import Agent
from gdcnc.nodes.runtime.frames import Start
from gdcnc.nodes.runtime.wiring import join_by_trunks, join_in_memory, port_for, trunks_for
from gdcnc.orchestrator.engines.coordinator import FRAMES_FROM_NODES, Coordinator


@asynccontextmanager
async def local_agents(
    coordinator: Coordinator, briefings: Iterable[Briefing], gateways: Gateways
) -> AsyncIterator[None]:
    ports: dict[int, Port] = {}
    agents = []
    for original in briefings:
        coordinator_end, node_end = MemoryStream.pair()
        # Through the stream, as between processes: a node then shares no object with the orchestrator.
        coordinator_end.send(coordinator.start_frame(original))
        start = Start(*await node_end.receive(Start))
        briefing = Briefing.from_wire(start.briefing)
        ports[briefing.node] = port_for(briefing)
        agents.append(Agent(briefing, start, node_end, ports[briefing.node], gateways))
        coordinator.streams[briefing.node] = coordinator_end
    # If any node is in another process, those that are here are down, and need no links.
    if len(ports) == len(coordinator.streams):
        _connect_links([agent.briefing for agent in agents], ports)
    tasks = [asyncio.create_task(agent.run()) for agent in agents]
    readers = [
        asyncio.create_task(_pass_frames_on(coordinator, node, coordinator.streams[node])) for node in ports
    ]
    try:
        yield
    finally:
        for reader in readers:
            reader.cancel()
        await asyncio.gather(*tasks)


def _connect_links(briefings: Sequence[Briefing], ports: Mapping[int, Port]) -> None:
    if not any(briefing.options.faults.active for briefing in briefings):
        return join_in_memory(briefings, ports)
    # Faults happen to datagrams. So each node gets trunks, as if it were in a process of its own.
    trunks = {briefing.node: trunks_for([briefing], ports, b"") for briefing in briefings}
    for briefing in briefings:
        neighbours = [neighbour.node for neighbour in briefing.neighbours]
        elsewhere = {node: (node, trunks[node].datagram_received) for node in neighbours}
        join_by_trunks([briefing], ports, trunks[briefing.node], elsewhere)


async def _pass_frames_on(coordinator: Coordinator, node: int, stream: Stream) -> None:
    while True:
        coordinator.handle(node, await stream.receive(*FRAMES_FROM_NODES))
