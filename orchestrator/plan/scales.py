"""What eta is measured in: the capacity of the largest link or, under `tempo`, the traffic itself.

A service's *scale* is about what it sends in a busy slot, in packets at its sources. docs/algorithms.md says
what `tempo` does with it.
"""

from fractions import Fraction
from math import inf, sqrt

from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.scenario.rates import mean_rate

_SCALE_OF_SILENCE = 0.1
"""In packets. It gives a scale to a service that sends nothing."""


def scales_for(fabric: Fabric, algorithm: Algorithm) -> list[float]:
    """By service; empty if the algorithm measures all queues alike."""
    return service_scales(fabric) if algorithm.follows_traffic else []


def service_scales(fabric: Fabric) -> list[float]:
    most = fabric.link_rate or inf
    return [min(rate + sqrt(rate) + _SCALE_OF_SILENCE, most) for rate in service_rates(fabric)]


def service_rates(fabric: Fabric) -> list[float]:
    """Means, in packets a slot. An event that is added to a live run leaves them as they are."""
    scenario = fabric.scenario.planned or fabric.scenario
    run, rates = scenario.document.run, []
    for service in scenario.services:
        mbps = run.load * sum(mean_rate(source, run.slots) for source in service.sources)
        rates.append(float(mbps / scenario.mbps_per_packet))
    return rates


def exact_eta_for(fabric: Fabric, algorithm: Algorithm) -> Fraction:
    """For the default tolerances. A written eta is taken as written, and not as the nearest float."""
    return fabric.scenario.document.control.eta or Fraction(eta_for(fabric, algorithm))


def eta_for(fabric: Fabric, algorithm: Algorithm) -> float:
    """The bias for one step toward a destination, in packets: as written, or the algorithm's default."""
    if algorithm.follows_traffic and fabric.scenario.document.control.eta is None:
        return algorithm.defaults.eta_slots * max(service_scales(fabric))
    return fabric.eta(algorithm.defaults.eta_slots)
