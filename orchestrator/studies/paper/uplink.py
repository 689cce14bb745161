"""The most that a layout's sources can get out over their radios, whatever the servers do.

A user sends at its whole budget under uniform and optimal power alike. So where a source's uplink is the
bottleneck, optimal power gains nothing.
"""

import math

import numpy as np

from gdcnc.orchestrator.plan.fading import snr_per_watt
from gdcnc.orchestrator.plan.seeding import random_stream
from gdcnc.orchestrator.scenario.network import Scenario, Service

_DRAWS = 20_000


def uplink_limit_mbps(scenario: Scenario) -> float:
    """The limit on the rate that all services have in common, at the positions of slot 0."""
    return min(
        _radio_mbps(scenario, service) + _saved_mbps(scenario, service) for service in scenario.services
    )


def _radio_mbps(scenario: Scenario, service: Service) -> float:
    """The mean rate to whichever server is best in each slot."""
    wireless, source = scenario.document.wireless, service.sources[0].node
    distances = [
        pair.distance_m
        for pair in scenario.radio_pairs
        if pair.user == source and pair.distance_m <= wireless.range_m
    ]
    shadows = random_stream(0, "uplink").standard_normal((_DRAWS, len(distances)))
    best = snr_per_watt(wireless, np.array(distances), shadows).max(axis=1)
    nats = np.log1p(best * float(scenario.nodes[source].power_w or 0)).mean()
    return float(wireless.bandwidth_mhz * nats / math.log(2))


def _saved_mbps(scenario: Scenario, service: Service) -> float:
    """How much less the source has to send if it first runs functions that shrink its packets."""
    cpu = float(scenario.nodes[service.sources[0].node].cpu)
    size, work, most_saved = 1.0, 0.0, 0.0
    for function in service.functions:
        work += size * float(function.workload)
        size *= float(function.scaling)
        most_saved = max(most_saved, cpu / work * (1 - size))
    return most_saved
