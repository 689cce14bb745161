"""Explains why a rule left a link or the processor idle."""

from gdcnc.nodes.policies.backpressure.explain import BackpressureExplainer
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.policies.explain import Fields
from gdcnc.nodes.policies.rules.policy import Ruled


class RuleExplainer(BackpressureExplainer):
    policy: Ruled

    def _best_rejected_choice(self, index: int) -> Fields:
        policy, best = self.policy, self.policy.best_explained[index]
        if best is None:
            if policy.weigh_at_resource(index, policy.offers_explained[index])[1]:
                return {"reason": "the rule gave every candidate a weight of minus infinity"}
            return super()._best_rejected_choice(index)
        logged = policy.describe_decision(Decision(best.weight, index, best.choice, 0), 0)
        lacks_power = policy.resources[index].is_radio and best.weight > 0
        reason = self._why_passed_over() if lacks_power else "the rule's best weight is not above 0"
        return self._further_terms(index, best.choice) | logged | {"reason": reason}

    def _why_nothing_moved(self, decided: Fields) -> str:
        if decided["rule"].get("amount") == 0:
            return "the rule's amount is 0"
        return super()._why_nothing_moved(decided)
