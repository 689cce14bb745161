"""How long the runs on one network are. All meter equally many slots, after warm-ups that may differ."""

from collections.abc import Mapping

from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.until_steady import Lengths

METERED_CYCLES = 100
"""Under on-off arrivals: how many spells on, each with the spell off after it, are metered."""

# Slots on the array engine, and on agents.
_METERED, _METERED_BY_AGENTS = 8000, 500
_MOST_METERED, _MOST_METERED_BY_AGENTS = 512_000, 32_000
_FIRST_WARMUP, _FIRST_WARMUP_OF_AGENTS = 8000, 500
_CAP_OF_BACKPRESSURE, _CAP_OF_SOURCE_ROUTING, _CAP_OF_AGENTS = 1_024_000, 256_000, 16_000


def lengths_by_algorithm(
    scenario: Scenario, is_on_arrays: Mapping[str, bool], cap: int | None
) -> dict[str, Lengths]:
    """`cap` is the user's limit on each run's slots."""
    for_bursts = METERED_CYCLES * scenario.burst_slots
    if all(is_on_arrays.values()):
        metered = min(max(_METERED, for_bursts), _MOST_METERED)
    else:
        metered = min(max(_METERED_BY_AGENTS, for_bursts), _MOST_METERED_BY_AGENTS)
    if cap:
        metered = min(metered, cap - cap // 2)
    lengths = {}
    for name, is_quick in is_on_arrays.items():
        warmup, usual_cap = _FIRST_WARMUP, _CAP_OF_BACKPRESSURE
        if not is_quick:
            warmup, usual_cap = _FIRST_WARMUP_OF_AGENTS, _CAP_OF_AGENTS
        elif algorithm_named(name).is_source_routed:
            usual_cap = _CAP_OF_SOURCE_ROUTING
        lengths[name] = Lengths(warmup + metered, cap or max(usual_cap, warmup + metered), measured=metered)
    return lengths
