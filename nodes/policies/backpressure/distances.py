"""The learned bias: distance-vector routing over queues, by distributed Bellman-Ford.

Plain GDCNC moves packets only once real queues have grown to about the price of the rest of their way, and
packets then wait behind that standing pile. If each queue is given that price as a bias, the pile is virtual
and real queues stay short. Here the nodes learn the price from each other, as routers learn distances.

A queue's distance D is that of the cheapest tree that takes its packets to all their destinations. It is
the least, over the queue's choices (q, s) and the resources that work, of

    over the link i -> j:  step + D_i[q - s] + D_j[what remains of s at j]
    on the processor:      step + D_i[q - s] + D_i[what remains of s, next stage], its price times the scaling

A distance is a pair (price, steps), with the price in whole ticks. A distance of more steps than any tree
needs is infinite, which ends counting to infinity. The pair is held as the one number price * 2**40 + steps,
so that pairs add and compare as numbers do.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing, Layer
from gdcnc.nodes.policies.backpressure.tolls import round_up
from gdcnc.nodes.store.table import QueueTable

Distance = float
"""An int, or infinite."""

Advert = tuple[Distance, int]
"""What is advertised of one queue: its distance, and its quickest time if it has a deadline."""

TOO_LONG = 2**30
"""The quickest time of a queue that cannot be served within its lifetime, or that has no deadline."""
UNKNOWN: Advert = inf, TOO_LONG
_STEPS = 2**40


def distance_of(price_ticks: int, steps: int) -> Distance:
    """As on the wire, no steps means infinite."""
    return price_ticks * _STEPS + steps if steps else inf


def price_and_steps(distance: Distance) -> tuple[int, int]:
    return (0, 0) if distance == inf else divmod(int(distance), _STEPS)


def bias_of(distance: Distance) -> float:
    """In packets."""
    return inf if distance == inf else float(distance // _STEPS) / TICKS_PER_PACKET


def is_worth_advertising(distance: Distance, advertised: Distance, tolerance_ticks: int) -> bool:
    """Under a tolerance, a small move of the price waits, and so does a rise of the steps alone.

    A fall of the steps never waits: a neighbour that still believed the larger count might take a distance
    for infinite that is not.
    """
    if not tolerance_ticks or inf in (distance, advertised):
        return distance != advertised
    (price, steps), (advertised_price, advertised_steps) = map(price_and_steps, (distance, advertised))
    return abs(price - advertised_price) > tolerance_ticks or steps < advertised_steps


class AdvertCodec:
    """Adverts as flat triples of (queue, price, steps), for STATE and for snapshots.

    Under a deadline the last number is steps * (lifetime + 1) + the quickest time, with 0 for too long.
    """

    def __init__(self, lifetimes: Sequence[int]) -> None:
        """`lifetimes` are by queue."""
        self._lifetimes = lifetimes

    def triples(self, queues: Iterable[int], adverts: Sequence[Advert]) -> list[int]:
        triples: list[int] = []
        for queue in queues:
            distance, time = adverts[queue]
            price_ticks, steps = price_and_steps(distance)
            triples += queue, price_ticks, steps * (self._lifetimes[queue] + 1) + time % TOO_LONG
        return triples

    def adverts(self, triples: Sequence[int]) -> Iterator[tuple[int, Distance, int]]:
        """Each (queue, distance, time). Raises IndexError for a queue that does not exist."""
        for queue, price_ticks, packed in zip(triples[::3], triples[1::3], triples[2::3]):
            steps, time = divmod(packed, self._lifetimes[queue] + 1)
            yield queue, distance_of(price_ticks, steps), time or TOO_LONG

    def sparse(self, adverts: Sequence[Advert]) -> list[int]:
        return self.triples([queue for queue, advert in enumerate(adverts) if advert != UNKNOWN], adverts)

    def dense(self, triples: Sequence[int]) -> list[Advert]:
        adverts = [UNKNOWN] * len(self._lifetimes)
        for queue, distance, time in self.adverts(triples):
            adverts[queue] = distance, time
        return adverts


class DistanceVector:
    """One node's distances: this node's own, or a neighbour's as last heard."""

    def __init__(self, queues: int, joins: Mapping[int, Sequence[int]]) -> None:
        self.distances: list[Distance] = [*[inf] * queues, 0]  # The last is that of the empty status.
        self.times = [*[TOO_LONG] * queues, 0]
        """The quickest times of `deadline_rules.py`."""
        self._joins = joins

    def adverts(self) -> list[Advert]:
        return list(zip(self.distances[:-1], self.times))

    def time_on_entering(self, status: int) -> int:
        if status in self._joins:
            return max((self.times[queue] for queue in self._joins[status]), default=0)
        return self.times[status]

    def on_entering(self, status: int) -> Distance:
        """The distance of what remains of a copy with this status, once it has entered that node."""
        if status in self._joins:
            return sum(self.distances[queue] for queue in self._joins[status])
        return self.distances[status]


class BellmanFord:
    def __init__(
        self, briefing: Briefing, table: QueueTable, nodes: int, joins: Mapping[int, Sequence[int]]
    ) -> None:
        self.own = DistanceVector(len(table.layer), joins)
        self.unicast_queues = unicast_queues(table)
        self._table, self._layers = table, briefing.layers
        self._most_steps = most_steps(briefing.layers, table, nodes)
        self.queues_of_layer: list[list[int]] = [[] for _ in briefing.layers]
        for queue, layer in enumerate(table.layer):
            if queue not in joins:  # The others are always empty here, and need no distance.
                self.queues_of_layer[layer].append(queue)

    def recompute(
        self, layer: int, links: Sequence[tuple[Distance, DistanceVector]], processor_step: Distance
    ) -> Iterable[tuple[int, Distance]]:
        """Sets a layer's distances afresh. Yields each queue whose distance has changed, with its old one.

        `links` has the step of each link that works, and the vector of its far end. Later stages must be
        up to date. Within the layer, each status comes after all its parts.
        """
        own, choices = self.own.distances, self._table.choices
        ways_to_send: dict[int, list[Distance]] = {}
        for queue in self.queues_of_layer[layer]:
            ways = [step + far_end.on_entering(queue) for step, far_end in links]
            ways.append(self._through_processor(queue, processor_step))
            ways.sort()
            ways_to_send[queue] = ways

            best, most_steps = inf, self._most_steps[queue]
            parts = self.unicast_queues[queue]
            # If one destination is out of reach, so is the set. It need not count to infinity by itself.
            if len(parts) == 1 or all(own[part] < inf for part in parts):
                for _, sent, kept in choices[queue]:
                    for way in ways_to_send[sent]:
                        candidate = way + own[kept]
                        if candidate >= best:
                            break
                        if candidate % _STEPS <= most_steps:
                            best = candidate
            if best != own[queue]:
                old, own[queue] = own[queue], best
                yield queue, old

    def _through_processor(self, queue: int, step: Distance) -> Distance:
        if step == inf:
            return inf
        onward = self.own.on_entering(self._table.processed[queue])
        if onward == inf:
            return inf
        price_ticks, steps = price_and_steps(onward)
        scaling = self._layers[self._table.layer[queue]].scaling
        return step + round_up(scaling * price_ticks) * _STEPS + steps


def unicast_queues(table: QueueTable) -> list[list[int]]:
    """For each queue, the queues of its destinations taken one by one, at the same stage."""
    queues = list(zip(table.layer, table.owed))
    unicast = {(layer, owed[0]): queue for queue, (layer, owed) in enumerate(queues) if len(owed) == 1}
    return [[unicast[layer, destination] for destination in owed] for layer, owed in queues]


def most_steps(layers: Sequence[Layer], table: QueueTable, nodes: int) -> list[int]:
    """For each queue, the most steps that a tree can need: nodes, times stages left, times destinations."""
    stages_of_service = {layer.service: layer.stage + 1 for layer in layers}
    stages_left = [stages_of_service[layer.service] - layer.stage for layer in layers]
    return [nodes * stages_left[layer] * len(owed) for layer, owed in zip(table.layer, table.owed)]
