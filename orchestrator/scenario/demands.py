"""A topology's demands as unicast services, and a series of demand matrices as rate events."""

from fractions import Fraction
from typing import NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.topology import Demand, DemandSeries, Topology, largest_demands
from gdcnc.orchestrator.scenario.document import EventTable, ServiceTable, TopologyTable
from gdcnc.orchestrator.scenario.long_traces import packed_rates

_NO_TRAFFIC = Fraction(0)


class DemandTraffic(NamedTuple):
    services: list[ServiceTable]
    """Their rates are the means of a series."""
    events: list[EventTable]
    matrix_names: dict[int, str]
    """Of a series that is played: the name of each matrix, by the slot in which it begins."""


def demand_traffic(topology: Topology, table: TopologyTable, notes: list[str]) -> DemandTraffic:
    demands = _chosen_demands(topology, table)
    sources_of_service: dict[tuple[str, str], dict[str, Fraction]] = {}
    for demand in demands:
        sources = sources_of_service.setdefault((_service_name(demand, table), demand.target), {})
        sources[demand.source] = sources.get(demand.source, _NO_TRAFFIC) + demand.mbps
    services = [
        ServiceTable.model_construct(name=name, sources=sources, destinations=[target])
        for (name, target), sources in sources_of_service.items()
    ]
    if table.step_slots is None:
        return DemandTraffic(services, [], {})
    series = _series_to_play(topology, demands, notes)
    slots = range(0, len(series.matrices) * table.step_slots, table.step_slots)
    events = [_rate_event(_service_name(demand, table), demand, series, slots) for demand in demands]
    return DemandTraffic(services, events, dict(zip(slots, series.matrices)))


def _chosen_demands(topology: Topology, table: TopologyTable) -> list[Demand]:
    if table.demands is None and not table.demands_file and not table.demands_sheet:
        if table.group_demands != "pair":
            raise InputError(
                'topology.group_demands: no demands are taken; write demands = "all", or demands_file'
            )
        return []
    if not topology.demands:
        raise InputError("topology.demands: this topology has no demands; write [[services]] instead")
    return largest_demands(topology, table.demands or "all")


def _service_name(demand: Demand, table: TopologyTable) -> str:
    return (
        f"to {demand.target}"
        if table.group_demands == "destination"
        else f"{demand.source} to {demand.target}"
    )


def _series_to_play(topology: Topology, demands: list[Demand], notes: list[str]) -> DemandSeries:
    if topology.series is None:
        raise InputError("topology.step_slots: needs a series of matrices; name it in demands_file")
    matrices = len(topology.series.matrices)
    if matrices == 1:
        notes.append("the demands are one matrix and no series, so their rates never change")
    if matrices * len(demands) > limits.SERIES_RATES:
        raise InputError(
            f"topology.step_slots: {matrices:,} matrices of {len(demands):,} demands are past the limit of "
            f"{limits.SERIES_RATES:,} rates; play fewer matrices, or only the largest with demands = N"
        )
    return topology.series


def _rate_event(service: str, demand: Demand, series: DemandSeries, slots: range) -> EventTable:
    pair = demand.source, demand.target
    first, *later = (matrix.get(pair, _NO_TRAFFIC) for matrix in series.matrices.values())
    then = packed_rates(zip(slots[1:], later)) or None
    return EventTable.model_construct(slot=0, service=service, source=demand.source, rate=first, then=then)
