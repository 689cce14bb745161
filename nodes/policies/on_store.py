"""What a policy leaves to its store, if that is one of numbered queues."""

from collections.abc import Mapping, Sequence
from typing import Any

from gdcnc.channel.messages import Message
from gdcnc.nodes.ledger import Cargo, Stretch
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.store.names import QueueNames
from gdcnc.nodes.store.queues import QueueStore
from gdcnc.nodes.tracking import Ranges


class OnStore(Policy):
    has_store = True
    packet_store: QueueStore
    log_fields: QueueNames

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        self.packet_store.admit(service, ticks, ranges)

    def receive(self, peer: int, data: Message) -> None:
        self.packet_store.receive(peer, data)

    def cargo(self, peer: int, data: Message) -> Cargo:
        if type(self).receive is not OnStore.receive:  # Then DATA may mean something else.
            return super().cargo(peer, data)
        return self.packet_store.cargo(data)

    def describe_data(self, data: Message) -> list[dict[str, Any]]:
        """Sorted, since the order on the wire may differ after a snapshot."""
        entries = []
        for number, ticks in sorted(zip(data.values[::2], data.values[1::2])):
            queue, age = self.packet_store.status_and_age(number)
            entry = self.log_fields.name(queue) | {"packets": self.log_fields.packets(queue, ticks)}
            entries.append(entry | {"age": age} if age else entry)
        return entries

    def pending(self) -> Mapping[int, int]:
        return self.packet_store.pending()

    def held(self) -> Sequence[Stretch]:
        return self.packet_store.held()

    def longest_queues(self) -> list[dict[str, Any]]:
        return self.log_fields.longest(self.packet_store.lengths)

    def waiting_ticks(self) -> int:
        return sum(self.packet_store.lengths)
