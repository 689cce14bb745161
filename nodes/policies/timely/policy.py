"""The policy `timely`.

Once a period, before it announces, a node moves each price toward the mean regret of that period. It then
works out its values anew, and advertises those that have moved. In every slot it weighs what it holds, shares
out its capacity, and adds up the regret. Nothing is dropped early: a packet of no value waits until it
expires.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from gdcnc.channel.messages import EMPTY, BiasMessage, Message, with_bias
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Ledger, LogEvent
from gdcnc.nodes.policies.on_store import OnStore
from gdcnc.nodes.policies.timely import setup
from gdcnc.nodes.policies.timely.setup import TimelyBriefing, TimelyDump
from gdcnc.nodes.policies.timely.sharing import Claim, Option, share_out, weigh
from gdcnc.nodes.policies.timely.values import Values, triples_of
from gdcnc.nodes.store.ages import AgedStore
from gdcnc.nodes.store.names import QueueNames
from gdcnc.nodes.store.queues import Group
from gdcnc.nodes.store.table import unpack_table
from gdcnc.nodes.tracking import Tracker


class Timely(OnStore):
    packet_store: AgedStore

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        told = TimelyBriefing(*briefing.policy_briefing)
        self.table, self._grain = unpack_table(told.table), told.grain
        self.packet_store = AgedStore(self._accounts, self.table, dict(told.landings[-1]))
        self.log_fields = QueueNames(briefing, self.table)
        self.values = Values(briefing, self.table)
        self.link_to = {link.peer: index for index, link in enumerate(briefing.links)}
        self.prices, self._regrets = [0.0] * len(self.resources), [0.0] * len(self.resources)
        self.claims: Sequence[Claim] = ()
        """Of the last decision."""
        self._periods = 0
        self._last_held = [-setup.IDLE_SLOTS] * len(self.table.layer)
        """By queue: the last slot at whose start it held packets."""
        self._returned_peers: set[int] = set()

    # Exchanging values.

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        slot, values = self.ledger.slot, self.values
        for queue in self.packet_store.backlogged:
            self._last_held[queue] = slot
        if slot % setup.PERIOD:
            return [EMPTY] * len(peers)
        self._update_prices()
        values.learn(self.resources, self.prices)
        moved = [
            queue
            for queue in values.holdable
            if values.advertise(queue, is_idle=slot - self._last_held[queue] >= setup.IDLE_SLOTS)
        ]
        returned, self._returned_peers = self._returned_peers, set()
        if self.briefing.sends_everything:
            return [_state_of(triples_of(values.advertised, values.holdable))] * len(peers)
        news = _state_of(triples_of(values.advertised, moved))
        return [_state_of(triples_of(values.advertised)) if peer in returned else news for peer in peers]

    def _update_prices(self) -> None:
        step = 1 / min(setup.FIRST_MEAN + self._periods, setup.LONGEST_MEAN)
        self._periods += 1
        for resource, regret in enumerate(self._regrets):
            self.prices[resource] += step * (regret / setup.PERIOD - self.prices[resource])
            self._regrets[resource] = 0.0
            if self.ledger.explains and self.prices[resource] > setup.TINY:
                fields = {"to": self.briefing.resource_name(resource), "price": self.prices[resource]}
                self.ledger.events.append(LogEvent("debug", "price", fields))

    def hear(self, peer: int, state: Message) -> None:
        if state.values or not isinstance(state, BiasMessage):
            raise PeerError("its STATE holds something other than values")
        self.values.read(state.bias, into=self.values.onward[self.link_to[peer]])

    def neighbour_returned(self, peer: int) -> None:
        self._returned_peers.add(peer)
        if peer in self.link_to:
            self.values.forget_view(self.link_to[peer])

    # Deciding.

    def decide(self, slot: int) -> Mapping[int, Message]:
        store, self.claims = self.packet_store, []
        if not store.backlogged:
            return {}
        for queue in sorted(store.backlogged):
            outlets, copies = self.values.outlets(queue, self.resources), len(self.table.owed[queue])
            for birth, ticks in sorted(store.groups[queue].items()):
                slots_left = birth - store.birth_with(queue, 0)
                self.claims.append(weigh(self.values, outlets, queue, slots_left, copies, ticks))
        for resource, regret in enumerate(share_out(self.claims, self.resources, self.prices, self._grain)):
            self._regrets[resource] += regret
        working: set[int] = set()
        for claim in self.claims:
            for option in claim.options:
                if option.taken:
                    self._move(claim, option, is_first=option.resource not in working)
                    working.add(option.resource)
        return store.finish_moves()

    def _move(self, claim: Claim, option: Option, is_first: bool) -> None:
        """`is_first` says that the resource has moved nothing yet in this slot."""
        birth, resource = self.packet_store.birth_with(claim.queue, claim.slots_left), option.resource
        self.packet_store.move(option.choice, resource, option.taken, range(birth, birth + 1))
        self.charge(resource, self.table.layer[claim.queue], option.taken)
        if is_first:
            self.ledger.scheduled_cost += self.resources[resource].capacity * self.resources[resource].price
        if self.ledger.explains:
            fields = self.describe_option(claim, option) | ({} if is_first else {"round": 2})
            self.ledger.events.append(LogEvent("debug", "decision", fields))

    def describe_option(self, claim: Claim, option: Option) -> dict[str, Any]:
        """A `decision` line."""
        names = self.log_fields
        return {
            "to": self.briefing.resource_name(option.resource),
            **names.describe(claim.queue, self.packet_store.lengths[claim.queue]),
            "slots_left": claim.slots_left,
            "sent": names.status(option.choice.sent),
            "kept": names.status(option.choice.kept),
            "packets": names.packets(claim.queue, option.taken),
            "value": option.value,
            "price_term": self.prices[option.resource] * option.use,
            "value_of_waiting": claim.hold,
        }

    def close_slot(self) -> tuple[int, int]:
        self.packet_store.close_slot()
        return self.packet_store.backlog_and_hash

    # Snapshots.

    def dump_queues(self) -> TimelyDump:
        values = self.values
        return TimelyDump(
            self.packet_store.dump_groups(),
            self._periods,
            self.prices,
            self._regrets,
            values.own[:-1],
            self._last_held,
            triples_of(values.advertised),
            [triples_of(view) for view in values.onward[:-1]],
            sorted(self._returned_peers),
        )

    def load_queues(self, dumped: Any) -> None:
        dump, values = TimelyDump(*dumped), self.values
        groups = list(map(Group._make, dump.groups))
        lengths: Counter[int] = Counter()
        for group in groups:
            lengths[group.queue] += group.ticks
        self.packet_store.load(list(chain.from_iterable(lengths.items())), (), groups)
        self._periods, self.prices, self._regrets = dump.periods, list(dump.prices), list(dump.regrets)
        self._last_held, self._returned_peers = list(dump.last_held), set(dump.returned_peers)
        for queue, row in enumerate(dump.values):
            values.set_own(queue, row)
        values.read(dump.advertised, into=values.advertised)
        for triples, view in zip(dump.views, values.onward):
            values.read(triples, into=view)


def _state_of(triples: Sequence[int]) -> Message:
    return with_bias((), triples) if triples else EMPTY
