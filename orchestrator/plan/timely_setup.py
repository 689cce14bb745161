"""What `timely` refuses, and the two numbers that its nodes are told beyond the table of queues."""

from math import sqrt
from typing import NamedTuple

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.adaptive_setup import dearest_use
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import table_size
from gdcnc.orchestrator.plan.scales import service_rates

_SCALES_FOR_A_COPY = 200
"""While V is small, a copy is worth V times its cost when that is this many times the traffic's scale."""
_DEAREST_WAY = 0.8
"""In copies: the most that the way to one destination can cost, whatever V is."""
_GRAINS_IN_A_SLOT = 20


class TimelySetup(NamedTuple):
    cost_weight: float
    grains: list[int]
    """By node. `TimelyBriefing` says what both are."""


def timely_setup(fabric: Fabric, algorithm: Algorithm) -> TimelySetup:
    """Raises InputError."""
    _check(fabric, algorithm)
    scenario, rate = fabric.scenario, max(service_rates(fabric))
    V, scale = float(scenario.document.control.V), rate + sqrt(rate) + 1
    stages = max(len(service.functions) + 1 for service in scenario.services)
    steps = min(max(service.lifetime for service in scenario.services), len(fabric.owned) * stages)
    grains = []
    for arcs in fabric.owned:
        packets = min([scale, *(arc.nominal for arc in arcs if arc.is_link and arc.nominal)])
        grains.append(max(int(packets * TICKS_PER_PACKET / _GRAINS_IN_A_SLOT), 1))
    return TimelySetup(
        V / (_SCALES_FOR_A_COPY * scale + V * dearest_use(fabric) * steps / _DEAREST_WAY), grains
    )


def _check(fabric: Fabric, algorithm: Algorithm) -> None:
    scenario, steps = fabric.scenario, 0
    if scenario.radio_pairs:
        raise InputError("control.algorithm: timely is for wired networks, and this one has radio; use tempo")
    for index, service in enumerate(scenario.services):
        subject = f"services[{index}] ({service.name}): timely"
        if not service.lifetime:
            raise InputError(
                f"{subject} needs a deadline for every service; give this one a loose deadline_ms, "
                "or use tempo"
            )
        if service.lifetime > limits.TIMELY_LIFETIME_SLOTS:
            raise InputError(
                f"{subject} takes a deadline of up to {limits.TIMELY_LIFETIME_SLOTS:,} slots, and this one "
                f"has {service.lifetime:,}; raise slot_ms, or use tempo"
            )
        steps += table_size(fabric, algorithm, [service]).choices * service.lifetime * len(fabric.arcs)
    if steps > limits.TIMELY_STEPS:
        raise InputError(
            f"control.algorithm: timely would weigh {steps:,} choices for each set of values, and the limit "
            f"is {limits.TIMELY_STEPS:,}; raise slot_ms, or use fewer services or destinations, or tempo-r"
        )
