"""The few numbers that a learned bias needs at set-up, and the settings that it refuses."""

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.tolls import margin, uses_per_packet
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.scales import eta_for, exact_eta_for, scales_for

_LEAST_ETA = 4 / TICKS_PER_PACKET


def learning_setup(fabric: Fabric, algorithm: Algorithm) -> LearningSetup:
    control, defaults = fabric.scenario.document.control, algorithm.defaults
    eta, scales = eta_for(fabric, algorithm), scales_for(fabric, algorithm)
    if eta < _LEAST_ETA:
        raise InputError(
            f"control.eta: {control.algorithm} needs at least {_LEAST_ETA:.2g}, to move its tolls by"
        )
    if control.normalize:
        raise InputError(f"control.normalize: {control.algorithm} does not take it; leave it out")
    dearest_price = float(control.V) * (dearest_use(fabric) if scales else fabric.dearest_price)
    # Without a ceiling, tolls keep rising in a passing overload, and cost stays high long after it.
    toll_ceiling = 30 * eta + 4 * dearest_price
    dearest_step = dearest_price + toll_ceiling + margin(eta, fabric.longest_lag) + 1
    most_steps = _most_steps_under_tempo(fabric) if scales else _most_steps_in_a_bias(fabric)
    if 2 * most_steps * dearest_step * TICKS_PER_PACKET > limits.TICKS:
        cure = "lower V or eta" + ", or use less extreme scalings and workloads" * bool(scales)
        raise InputError(f"control.V: the bias of {control.algorithm} could overflow 64 bits; {cure}")
    bias_tolerance, exact_eta = control.bias_tolerance, exact_eta_for(fabric, algorithm)
    if bias_tolerance is None:
        bias_tolerance = defaults.bias_tolerance_etas * exact_eta
    if bias_tolerance >= exact_eta:
        raise InputError(
            f"control.bias_tolerance: must be below eta, which is {eta:g} packets here; "
            "otherwise nodes might never learn that a destination is cut off"
        )
    return LearningSetup(
        eta,
        len(fabric.owned),
        toll_ceiling,
        toll_slots=control.toll_slots or defaults.toll_slots,
        bias_tolerance_ticks=int(bias_tolerance * TICKS_PER_PACKET),
        sets_doubtful_aside=algorithm.sets_doubtful_aside,
        scales=scales,
    )


def dearest_use(fabric: Fabric) -> float:
    """The most that one source packet can pay for one link or processor."""
    on_link, on_processor = map(max, uses_per_packet(fabric.layers))
    prices = [
        arc.resource.price * (on_link if arc.is_link else on_processor) for arc in fabric.arcs if arc.nominal
    ]
    return max(prices, default=0.0)


def _most_steps_under_tempo(fabric: Fabric) -> float:
    """A toll is divided by the use of one packet and paid by any other, and a bias is divided by a size."""
    sizes, work = uses_per_packet(fabric.layers)
    least_size, least_work = min(sizes), min(filter(None, work), default=1.0)
    most_steps = 1 / least_work
    for index, service in enumerate(fabric.scenario.services):
        layers = fabric.layers_of(index)
        steps = len(fabric.owned) * len(layers) * len(service.destinations)
        for layer in layers:
            onward = slice(layer, layers.stop)
            widest_ratio = max(max(sizes[onward]) / least_size, max(work[onward]) / least_work)
            most_steps = max(most_steps, steps * widest_ratio / sizes[layer])
    return most_steps


def _most_steps_in_a_bias(fabric: Fabric) -> float:
    """A learned bias is largest while it counts to infinity. A function scales all the steps after it."""
    most_work = max(layer.workload for layer in fabric.layers) or 1.0
    most_steps, growth, nodes = 1 / most_work, 1.0, len(fabric.owned)
    for layer in reversed(fabric.layers):
        service = fabric.scenario.services[layer.service]
        growth = max(growth * layer.scaling, 1.0) if layer.workload else 1.0
        stages = len(service.functions) + 1
        most_steps = max(most_steps, growth * nodes * stages * len(service.destinations))
    return most_steps
