"""Warns where eta does not suit the scenario, so that delay or cost may be far higher than they need be."""

from collections.abc import Iterator

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.plan.adaptive_setup import dearest_use
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.scales import eta_for, service_scales

_FAR_FASTER = 10
_TOO_DEAR, _DEAR_ENOUGH = 300, 30
"""V times the highest price, in etas. They come from the search of `make compare OPTIONS=hunt`."""


def notes_on_eta(fabric: Fabric) -> list[str]:
    """Unless it is about V, a note holds no number that follows the load, so that a study gives it once."""
    control = fabric.scenario.document.control
    algorithm = algorithm_named(control.algorithm)
    if algorithm.follows_traffic:
        return list(_notes_for_tempo(fabric, eta_for(fabric, algorithm)))
    if algorithm.bias == "none" or control.eta is not None or not fabric.has_traffic:
        return []
    scales = service_scales(fabric)
    busiest = max(scales[layer.service] * size for layer, size in zip(fabric.layers, fabric.packet_sizes))
    if fabric.link_rate <= _FAR_FASTER * busiest:
        return []
    mbps = fabric.link_rate * float(fabric.scenario.mbps_per_packet)
    return [
        f"{control.algorithm} takes its default eta from a link of {mbps:,.6g} Mbps, which is over "
        f"{_FAR_FASTER} times as fast as any service sends. If a processor or a thinner link is the "
        f"bottleneck, delay and cost will be far too high; use tempo{'-r' * (algorithm.choices == 'trees')}, "
        "which follows the traffic"
    ]


def _notes_for_tempo(fabric: Fabric, eta: float) -> Iterator[str]:
    scenario = fabric.scenario
    name, V = scenario.document.control.algorithm, float(scenario.document.control.V)
    dearest = dearest_use(fabric)
    if fabric.has_traffic and V * dearest > _TOO_DEAR * eta:
        yield (
            f"control.V: V times the highest price is over {_TOO_DEAR} times eta. If the cheapest links or "
            f"processors fill up, {name} may take many thousands of slots to use others, at a long delay; "
            f"try V = {float(f'{_DEAR_ENOUGH * eta / dearest:.1g}'):g}"
        )
    if V and any(radio and radio.price for radio in fabric.radios):
        yield (
            f"control.V: the bias of {name} leaves out the price of radio power, so packets wait until a "
            "queue is worth that price; for a shorter delay, lower V or use ucnc-priced"
        )
    size, layer = max(zip(fabric.packet_sizes, fabric.layers))
    if eta / size * TICKS_PER_PACKET < 1:
        yield (
            f"services[{layer.service}] ({scenario.services[layer.service].name}): its functions enlarge a "
            f"packet {float(size):,.6g} times, which is more than the biases of {name} can resolve, so its "
            "delay may be long; lower packet_bits"
        )
