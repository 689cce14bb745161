"""The few numbers that `adaptive` is given at set-up, and what it cannot run."""

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.tolls import margin
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.fabric import Fabric

_LEAST_ETA = 4 / TICKS_PER_PACKET


def learning_for(fabric: Fabric) -> LearningSetup:
    control, nodes = fabric.scenario.document.control, len(fabric.owned)
    if fabric.eta < _LEAST_ETA:
        raise InputError(
            f"control.eta: {control.algorithm} needs at least {_LEAST_ETA:.2g}, to move its tolls by"
        )
    if control.normalize:
        raise InputError(f"control.normalize: {control.algorithm} does not take it; leave it out")
    dearest = float(control.V) * fabric.dearest_price
    # Without a ceiling, tolls wind up in a passing overload and cost stays high long after it.
    ceiling = 30 * fabric.eta + 4 * dearest
    step = dearest + ceiling + margin(fabric.eta, max(arc.lag for arc in fabric.arcs)) + 1
    most_work = max(layer.workload for layer in fabric.layers) or 1.0
    # The bias is longest while it counts to infinity, and a function scales all that comes after it.
    longest, growth = 1 / most_work, 1.0
    for layer in reversed(fabric.layers):
        service = fabric.scenario.services[layer.service]
        growth = max(growth * layer.scaling, 1.0) if layer.workload else 1.0
        longest = max(longest, growth * nodes * (len(service.functions) + 1) * len(service.destinations))
    if 2 * longest * step * TICKS_PER_PACKET > limits.TICKS:
        raise InputError(f"control.V: the bias of {control.algorithm} could overflow 64 bits; lower V or eta")
    return LearningSetup(fabric.eta, nodes, ceiling)
