"""Explains the backpressure family's messages and decisions, with the same functions that decide."""

from math import inf

from gdcnc.channel.messages import BiasMessage, Message
from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
from gdcnc.nodes.policies.backpressure.distances import TOO_LONG, bias_of, price_and_steps
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.queues import QueueView
from gdcnc.nodes.policies.backpressure.rule import MIN_WEIGHT, best_offers
from gdcnc.nodes.policies.backpressure.stationary import Stationary
from gdcnc.nodes.policies.explain import Explainer, Fields, KnownValues
from gdcnc.nodes.store.table import Choice

_ROUNDING_IN_LOG = 0.001


class BackpressureExplainer(Explainer):
    policy: Backpressure

    def __init__(self, policy: Backpressure) -> None:
        super().__init__(policy)
        self._fields = policy.log_fields

    # Queues and messages.

    def queues(self) -> list[Fields]:
        policy, rows = self.policy, self._backlogged_in(self.policy.own)
        for queue, row in zip(sorted(policy.backlogged), rows):
            if policy.briefing.layers[policy.table.layer[queue]].lifetime and isinstance(policy, Adaptive):
                time = policy.quickest_time(queue)
                row["quickest"] = time if time < TOO_LONG else inf
        return rows

    def view(self, peer: int) -> Fields:
        view = self.policy.view_of_peer.get(peer)
        if view is None or isinstance(self.policy, Stationary):
            return {"queues": [], "age": None}
        fields = {"queues": self._backlogged_in(view)}
        if self._is_biased:
            # An empty queue there pushes back too, by its bias.
            met = {joined for queue in self.policy.backlogged for joined in view.queues_joined_by(queue)}
            empty = [queue for queue in sorted(met) if not view.lengths[queue]]
            fields["empty_queues"] = [self._queue_in(view, queue) for queue in empty]
        return fields

    @property
    def _is_biased(self) -> bool:
        return any(self.policy.own.bias) or isinstance(self.policy, Adaptive)

    def _backlogged_in(self, view: QueueView) -> list[Fields]:
        return [self._queue_in(view, queue) for queue, length in enumerate(view.lengths) if length]

    def _queue_in(self, view: QueueView, queue: int) -> Fields:
        described = self._fields.describe(queue, view.lengths[queue])
        return described | {"bias": view.bias[queue], "pressure": view.pressure[queue]}

    def heard_from(self, peer: int) -> KnownValues:
        return dict(enumerate(self.policy.view_of_peer[peer].lengths))

    def advertised_to(self, peer: int) -> KnownValues:
        advertised = self.policy.advertised_lengths
        return dict(enumerate(advertised.stale_peers.get(peer, advertised.values)))

    def entries(self, message: Message, is_state: bool, before: KnownValues, lag: int) -> list[Fields]:
        self.require_usual_meaning(is_state)
        if not is_state:
            return self.policy.describe_data(message)
        entries = []  # Sorted, since their order on the wire may differ after a snapshot.
        for queue, ticks in sorted(zip(message.values[::2], message.values[1::2])):
            was, backlog = self._fields.packets(queue, before[queue]), self._fields.packets(queue, ticks)
            entries.append(self._fields.name(queue) | {"was": was, "backlog": backlog})
        if isinstance(message, BiasMessage) and isinstance(self.policy, Adaptive):
            for queue, distance, time in sorted(self.policy.advert_codec.adverts(message.bias)):
                advert: Fields = {"cut_off": True}
                if distance < inf:
                    advert = {"bias": bias_of(distance), "steps": price_and_steps(distance)[1]}
                if time < TOO_LONG:
                    advert["quickest"] = time
                entries.append(self._fields.name(queue) | advert)
        return entries

    # Decisions.

    def resource(self, index: int, decided: Fields | None) -> Fields:
        policy = self.policy
        if decided and not decided["packets"]:
            decided = decided | {"reason": self._why_nothing_moved(decided)}
        if isinstance(policy, Stationary):
            return decided or {"reason": self._why_nothing_was_drawn(policy, index)}
        if decided:
            return self._further_terms(index, self._choice_of(decided)) | decided
        if reason := self.why_unusable(index):
            return {"reason": reason}
        if not policy.backlogged:
            return {"reason": "all queues here are empty"}
        return self._best_rejected_choice(index)

    def _best_rejected_choice(self, index: int) -> Fields:
        policy = self.policy
        weight, choice = policy.weigh_at_resource(index, policy.offers_explained[index])
        if choice is None:
            regardless_of_time = best_offers(policy.table, policy.own.pressure, policy.sendable_queues())
            if policy.weigh_at_resource(index, regardless_of_time)[1]:
                return {"reason": "nothing that waits here would arrive in time this way"}
            return {"reason": self._why_no_candidate(index)}
        logged = policy.describe_decision(policy.ranked_decision(weight, index, choice, 0), 0)
        reason = "its best weight is not above 0" if weight <= MIN_WEIGHT else self._why_passed_over()
        return self._further_terms(index, choice) | logged | {"reason": reason}

    def _choice_of(self, decided: Fields) -> Choice:
        """The choice behind a `decision` line of the log."""
        table = self.policy.table
        name = {key: decided[key] for key in ("service", "stage", "status")}
        queue = next(queue for queue in range(len(table.layer)) if self._fields.name(queue) == name)
        return next(
            each for each in table.choices[queue] if self._fields.status(each.sent) == decided["sent"]
        )

    def _further_terms(self, index: int, choice: Choice) -> Fields:
        """The terms of the weight that the debug log leaves out."""
        policy, (queue, sent, kept) = self.policy, choice
        terms: Fields = {}
        if index == policy.processor:
            layer = policy.briefing.layers[policy.table.layer[queue]]
            terms = {"scaling": layer.scaling, "workload": layer.workload}
            view, entering = policy.own, policy.table.processed[sent]
        else:
            view, entering = policy.ahead[index], sent
        terms["ahead_queues"] = [self._queue_in(view, joined) for joined in view.queues_joined_by(entering)]
        if self._is_biased:
            terms["bias"] = policy.own.bias[queue]
            terms["kept_bias"] = policy.own.bias[kept] if queue != sent else 0.0
            terms["ahead_bias"] = float(sum(view.bias[joined] for joined in view.queues_joined_by(entering)))
        return terms

    def _why_no_candidate(self, index: int) -> str:
        policy = self.policy
        if all(policy.own.pressure[queue] == inf for queue in policy.backlogged):
            return "no way is known for what waits here"
        if all(policy.own.pressure[queue] == inf for queue in policy.sendable_queues()):
            return "what waits here is held: its destination seems cut off, since its distance keeps rising"
        if index < policy.processor:
            return "no way on is known from its far end, for what waits here"
        capacity_ticks = policy.resources[index].capacity_ticks
        if any(capacity_ticks[policy.table.layer[queue]] for queue in policy.backlogged):
            return "no way on is known for what it would make"
        return "nothing that waits here needs a function that runs here"

    def _why_passed_over(self) -> str:
        radio = self.policy.briefing.radio
        if not (self.policy.is_built_in() and radio):
            return "the policy left it idle, although GDCNC's weight is above 0"
        if radio.is_user:
            return "a user has one radio, and this link is not the one that is most worth its power"
        return "it got no power: that is worth more on other links, or unspent"

    def _why_nothing_moved(self, decided: Fields) -> str:
        queue = self._choice_of(decided).queue
        if not self.policy.own.lengths[queue]:
            return "its queue is empty"
        if decided.get("limited"):
            return "its weight justifies no more than heavier moves have already taken from its queue"
        moves = [line.fields for line in self.policy.ledger.events if line.event == "decision"]
        rivals = [move for move in moves if move["packets"] and self._choice_of(move).queue == queue]
        taken = sum(move["packets"] for move in rivals)
        if not rivals or taken < decided["backlog"] - _ROUNDING_IN_LOG * len(rivals):
            return "it was to move less than a thousandth of a packet"
        names = ["the processor" if move["to"] is None else f"the link to {move['to']}" for move in rivals]
        return f"its queue was emptied first, by {', '.join(names)}"

    def _why_nothing_was_drawn(self, policy: Stationary, index: int) -> str:
        if reason := self.why_unusable(index):
            return reason
        for chances, cumulative, draw in zip(policy.chances, policy.cumulative_chances, policy.draws):
            if chances.resource == index:
                if draw >= cumulative[-1]:
                    return f"it drew {draw:.3f}, and works only below {cumulative[-1]:.3f}"
                return "the queue that it drew is empty"
        return "the optimum sends nothing this way"
