"""Explains the messages and decisions of `timely`."""

from gdcnc.channel.messages import BiasMessage, Message
from gdcnc.nodes.policies.explain import Explainer, Fields, KnownValues
from gdcnc.nodes.policies.timely.policy import Timely
from gdcnc.nodes.policies.timely.values import Row, stairs


class TimelyExplainer(Explainer):
    policy: Timely

    def queues(self) -> list[Fields]:
        """A row for each queue and number of slots left."""
        policy, rows = self.policy, []
        for claim in policy.claims:
            ticks = claim.ticks + sum(option.taken for option in claim.options)
            value = policy.values.own[claim.queue][claim.slots_left]
            rows.append(
                policy.log_fields.describe(claim.queue, ticks)
                | {"slots_left": claim.slots_left, "value": value}
            )
        return rows

    def view(self, peer: int) -> Fields:
        """The values there, of the queues that the packets here could join."""
        policy, link = self.policy, self.policy.link_to.get(peer)
        if link is None:
            return {"queues": [], "age": None}
        outlets = (
            each
            for queue in policy.packet_store.backlogged
            for each in policy.values.outlets(queue, policy.resources)
        )
        met = {way.landing for outlet in outlets if outlet.resource == link for way in outlet.ways}
        rows = [
            self._row(queue, policy.values.onward[link][queue])
            for queue in sorted(met - {len(policy.table.layer)})
        ]
        return {"queues": [], "values": rows}

    def _row(self, queue: int, row: Row) -> Fields:
        worth = [{"slots_left": slots_left, "value": row[slots_left]} for slots_left, _ in stairs(row)]
        return self.policy.log_fields.name(queue) | {"worth": worth}

    def entries(self, message: Message, is_state: bool, before: KnownValues, lag: int) -> list[Fields]:
        if not is_state:
            return self.policy.describe_data(message)
        rows = self.policy.values.rows_in(message.bias) if isinstance(message, BiasMessage) else {}
        return [self._row(queue, row) for queue, row in sorted(rows.items())]

    def resource(self, index: int, decided: Fields | None) -> Fields:
        policy = self.policy
        if decided:
            return decided
        if reason := self.why_unusable(index):
            return {"reason": reason}
        if not policy.claims:
            return {"reason": "all queues here are empty"}
        options = [
            (claim, each) for claim in policy.claims for each in claim.options if each.resource == index
        ]
        if not options:
            return {"reason": "as far as it has heard, nothing that waits here has any value this way"}
        claim, option = max(options, key=lambda pair: pair[1].value - pair[0].hold)
        reason = (
            "others were better, and took all" if claim.beats_waiting(option) else "waiting is worth as much"
        )
        return policy.describe_option(claim, option) | {"reason": reason}
