"""What a node asks of its policy, and the bookkeeping that all policies share.

In every slot the node calls `announce`, `hear`, `decide`, `receive`, `admit` and `close_slot`, in that order.
A policy gives meaning to the numbers in its messages; the node encodes, meters and delivers them. A policy
uses no clock and no random numbers of its own, so that every engine gives the same result.

A direct subclass keeps queues of its own. Its DATA holds pairs of a queue and ticks. It books each move with
`charge`, and what leaves the network with `deliver` or `book_drop`. Deadlines, buffers, LIFO and real traffic
need one of gdcnc's stores, and are refused for it.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import Briefing, Update
from gdcnc.nodes.ledger import Cargo, Ledger, Stretch
from gdcnc.nodes.loggers import policy_logger
from gdcnc.nodes.plain_data import unpack_plain
from gdcnc.nodes.store.accounts import POLICY_DROPPED, Accounts
from gdcnc.nodes.tracking import Ranges, Tracker


class Codec(ABC):
    """Compresses the messages on each link. Both ends see them in the same order, and may keep state."""

    @abstractmethod
    def shorten(self, peer: int, message: Message) -> Message: ...

    @abstractmethod
    def expand(self, peer: int, message: Message) -> Message:
        """Raises PeerError."""


class _LoggerOfPolicy:
    """Unlike a property, it gives way to a subclass that uses the name for something of its own."""

    def __get__(self, policy: "Policy | None", _: type) -> Any:
        return self if policy is None else vars(policy)["_bound_logger"]


class Policy(ABC):
    log = _LoggerOfPolicy()
    """A structlog logger, whose lines go into the node's log with the node and the slot."""
    codec: Codec | None = None
    state_goes_both_ways: ClassVar[bool] = False
    """STATE always goes against a link. True sends it along one-way links too."""
    has_store: ClassVar[bool] = False
    """Whether one of gdcnc's stores holds its packets. Any other policy is refused deadlines and buffers."""
    extends: ClassVar[str | None] = None
    """For a custom policy: the built-in algorithm whose set-up and defaults it gets, such as "guided"."""

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        self.briefing = briefing
        self.ledger = ledger
        self.tracker = tracker
        ledger.explains = briefing.options.log_level == "debug"
        self._bound_logger = policy_logger(ledger, briefing.options.log_level)
        self._accounts = Accounts(briefing, ledger, tracker)
        self.resources = list(briefing.resources)
        """Wired links, radio links and last the processor, as they are now: the node applies events."""
        self.fading: Sequence[float] = ()
        """This slot's signal-to-noise ratio per watt, for each radio link."""
        self.draws: Sequence[float] = ()
        """This slot's random numbers, for `stationary`."""
        self.processor = len(self.resources) - 1
        self.first_radio = self.processor - sum(each.is_radio for each in self.resources)
        packets_per_tick = [layer.packets_per_tick for layer in briefing.layers]
        ghz_per_tick = [layer.packets_per_tick * layer.workload for layer in briefing.layers]
        self._use_per_tick = [packets_per_tick] * self.processor + [ghz_per_tick]
        """By resource and layer, as is the next."""
        self._price_per_tick = [
            [use * resource.price for use in uses]
            for resource, uses in zip(self.resources, self._use_per_tick)
        ]

    @cached_property
    def options(self) -> dict[str, Any]:
        """The scenario's `[control.options]`. Each node has a copy of its own."""
        return dict(unpack_plain(self.briefing.policy_options)) if self.briefing.policy_options else {}

    @classmethod
    def is_built_in(cls) -> bool:
        """The decisions of any other are checked."""
        return cls.__module__.startswith("gdcnc.")

    @classmethod
    def built_in_base(cls) -> "type[Policy]":
        """The nearest class of gdcnc's own that this one derives from, or this one itself."""
        return next(base for base in cls.__mro__ if base.__module__.startswith("gdcnc."))

    @abstractmethod
    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        """The STATE for each of these peers."""

    @abstractmethod
    def hear(self, peer: int, state: Message) -> None:
        """Take in a neighbour's STATE. PeerError if it makes no sense."""

    @abstractmethod
    def decide(self, slot: int) -> Mapping[int, Message]:
        """Use the links and the processor. Returns the DATA for the peers that get any."""

    @abstractmethod
    def receive(self, peer: int, data: Message) -> None:
        """Take in a neighbour's DATA. PeerError if it makes no sense."""

    @abstractmethod
    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        """Take in new arrivals."""

    @abstractmethod
    def close_slot(self) -> tuple[int, int]:
        """Returns the backlog and a hash of the queues, as `Ledger.close_slot` takes them."""

    @abstractmethod
    def pending(self) -> Mapping[int, int]:
        """Ticks held here for each destination."""

    @abstractmethod
    def held(self) -> Sequence[Stretch]:
        """Which ticks those are, when packets are tracked."""

    @abstractmethod
    def longest_queues(self) -> list[dict[str, Any]]:
        """For the log."""

    def waiting_ticks(self) -> int | None:
        """For the log: all that is queued here, however many destinations it owes. None if it is unknown."""
        return None

    def unreachable_destinations(self) -> Collection[int]:
        """For the log: those to which this node knows no way. Only a policy that learns routes can tell."""
        return ()

    def resources_changed(self) -> None:  # noqa: B027
        """Before `announce`: an event has changed `resources`, or a move which radio links are in range."""

    def neighbour_returned(self, peer: int) -> None:  # noqa: B027
        """Before `announce`: it is back from a failure, holds nothing and has been told nothing."""

    def update(self, update: Update) -> None:  # noqa: B027
        """Before `announce`: take in a new part of the briefing."""

    def cargo(self, peer: int, data: Message) -> Cargo:
        """Whom a DATA is for, to count it while it is on a link. PeerError if it makes no sense.

        This hands it to a new policy and looks where it went, which is slow but works for any policy.
        """
        ledger = Ledger(len(self.resources))
        tracker = Tracker(self.briefing, ledger) if self.tracker else None
        blank = type(self)(self.briefing, ledger, tracker)
        blank.receive(peer, data)
        blank.close_slot()
        owed = Counter(blank.pending()) + Counter(ledger.delivered)
        return Cargo(owed, [*tracker.so_far().delivered, *blank.held()] if tracker else ())

    def dump_queues(self) -> Any:
        """A built-in policy's part of a snapshot."""
        return None

    def load_queues(self, dumped: Any) -> None:  # noqa: B027
        """Into a new policy, whose `resources` are already those of the slot."""

    def save_state(self) -> Any:
        """Between two slots: all that a custom policy keeps beyond its base class, as plain data.

        That is numbers, text and bytes, in lists, tuples, sets and dictionaries.
        """
        return None

    def restore_state(self, state: Any) -> None:  # noqa: B027
        """Takes what `save_state` returned, in a new policy."""

    def is_usable(self, resource: int) -> bool:
        """Whether a link or the processor can move anything in this slot."""
        if self.resources[resource].is_radio:
            return bool(self.fading[resource - self.first_radio])
        return self.resources[resource].capacity > 0

    def deliver(self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges) -> None:
        """For a policy with queues of its own: book packets that have reached these destinations."""
        self._accounts.deliver(layer, destinations, ticks, ranges)

    def book_drop(self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges) -> None:
        """Likewise, book packets that it has dropped. They count as overflowed."""
        self._accounts.overflow(layer, destinations, ticks, ranges, POLICY_DROPPED)

    def charge(self, resource: int, layer: int, ticks: int) -> float:
        """Book `ticks` moved by a link or the processor. Returns the cost of one tick."""
        price_per_tick = self._price_per_tick[resource][layer]
        if ticks:
            ledger = self.ledger
            ledger.moved[resource] += ticks
            ledger.used[resource] += ticks * self._use_per_tick[resource][layer]
            ledger.cost += ticks * price_per_tick
        return price_per_tick

    def charge_energy(self, watts: float, is_sending: bool) -> None:
        """A radio link that sends pays its power for the whole slot, and an idle one nothing."""
        assert self.briefing.radio is not None
        self.ledger.scheduled_cost += watts * self.briefing.radio.price
        self.ledger.cost += watts * self.briefing.radio.price * is_sending
