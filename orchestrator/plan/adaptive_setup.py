"""The few numbers that `adaptive` and `lean` are given at set-up, and the settings that they refuse."""

from fractions import Fraction

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.tolls import margin
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric

_LEAST_ETA = 4 / TICKS_PER_PACKET


def learning_setup(fabric: Fabric, algorithm: Algorithm) -> LearningSetup:
    control, defaults = fabric.scenario.document.control, algorithm.defaults
    eta = fabric.eta(defaults.eta_slots)
    if eta < _LEAST_ETA:
        raise InputError(
            f"control.eta: {control.algorithm} needs at least {_LEAST_ETA:.2g}, to move its tolls by"
        )
    if control.normalize:
        raise InputError(f"control.normalize: {control.algorithm} does not take it; leave it out")
    dearest_price = float(control.V) * fabric.dearest_price
    # Without a ceiling, tolls keep rising in a passing overload, and cost stays high long after it.
    toll_ceiling = 30 * eta + 4 * dearest_price
    dearest_step = dearest_price + toll_ceiling + margin(eta, fabric.longest_lag) + 1
    if 2 * _most_steps_in_a_bias(fabric) * dearest_step * TICKS_PER_PACKET > limits.TICKS:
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
