"""The few numbers that an algorithm with a learned bias is given at set-up, and the settings that it refuses."""

from fractions import Fraction

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.tolls import margin, uses_per_packet
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.scales import eta_for, scales_for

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
    dearest_price = float(control.V) * (_dearest_use(fabric) if scales else fabric.dearest_price)
    # Without a ceiling, tolls keep rising in a passing overload, and cost stays high long after it.
    toll_ceiling = 30 * eta + 4 * dearest_price
    dearest_step = dearest_price + toll_ceiling + margin(eta, fabric.longest_lag) + 1
    if scales:
        _check_range_of_sizes(fabric, dearest_step)
    elif 2 * _most_steps_in_a_bias(fabric) * dearest_step * TICKS_PER_PACKET > limits.TICKS:
        raise InputError(f"control.V: the bias of {control.algorithm} could overflow 64 bits; lower V or eta")
    bias_tolerance = control.bias_tolerance
    if bias_tolerance is None:
        bias_tolerance = defaults.bias_tolerance_etas * Fraction(control.eta or eta)
    if bias_tolerance >= (control.eta or eta):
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


def _dearest_use(fabric: Fabric) -> float:
    """The largest product of a resource's price and what one source packet can use of it."""
    dearest = {True: 0.0, False: 0.0}
    for arc in fabric.arcs:
        if arc.nominal:
            dearest[arc.is_link] = max(dearest[arc.is_link], arc.resource.price)
    link_uses, processor_uses = uses_per_packet(fabric.layers)
    return max(dearest[True] * max(link_uses), dearest[False] * max(processor_uses))


def _check_range_of_sizes(fabric: Fabric, dearest_step: float) -> None:
    """Under `tempo`, a margin or a toll is divided by a packet's size or use, which may be tiny."""
    link_uses, processor_uses = uses_per_packet(fabric.layers)
    work = [use for use in processor_uses if use] or [1.0]
    # A toll that the lightest use has raised to its ceiling is paid by the heaviest too.
    widest_ratio = max(max(link_uses) / min(link_uses), max(work) / min(work))
    most_steps = len(fabric.owned) * max(
        (len(service.functions) + 1) * len(service.destinations) for service in fabric.scenario.services
    )
    highest_bias = most_steps * widest_ratio / min(link_uses)
    if 2 * max(highest_bias, 1 / min(work)) * dearest_step * TICKS_PER_PACKET > limits.TICKS:
        raise InputError(
            f"control.V: the bias of {fabric.scenario.document.control.algorithm} could overflow 64 bits; "
            "lower V or eta, or bring the functions' scalings and workloads closer together"
        )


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
