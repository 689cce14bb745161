"""Explains the backpressure family, by the same functions that decide."""

from math import inf

from gdcnc.channel.messages import BiasMessage, Message
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.queues import View
from gdcnc.nodes.policies.backpressure.rule import THRESHOLD, best_for_link, best_for_processor, best_reliefs
from gdcnc.nodes.policies.backpressure.stationary import Stationary
from gdcnc.nodes.policies.decision import Choice, Decision
from gdcnc.nodes.policies.explainer import Explainer, Fields, Known


class BackpressureExplainer(Explainer):
    _policy: Backpressure

    def _queue(self, queue: int, ticks: int) -> Fields:
        return self._policy._log_fields.describe(queue, ticks)

    def _listed(self, view: View) -> list[Fields]:
        return [
            self._queue(queue, length) | {"bias": view.bias[queue], "pressure": view.pressure[queue]}
            for queue, length in enumerate(view.lengths)
            if length
        ]

    def queues(self) -> list[Fields]:
        return self._listed(self._policy.own)

    def view(self, peer: int) -> Fields:
        view = self._policy._views.get(peer)
        if view is None or isinstance(self._policy, Stationary):
            return {"queues": [], "age": None}
        return {"queues": self._listed(view)}

    def heard_from(self, peer: int) -> Known:
        return dict(enumerate(self._policy._views[peer].lengths))

    def told_to(self, peer: int) -> Known:
        told = self._policy._told
        return dict(enumerate(told.behind.get(peer, told.values)))

    def entries(self, message: Message, is_state: bool, before: Known) -> list[Fields]:
        kind, taker = type(self._policy), "hear" if is_state else "receive"
        if not kind.is_built_in() and getattr(kind, taker) is not getattr(Backpressure, taker):
            raise LookupError
        entries = []  # Sorted, since their order on the wire may differ after a snapshot.
        for queue, ticks in sorted(zip(message.values[::2], message.values[1::2])):
            named = self._queue(queue, ticks)
            amount = named.pop("backlog")
            was = self._queue(queue, before[queue])["backlog"] if is_state else None
            entries.append(named | ({"was": was, "backlog": amount} if is_state else {"packets": amount}))
        bias = message.bias if isinstance(message, BiasMessage) else ()
        for queue, ticks, steps in sorted(zip(bias[::3], bias[1::3], bias[2::3])):
            named = self._queue(queue, 0)
            del named["backlog"]
            entries.append(
                named | ({"bias": ticks / TICKS_PER_PACKET, "steps": steps} if steps else {"cut_off": True})
            )
        return entries

    def resource(self, index: int, decided: Fields | None) -> Fields:
        policy = self._policy
        if isinstance(policy, Stationary):
            return self._drawn(policy, index, decided)
        if decided:
            moved = {} if decided["packets"] else {"reason": self._why_nothing_moved(index, decided)}
            return self._terms(index, self._choice_of(decided)) | decided | moved
        if reason := self.why_unusable(index):
            return {"reason": reason}
        if not policy.backlogged:
            return {"reason": "all queues here are empty"}
        weight, choice = self._best(index)
        if choice is None:
            return {"reason": self._why_no_candidate(index)}
        workload = policy.briefing.layers[policy.table.layer[choice.queue]].workload
        decision = Decision(weight * (workload if index == policy.processor else 1), index, choice, 0)
        reason = "its best weight is not above 0" if weight <= THRESHOLD else self._why_passed_over(index)
        return self._terms(index, choice) | policy._explain(decision, 0) | {"reason": reason}

    def _best(self, index: int) -> tuple[float, Choice | None]:
        policy = self._policy
        own, resource = policy.own.pressure, policy.resources[index]
        reliefs, choices = best_reliefs(policy.table, own, policy.backlogged)
        if index == policy.processor:
            hosted = {
                at: each for at, each in enumerate(policy.briefing.layers) if resource.capacity_ticks[at]
            }
            weight, sent = best_for_processor(reliefs, own, policy.table, hosted)
        else:
            weight, sent = best_for_link(reliefs, policy.ahead[index].pressure)
        return weight - (policy.briefing.V * resource.price + policy._tolls[index]), choices.get(sent)

    def _choice_of(self, decided: Fields) -> Choice:
        policy = self._policy
        keys = "service", "stage", "status"
        return next(
            choice
            for queue in range(len(policy.table.layer))
            if all(self._queue(queue, 0)[key] == decided[key] for key in keys)
            for choice in policy.table.choices[queue]
            if self._queue(choice.sent, 0)["status"] == decided["sent"]
        )

    def _terms(self, index: int, choice: Choice) -> Fields:
        """Those that the debug log leaves out."""
        policy, (queue, sent, kept) = self._policy, choice
        is_processor, layer = index == policy.processor, policy.briefing.layers[policy.table.layer[queue]]
        view, entering = (
            (policy.own, policy.table.processed[sent]) if is_processor else (policy.ahead[index], sent)
        )
        terms: Fields = {"scaling": layer.scaling, "workload": layer.workload} if is_processor else {}
        if any(policy.own.bias) or isinstance(policy, Adaptive):
            terms["bias"] = policy.own.bias[queue]
            terms["kept_bias"] = policy.own.bias[kept] if queue != sent else 0.0
            terms["ahead_bias"] = float(
                sum(view.bias[each] for each in view.joins.get(entering, (entering,)))
            )
        return terms

    def _why_no_candidate(self, index: int) -> str:
        policy = self._policy
        if all(policy.own.pressure[queue] == inf for queue in policy.backlogged):
            return "no way is known for what waits here"
        if index < policy.processor:
            return "no way on is known from its far end, for what waits here"
        ticks = policy.resources[index].capacity_ticks
        if any(ticks[policy.table.layer[queue]] for queue in policy.backlogged):
            return "no way on is known for what it would make"
        return "nothing that waits here needs a function that runs here"

    def _why_passed_over(self, index: int) -> str:
        policy, radio = self._policy, self._policy.briefing.radio
        if not (policy.is_built_in() and radio):
            return "the policy left it idle, although GDCNC's weight is above 0"
        if radio.is_user:
            return "a user has one radio, and this link is not the one that is most worth its power"
        return "it got no power: that is worth more on other links, or unspent"

    def _why_nothing_moved(self, index: int, decided: Fields) -> str:
        policy = self._policy
        queue = self._choice_of(decided).queue
        if not policy.own.lengths[queue]:
            return "its queue is empty"
        taken = [
            fields
            for _, event, fields in policy.ledger.events
            if event == "decision" and fields["packets"] and self._choice_of(fields).queue == queue
        ]
        if sum(each["packets"] for each in taken) < decided["backlog"] - 0.001 * len(taken) or not taken:
            return "it was to move less than a thousandth of a packet"
        first = ", ".join(
            "the processor" if each["to"] is None else f"the link to {each['to']}" for each in taken
        )
        return f"its queue was emptied first, by {first}"

    def _drawn(self, policy: Stationary, index: int, decided: Fields | None) -> Fields:
        if decided:
            return decided | (
                {} if decided["packets"] else {"reason": self._why_nothing_moved(index, decided)}
            )
        for chances, bounds, draw in zip(policy._chances, policy._bounds, policy.draws):
            if chances.resource == index and not self.why_unusable(index):
                if draw >= bounds[-1]:
                    return {"reason": f"it drew {draw:.3f}, and works only below {bounds[-1]:.3f}"}
                return {"reason": "the queue that it drew is empty"}
        return {"reason": self.why_unusable(index) or "the optimum sends nothing this way"}
