"""One run of the array engine that stops every few slots for the nodes' actions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.policies.registry import passing
from gdcnc.nodes.policies.rules.controller import NUDGED, Steering
from gdcnc.orchestrator.engines.array.backpressure.family import BackpressureArrays
from gdcnc.orchestrator.engines.array.backpressure.steering import PARTS
from gdcnc.orchestrator.engines.array.driver import ArrayStart
from gdcnc.orchestrator.engines.array.refusals import why_not_on_arrays
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.plan.scales import service_rates
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.summary import summarize
from gdcnc.orchestrator.runs.measure import add_optimum
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.network import Scenario

_NAMES_OF_PARTS = (*PARTS, "delay")
_BACKLOG, _COST = PARTS.index("backlog"), PARTS.index("cost")
Parts = dict[str, float]


def steered_plan(scenario: Scenario, steering: Steering) -> Plan:
    """Raises InputError."""
    with passing(scenario.origin.passed):
        plan, name = Settings(log_level="error").plan(scenario), scenario.document.control.algorithm
    if plan.algorithm.custom_policy or not plan.algorithm.weighs_queues:
        raise InputError(
            f"algorithm: an environment nudges a built-in form of backpressure, and {name} is none; "
            'try algorithm="tempo"'
        )
    if reason := why_not_on_arrays(plan):
        raise InputError(f"an environment runs on the array engine, which {reason}")
    plan.algorithm = plan.algorithm._replace(rule=NUDGED, steering=steering)
    _ = plan.nudge_setup  # It refuses a shape that is too small.
    return plan


class Episode:
    def __init__(self, plan: Plan) -> None:
        scenario, self._run = plan.scenario, LiveRun(plan)
        self.scenario = scenario
        self._start = ArrayStart(self._run, scenario.schedule.slots)
        assert isinstance(self._start.family, BackpressureArrays) and self._start.family.nudges
        self._nudges = self._start.family.nudges
        self._V = float(scenario.document.control.V)
        self._has_deadlines = scenario.has_deadlines
        rates = zip(service_rates(plan.fabric), scenario.services)
        self._copies_per_slot = sum(rate * len(service.destinations) for rate, service in rates) or 1.0

    @property
    def is_over(self) -> bool:
        return self._start.slot == self.scenario.schedule.slots

    @property
    def observations(self) -> NDArray[np.float32]:
        """[node, resource, layer, feature]. The next step overwrites it."""
        return self._nudges.arrays.observations

    def step(self, actions: NDArray[np.float32]) -> tuple[Parts, list[Parts]]:
        """Returns what the network did in the step, and each node's share of that."""
        arrays, first_slot = self._nudges.arrays, self._start.slot
        self._nudges.set_actions(actions)
        self._start.run_until(min(first_slot + arrays.every, self.scenario.schedule.slots))
        slots = self._start.slot - first_slot
        # Backlog and cost are means over the slots. The delay follows from the backlog by Little's law.
        divisors = [1.0] * len(PARTS) + [slots * self._copies_per_slot]
        divisors[_BACKLOG] = divisors[_COST] = slots
        shares = arrays.parts.take([*range(len(PARTS)), _BACKLOG], axis=1) / divisors
        arrays.parts.fill(0.0)
        total = dict(zip(_NAMES_OF_PARTS, shares.sum(axis=0).tolist()), slots=slots)
        return total, [dict(zip(_NAMES_OF_PARTS, share)) for share in shares.tolist()]

    def usual_reward(self, total: Parts) -> float:
        if self._has_deadlines:
            return total["on_time"]
        return -total["delay"] - self._V * total["cost"] / self._copies_per_slot

    def summary(self) -> dict[str, Any]:
        summary = summarize(self._run.collector, "array", "complete" if self.is_over else "interrupted")
        return dict(add_optimum(summary, self.scenario))
