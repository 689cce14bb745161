"""The most that a layout's sources can get out over their radios, whatever the servers do."""

import math
from itertools import accumulate
from operator import mul

import numpy as np

from gdcnc.orchestrator.plan.fading import snr_per_watt
from gdcnc.orchestrator.plan.seeding import random_stream
from gdcnc.orchestrator.scenario.network import Scenario, Service

_DRAWS = 20_000


def uplink_limit_mbps(scenario: Scenario) -> float:
    """For each service's rate, at the positions of slot 0. A user sends at its budget under either power."""
    return min(_radio_mbps(scenario, each) + _saved_mbps(scenario, each) for each in scenario.services)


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
    """By running, at the source, the first functions of a chain that shrinks."""
    sizes = [1.0, *accumulate((float(each.scaling) for each in service.functions), mul)]
    works = accumulate(size * float(each.workload) for size, each in zip(sizes, service.functions))
    cpu = float(scenario.nodes[service.sources[0].node].cpu)
    return max([0.0, *(cpu / work * (1 - size) for work, size in zip(works, sizes[1:]))])
