"""Making a plan that is ready to run.

The `stationary` algorithm draws its decisions with chances that come from the linear program. `plan/` lies
below `optimum/` and cannot import it, so that step is taken here.
"""

from gdcnc.nodes.briefing import Options
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.scenario.loading import naming_the_file
from gdcnc.orchestrator.scenario.network import Scenario


def plan_for(scenario: Scenario, options: Options) -> Plan:
    plan = Plan(scenario, options)
    if plan.algorithm.is_stationary:
        from gdcnc.orchestrator.optimum.chances import chances_for  # It loads scipy.

        with naming_the_file(scenario.origin.label):
            plan.chances, notes = chances_for(plan)
        plan.fabric.notes += notes
    return plan
