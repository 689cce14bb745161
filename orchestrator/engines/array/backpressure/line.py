"""What the stores with and without ages share: the DATA on the links, and the count of what is lost."""

from gdcnc.orchestrator.engines.array.backpressure.arrays import STATUS, TICKS, Store, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Network, Sums, count_stay


@compiled
def row_of(network: Network, tables: Tables, arc: int, slot: int) -> int:
    """The row of `Store.line` for what the link is given in this slot."""
    lag = network.lag[arc]
    return int(tables.line_start[arc] + (slot % (lag + 1) if lag else 0))


@compiled
def add_to_row(store: Store, row: int, status: int, ticks: int) -> int:
    """Returns the pair that has them, counted through all rows."""
    pair = 0
    while pair < store.line_pairs[row] and store.line[row, pair, STATUS] != status:
        pair += 1
    if pair == store.line_pairs[row]:
        store.line_pairs[row] += 1
        store.line[row, pair, STATUS], store.line[row, pair, TICKS] = status, 0
    store.line[row, pair, TICKS] += ticks
    return int(row * store.line.shape[1] + pair)


@compiled
def lose(sums: Sums, tables: Tables, store: Store, node: int, status: int, ticks: int) -> None:
    store.lost[node, status] += ticks
    for index in range(tables.owed_start[status], tables.owed_start[status + 1]):
        count_stay(sums, tables.owed[index], ticks)
