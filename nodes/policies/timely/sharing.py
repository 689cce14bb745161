"""Shares one slot's capacity out among a node's packets, and finds what more capacity would have gained.

The packets of one queue that have the same slots left make a *claim*. It has an *option* at each resource
that could bring it any value. Claims first *spread* over the options that are nearly the best at the
resources' prices. What is turned away then *spills* onto any option that beats waiting.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Resource
from gdcnc.nodes.policies.timely.setup import SLIVER, SPREAD, TINY
from gdcnc.nodes.policies.timely.values import Outlet, Values
from gdcnc.nodes.store.table import Choice


@dataclass(slots=True)
class Option:
    resource: int
    choice: Choice
    value: float
    """Of the best choice there, before the resource's price."""
    use: float
    taken: int = 0
    """In ticks."""


@dataclass(slots=True)
class Claim:
    queue: int
    slots_left: int
    copies: int
    ticks: int
    """Those that no resource has taken yet."""
    hold: float
    """Its value if it waits for one slot."""
    stay: float
    """Its value if it may have to wait for longer."""
    options: list[Option] = field(default_factory=list)

    def beats_waiting(self, option: Option) -> bool:
        return option.value > self.hold + TINY


Offer = tuple[float, Claim, Option, int]
"""Its rank, and last its ticks."""


def weigh(
    values: Values, outlets: Sequence[Outlet], queue: int, slots_left: int, copies: int, ticks: int
) -> Claim:
    own, later, haste = values.own, slots_left - 1, values.haste(queue)
    hold, stay = max(0.0, own[queue][later] - haste), max(0.0, values.patient[queue][later] - haste)
    claim = Claim(queue, slots_left, copies, ticks, hold, stay)
    for resource, time, use, expense, ways in outlets:
        if slots_left < time:
            continue
        onward, best, best_choice = values.onward[resource], 0.0, None
        for choice, delivered, landing in ways:
            value = delivered - expense + own[choice.kept][later] + onward[landing][slots_left - time]
            if value > best + TINY:
                best, best_choice = value, choice
        if best_choice:
            claim.options.append(Option(resource, best_choice, best, use))
    return claim


def share_out(
    claims: Sequence[Claim], resources: Sequence[Resource], prices: Sequence[float], grain: int
) -> list[float]:
    """Fills in what each option takes. Returns each resource's *regret*: the gain from a unit more of it."""
    room = [resource.capacity * TICKS_PER_PACKET for resource in resources]
    _serve([offer for claim in claims for offer in _spread(claim, prices, grain)], room)
    # Capacity that is left in this slot is free, so prices play no part here.
    spills = [
        (option.value - claim.stay - TINY * claim.slots_left, claim, option, claim.ticks)
        for claim in claims
        for option in claim.options
        if claim.ticks and room[option.resource] and claim.beats_waiting(option)
    ]
    _serve(spills, room)
    regrets = [0.0] * len(resources)
    for claim in claims:
        worst = claim.stay
        if not claim.ticks:
            worst = max(worst, min(option.value for option in claim.options if option.taken))
        for option in claim.options:
            if not room[option.resource]:
                regrets[option.resource] = max(regrets[option.resource], (option.value - worst) / option.use)
    return regrets


def _spread(claim: Claim, prices: Sequence[float], grain: int) -> list[Offer]:
    if not any(map(claim.beats_waiting, claim.options)):
        return []
    net_values = [option.value - prices[option.resource] * option.use for option in claim.options]
    best = max(net_values)
    top, band = net_values.index(best), SPREAD * min(1.0, claim.copies - best) + TINY
    shares, total = [max(0.0, band - (best - value)) for value in net_values], 0.0
    for share in shares:  # Not sum(): it compensates rounding from Python 3.12 on, and numba does not.
        total += share
    amounts, rest = [0] * len(shares), claim.ticks
    for index, share in enumerate(shares):
        if index != top:
            amounts[index] = min(rest, int(claim.ticks * share / total / grain + 0.5) * grain)
            rest -= amounts[index]
    amounts[top] = rest
    return [
        ((option.value - claim.stay) / option.use - TINY * claim.slots_left, claim, option, ticks)
        for option, ticks in zip(claim.options, amounts)
        if ticks
    ]


def _serve(offers: list[Offer], room: list[float]) -> None:
    """By falling rank. A resource that turns any tick away is full, and has no room."""
    offers.sort(key=lambda offer: -offer[0])
    for _, claim, option, offered in offers:
        asked, fitting = min(offered, claim.ticks), room[option.resource] / option.use + SLIVER
        ticks = asked if float(asked) <= fitting else int(fitting)
        left = room[option.resource] - ticks * option.use
        room[option.resource] = left if ticks == asked and left > SLIVER * option.use else 0.0
        claim.ticks -= ticks
        option.taken += ticks
