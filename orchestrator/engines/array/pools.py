"""Records that come and go, in arrays that compiled code cannot enlarge.

A pool is an array of records, each known by its index. Index 0 is never used, and means "none". Records that
are not in use form a free list. A pool with buckets is also a hash table, with a chain for each bucket. Both
kinds of list run through the field `next`, which a record in a pool without buckets may use for itself.

Before each slot the loop checks that the pools have room for all that the slot could add. If not, it returns
to Python, which enlarges them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gdcnc.orchestrator.engines.array.compiling import compiled, interpreted
from gdcnc.orchestrator.engines.array.network import Ints, Records

NONE = 0
FIRST, LAST = range(2)
"""The two columns that describe a first-in, first-out list."""
_FIRST_FREE, _FREE_COUNT = range(2)
_SPARE_RECORDS = 4096


class Pool(NamedTuple):
    records: Records
    buckets: Ints
    free: Ints


def record_type(*fields: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in (*fields, "next", "is_used")])


def pool_of(dtype: np.dtype[Any], rows: Sequence[tuple[int, ...]] = ()) -> Pool:
    """Each row has the fields up to `next`, and becomes the record with the next index from 1."""
    records = np.array([(0,) * len(dtype.names or ()), *[(*row, True) for row in rows]], dtype)
    return relinked(records)


def relinked(records: Records, room: int = 0) -> Pool:
    """A pool of the records that are in use, with at least this many free ones."""
    used = np.flatnonzero(records["is_used"])
    if (missing := room - (len(records) - 1 - len(used))) > 0:
        records = np.concatenate([records, np.zeros(missing, records.dtype)])
    unused = np.flatnonzero(records["is_used"] == 0)[1:]
    records["next"][unused] = np.append(unused[1:], NONE)[: len(unused)]
    free = np.array([unused[0] if len(unused) else NONE, len(unused)], np.int64)
    if "hash" not in (records.dtype.names or ()):
        return Pool(records, np.zeros(0, np.int64), free)

    buckets = np.zeros(1 << len(records).bit_length(), np.int64)
    bucket_of = records["hash"][used] % len(buckets)
    order = np.argsort(bucket_of)
    used, bucket_of = used[order], bucket_of[order]
    starts_chain = np.diff(bucket_of, prepend=-1) != 0
    records["next"][used] = np.where(np.roll(starts_chain, -1), NONE, np.roll(used, -1))
    buckets[bucket_of[starts_chain]] = used[starts_chain]
    return Pool(records, buckets, free)


def with_room(pool: Pool, needed: int) -> Pool:
    """If it is short, it gets far more than is needed, so that the time spent here stays a small share."""
    if interpreted(room_in)(pool) >= needed:
        return pool
    return relinked(pool.records, 2 * needed + 2 * int(pool.records["is_used"].sum()) + _SPARE_RECORDS)


@compiled
def room_in(pool: Pool) -> int:
    return int(pool.free[_FREE_COUNT])


@compiled
def allocate(pool: Pool) -> int:
    index = int(pool.free[_FIRST_FREE])
    record = pool.records[index]
    pool.free[_FIRST_FREE], record.next, record.is_used = record.next, NONE, True
    pool.free[_FREE_COUNT] -= 1
    return index


@compiled
def release(pool: Pool, index: int) -> None:
    record = pool.records[index]
    record.next, record.is_used, pool.free[_FIRST_FREE] = pool.free[_FIRST_FREE], False, index
    pool.free[_FREE_COUNT] += 1


@compiled
def hash_of(first: int, second: int, third: int) -> int:
    """It gives the same in Python, where nothing overflows, since only bits below the 63rd are kept."""
    mixed = first * 0x2545F4914F6CDD1D + second * 0x1E3779B97F4A7C15 + third * 0x3F58476D1CE4E5B9
    return (mixed >> 24) & (2**38 - 1)


@compiled
def bucket_for(pool: Pool, hashed: int) -> int:
    return hashed & (len(pool.buckets) - 1)


@compiled
def allocate_hashed(pool: Pool, hashed: int) -> int:
    index, bucket = allocate(pool), bucket_for(pool, hashed)
    pool.records[index].hash, pool.records[index].next = hashed, pool.buckets[bucket]
    pool.buckets[bucket] = index
    return index


@compiled
def release_hashed(pool: Pool, index: int) -> None:
    records = pool.records
    bucket = bucket_for(pool, records[index].hash)
    before = pool.buckets[bucket]
    if before == index:
        pool.buckets[bucket] = records[index].next
    else:
        while records[before].next != index:
            before = records[before].next
        records[before].next = records[index].next
    release(pool, index)


@compiled
def append(pool: Pool, ends: Ints, index: int) -> None:
    pool.records[index].next = NONE
    if ends[FIRST] == NONE:
        ends[FIRST] = index
    else:
        pool.records[ends[LAST]].next = index
    ends[LAST] = index


@compiled
def has_due(pool: Pool, ends: Ints, slot: int) -> bool:
    return bool(ends[FIRST] != NONE and pool.records[ends[FIRST]].due <= slot)


@compiled
def take_first(pool: Pool, ends: Ints) -> int:
    index = int(ends[FIRST])
    ends[FIRST] = pool.records[index].next
    return index


def listed(pool: Pool, ends: Ints) -> list[int]:
    indices, index, following = [], int(ends[FIRST]), pool.records["next"]
    while index != NONE:
        indices.append(index)
        index = int(following[index])
    return indices
