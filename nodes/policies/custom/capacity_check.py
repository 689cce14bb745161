"""Holds a custom policy to the node's capacities, by what it sent and booked, whatever it overrides."""

from collections.abc import Mapping, Sequence

from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.link_state import LinkState
from gdcnc.nodes.policies.decision import InvalidDecision

_ROUNDING = 1 + 1e-6


def check_capacities(
    briefing: Briefing,
    links: LinkState,
    before: Sequence[float],
    used: Sequence[float],
    data: Mapping[int, Message],
) -> None:
    """`before` and `used` are the ledger's, on either side of the decision. Raises InvalidDecision."""
    least_packets_per_tick = min(layer.packets_per_tick for layer in briefing.layers)
    radio, ratios = briefing.radio, iter(links.fading)
    watts, senders = 0.0, 0
    for place, resource in enumerate(links.resources()):
        # The difference of two sums is only as exact as they are.
        use = max(used[place] - before[place] - 1e-12 * used[place], 0.0)
        if message := data.get(resource.peer):
            use = max(use, sum(message.values[1::2]) * least_packets_per_tick)
        if not (radio and resource.is_radio):
            if use > resource.capacity * _ROUNDING:
                raise InvalidDecision(place, f"it used {use:g} of a capacity of {resource.capacity:g}")
            continue
        ratio = next(ratios)
        if use:
            if not ratio:
                raise InvalidDecision(place, "the neighbour is out of range")
            # The least power that gives this rate, by Shannon's formula.
            watts += (2 ** min(use / radio.bandwidth, 1000) - 1) / ratio
            senders += 1
            if watts > radio.budget_w * _ROUNDING or (radio.is_user and senders > 1):
                raise InvalidDecision(place, f"{use:g} packets are more than the node's radio has left")
