"""The DATA of numbered queues: a pair of (status, ticks) for each status that a link carries in a slot.

Under a deadline there is a pair for each age too, which is folded into the status: see `ages.py`.
"""

from gdcnc.channel.messages import Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.tracking import Ranges


def with_traffic(data: Message, status: int, ticks: int, ranges: Ranges) -> Message:
    """Adds to a DATA. Copies of one status make one pair, even if they come from several queues."""
    values, tracked, statuses = list(data.values), list(data.ranges), data.values[::2]
    if status not in statuses:
        return Message([*values, status, ticks], ranges=[*tracked, ranges] if ranges else ())
    pair = statuses.index(status)
    values[2 * pair + 1] += ticks
    if ranges:
        tracked[pair] = [*tracked[pair], *ranges]
    return Message(values, ranges=tracked)


def traffic_in(data: Message, queues: float) -> list[tuple[int, int, Ranges]]:
    """Each (status, ticks, ranges). A status must be below `queues`."""
    values, _, _, ranges = data
    traffic: list[tuple[int, int, Ranges]] = []
    for index in range(0, len(values), 2):
        if values[index] >= queues:
            raise PeerError("its data is for a queue that does not exist")
        traffic.append((values[index], values[index + 1], ranges[index // 2] if ranges else ()))
    if not traffic:
        raise PeerError("its data is for no queue")
    return traffic
