"""Warns where real or recorded arrivals may not do what the user expects."""

from gdcnc.nodes.briefing import RealTraffic
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric


def notes_on_arrivals(fabric: Fabric, traffic: RealTraffic | None) -> list[str]:
    scenario, notes = fabric.scenario, []
    if not scenario.has_recorded_arrivals:
        return []
    control, slots = scenario.document.control, scenario.schedule.slots
    live = {(end.service, end.node) for end in (traffic.ends if traffic else ()) if end.is_ingress}
    lengths = [
        len(source.recorded)
        for number, service in enumerate(scenario.services)
        for source in service.sources
        if source.recorded is not None and (number, source.node) not in live
    ]
    if lengths:
        notes.append("these arrivals are recorded, so no rate, load or seed changes them")
    if lengths and min(lengths) < slots:
        notes.append(
            f"the recording has only {min(lengths):,} of the {slots:,} slots, and nothing arrives after it"
        )
    algorithm = algorithm_named(control.algorithm)
    if (
        traffic
        and algorithm.weighs_queues
        and (algorithm.bias == "none" or (algorithm.bias == "steps" and control.V))
    ):
        notes.append(
            f"{control.algorithm} needs long queues to find its way, so it strands the last datagrams of a "
            "stream; use --algorithm tempo"
        )
    return notes
