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
    """`cap` is the user's limit on each run's slots.

    If one algorithm needs agents, all get the short runs that those can afford. Otherwise it would be
    measured earlier in a run than its rivals, and could differ from a copy of itself.
    """
    for_bursts, is_quick = METERED_CYCLES * scenario.burst_slots, all(is_on_arrays.values())
    if is_quick:
        warmup, metered = _FIRST_WARMUP, min(max(_METERED, for_bursts), _MOST_METERED)
    else:
        warmup, metered = (
            _FIRST_WARMUP_OF_AGENTS,
            min(max(_METERED_BY_AGENTS, for_bursts), _MOST_METERED_BY_AGENTS),
        )
    if cap:
        metered = min(metered, cap - cap // 2)
    lengths = {}
    for name in is_on_arrays:
        usual_cap = _CAP_OF_AGENTS
        if is_quick:
            usual_cap = (
                _CAP_OF_SOURCE_ROUTING if algorithm_named(name).is_source_routed else _CAP_OF_BACKPRESSURE
            )
        lengths[name] = Lengths(warmup + metered, cap or max(usual_cap, warmup + metered), measured=metered)
    return lengths
