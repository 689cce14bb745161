"""UCNC's exact weights, which need more than 64 bits.

Trees are ranked by how many of their edges are down, then by the sum of slope * virtual queue + price weight,
and then by their tie-breaks. A weight is therefore three *limbs* that compare in that order: the last is the
tie-break, the middle one the low 62 bits of the sum, and the first has the rest of the sum with the count of
edges that are down above it.
"""

from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints

Weight = tuple[int, int, int]

ZERO = (0, 0, 0)
UNREACHED = (2**61, 0, 0)
LOW_BITS, _HALF_BITS = 62, 31
_LOW_MASK, _HALF_MASK = 2**LOW_BITS - 1, 2**_HALF_BITS - 1


@compiled
def read(limbs: Ints) -> Weight:
    return limbs[0], limbs[1], limbs[2]


@compiled
def write(limbs: Ints, weight: Weight) -> None:
    limbs[0], limbs[1], limbs[2] = weight


@compiled
def add(first: Weight, second: Weight) -> Weight:
    low = first[1] + second[1]
    return first[0] + second[0] + (low >> LOW_BITS), low & _LOW_MASK, first[2] + second[2]


@compiled
def is_lighter(first: Weight, second: Weight) -> bool:
    """By the sign of their difference, which needs no branch."""
    borrow = (first[2] - second[2]) >> 63
    borrow = (first[1] - second[1] + borrow) >> 63
    return first[0] - second[0] + borrow < 0


@compiled
def product(slope: int, virtual_queue: int) -> tuple[int, int]:
    """The first two limbs. Both factors are below 2**62, and are multiplied by halves."""
    slope_high, slope_low = slope >> _HALF_BITS, slope & _HALF_MASK
    queue_high, queue_low = virtual_queue >> _HALF_BITS, virtual_queue & _HALF_MASK
    middle = slope_high * queue_low + slope_low * queue_high
    low = slope_low * queue_low + ((middle & _HALF_MASK) << _HALF_BITS)
    return slope_high * queue_high + (middle >> _HALF_BITS) + (low >> LOW_BITS), low & _LOW_MASK
