"""The short numbers by which a channel knows the routes, and the sets of resources, that it has carried.

Both ends of a channel number them alike, so one table stands for both. Each table keeps its entries in a
list from the least recently used to the most, and when it is full a new entry takes the oldest one's name.
"""

from typing import NamedTuple

from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints
from gdcnc.orchestrator.engines.array.pools import (
    NONE,
    Pool,
    allocate_hashed,
    bucket_for,
    hash_of,
    record_type,
    release_hashed,
)

NAME = record_type("table", "cell", "steps", "name", "older", "newer", "hash")
ROUTES, RESOURCE_SETS = range(2)
"""A channel's two tables are numbered 2 * channel plus one of these."""
OLDEST, NEWEST, LENGTH = range(3)
NEW = -1


class Names(NamedTuple):
    pool: Pool
    tables: Ints
    """[table, OLDEST or NEWEST or LENGTH]."""
    most_names: int


@compiled
def use_name(names: Names, table: int, cell: int, steps: int) -> int:
    """The entry's name, or NEW if it has to be spelled out; it has a name from then on."""
    records, ends, hashed = names.pool.records, names.tables[table], hash_of(table, cell, steps)
    index = names.pool.buckets[bucket_for(names.pool, hashed)]
    while index != NONE:
        entry = records[index]
        if entry.table == table and entry.cell == cell and entry.steps == steps:
            _unlink(names, ends, index)
            _link_as_newest(names, ends, index)
            return int(entry.name)
        index = entry.next
    name = ends[LENGTH]
    if name < names.most_names:
        ends[LENGTH] += 1
    else:
        oldest = ends[OLDEST]
        name = records[oldest].name
        _unlink(names, ends, oldest)
        release_hashed(names.pool, oldest)
    index = allocate_hashed(names.pool, hashed)
    entry = records[index]
    entry.table, entry.cell, entry.steps, entry.name = table, cell, steps, name
    _link_as_newest(names, ends, index)
    return NEW


@compiled
def _unlink(names: Names, ends: Ints, index: int) -> None:
    records = names.pool.records
    older, newer = records[index].older, records[index].newer
    if older == NONE:
        ends[OLDEST] = newer
    else:
        records[older].newer = newer
    if newer == NONE:
        ends[NEWEST] = older
    else:
        records[newer].older = older


@compiled
def _link_as_newest(names: Names, ends: Ints, index: int) -> None:
    records = names.pool.records
    records[index].older, records[index].newer = ends[NEWEST], NONE
    if ends[NEWEST] == NONE:
        ends[OLDEST] = index
    else:
        records[ends[NEWEST]].newer = index
    ends[NEWEST] = index
