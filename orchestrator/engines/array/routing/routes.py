"""Routes as shared cells, so that a packet holds its route as one index.

A cell is a token of the agents' `routes.py` and what follows it: a fork has two subtrees, a step one, and a
leaf none. Equal subtrees are always the same cell. So two routes are equal exactly if their indices are, and
what is left of a route after a hop needs no copying. A set of resources is kept in the same way, as a chain
of cells. Cells that nothing refers to are collected when the pool runs short.
"""

from collections.abc import Sequence

import numpy as np

from gdcnc.orchestrator.engines.array.compiling import compiled, interpreted
from gdcnc.orchestrator.engines.array.metering import number_bytes
from gdcnc.orchestrator.engines.array.network import Ints
from gdcnc.orchestrator.engines.array.pools import (
    NONE,
    Pool,
    allocate_hashed,
    bucket_for,
    hash_of,
    pool_of,
    record_type,
)

FORK = 0
CELL = record_type("token", "left", "right", "tokens", "size", "leaves", "hash")
"""`tokens`, `size` in bytes and `leaves` are those of the whole subtree."""


@compiled
def cell_for(cells: Pool, token: int, left: int, right: int) -> int:
    records, hashed = cells.records, hash_of(token, left, right)
    index = int(cells.buckets[bucket_for(cells, hashed)])
    while index != NONE:
        if records[index].token == token and records[index].left == left and records[index].right == right:
            return index
        index = records[index].next
    index = allocate_hashed(cells, hashed)
    cell = records[index]
    cell.token, cell.left, cell.right = token, left, right
    cell.tokens = 1 + records[left].tokens + records[right].tokens
    cell.size = number_bytes(token) + records[left].size + records[right].size
    cell.leaves = token % 2 + records[left].leaves + records[right].leaves
    return index


@compiled
def route_of_tokens(cells: Pool, tokens: Ints, length: int, stack: Ints) -> int:
    """From its end backwards, so that each cell's subtrees are there before it."""
    depth = 0
    for position in range(length - 1, -1, -1):
        token, left, right = tokens[position], NONE, NONE
        if token == FORK:
            left, right, depth = stack[depth - 1], stack[depth - 2], depth - 2
        elif token % 2 == 0:
            left, depth = stack[depth - 1], depth - 1
        stack[depth] = cell_for(cells, token, left, right)
        depth += 1
    return int(stack[0])


@compiled
def list_leaves(cells: Pool, route: int, stack: Ints, destinations: Ints) -> int:
    """Writes the route's destinations, numbered within their service. Returns how many there are."""
    stack[0], depth, found = route, 1, 0
    while depth:
        depth -= 1
        cell = cells.records[stack[depth]]
        if cell.token % 2:
            destinations[found] = cell.token // 2
            found += 1
        for subtree in (cell.right, cell.left):
            if subtree != NONE:
                stack[depth] = subtree
                depth += 1
    return found


def keep_only_reachable(cells: Pool, roots: Ints) -> None:
    """Marks all other cells as unused. The pool must then be relinked."""
    records, frontier = cells.records, np.unique(roots)
    is_reached = np.zeros(len(records), bool)
    is_reached[NONE] = True
    while len(frontier := frontier[~is_reached[frontier]]):
        is_reached[frontier] = True
        frontier = np.unique(np.concatenate([records["left"][frontier], records["right"][frontier]]))
    records["is_used"][1:] = is_reached[1:]


class CellWriter:
    """Makes cells in plain Python, for set-up and for loading a snapshot."""

    def __init__(self) -> None:
        self._indices: dict[tuple[int, int, int], int] = {}
        self._rows: list[tuple[int, ...]] = [(0,) * 8]

    def route(self, tokens: Sequence[int]) -> int:
        stack: list[int] = []
        for token in reversed(tokens):
            left = stack.pop() if token % 2 == 0 else NONE
            right = stack.pop() if token == FORK else NONE
            stack.append(self._cell(token, left, right))
        return stack[0]

    def resource_set(self, resources: Sequence[int]) -> int:
        rest = NONE
        for resource in reversed(resources):
            rest = self._cell(2 * resource + 1, rest, NONE)
        return rest

    def _cell(self, *key: int) -> int:
        token, left, right = key
        if (token, left, right) not in self._indices:
            own = 1, interpreted(number_bytes)(token), token % 2
            totals = map(sum, zip(own, self._rows[left][3:6], self._rows[right][3:6]))
            self._indices[token, left, right] = len(self._rows)
            self._rows.append((*key, *totals, interpreted(hash_of)(*key), NONE))
        return self._indices[token, left, right]

    def pool(self) -> Pool:
        return pool_of(CELL, self._rows[1:])


class CellReader:
    """Spells cells out, for a snapshot."""

    def __init__(self, cells: Pool) -> None:
        self._token, self._left, self._right = (
            cells.records[name].tolist() for name in ("token", "left", "right")
        )
        self._spelled: dict[int, tuple[int, ...]] = {}

    def tokens(self, cell: int) -> tuple[int, ...]:
        if cell not in self._spelled:
            tokens, stack = [], [cell]
            while stack:
                if (index := stack.pop()) != NONE:
                    tokens.append(self._token[index])
                    stack += self._right[index], self._left[index]
            self._spelled[cell] = tuple(tokens)
        return self._spelled[cell]
