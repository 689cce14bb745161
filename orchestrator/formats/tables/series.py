"""Demands over time, as a matrix for each time. Readers return all of them, and the mean is a later step."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.tables.node_lookup import ids_of_cells
from gdcnc.orchestrator.formats.topology import Demand, DemandSeries, Matrix
from gdcnc.orchestrator.formats.values.messages import counted, require_within, shown
from gdcnc.orchestrator.formats.values.quantities import parse_number


class WrittenDemand(NamedTuple):
    """A demand with its ends as the file spells them."""

    place: str
    source: str
    target: str
    mbps: Fraction
    time: str = ""


class WrittenDemands(NamedTuple):
    origin: str
    demands: list[WrittenDemand]
    over: str = ""
    ends_are_ids: bool = False
    """The reader has already matched rows and columns to nodes, by their positions."""
    has_zeros: bool = False
    """A zero is only an empty cell, as in a matrix, and is dropped without a note."""
    has_written_times: bool = False
    """The times come from a column, so the rows need not be in their order."""


def series_of(
    written: WrittenDemands, names: Mapping[str, str], builder: Builder, usual: str
) -> DemandSeries:
    """The series between node ids. `names` has each id's name. For `usual`, see `ids_of_cells`."""
    cells = {end for demand in written.demands for end in (demand.source, demand.target)}
    if written.ends_are_ids:
        ids = {cell: cell for cell in cells}
    else:
        ids = ids_of_cells(cells, names, builder, usual)
    ids = {cell: node for cell in cells if (node := ids.get(cell) or builder.respelled_id(cell))}
    matrices: dict[str, Matrix] = {}
    dropped = repeated = 0
    for demand in written.demands:
        matrix = matrices.setdefault(demand.time, {})
        if written.has_zeros and not demand.mbps:
            continue
        for end in (demand.source, demand.target):
            if end not in ids:
                hint = did_you_mean(end[:200], names if builder.options.ends_by == "id" else names.values())
                raise InputError(
                    f"{written.origin}, {demand.place}: the topology has no node {shown(end)}; {hint}"
                )
        pair = ids[demand.source], ids[demand.target]
        if not demand.mbps or pair[0] == pair[1]:
            dropped += 1
        elif pair in matrix:
            repeated += 1
            matrix[pair] += demand.mbps
        else:
            matrix[pair] = demand.mbps
        if len(matrix) > limits.LINKS:
            with builder.at(demand.place):
                require_within(len(matrix), limits.LINKS, "demands")
    builder.note_dropped_demands(dropped)
    if repeated:
        builder.notes.append(
            f"added {counted(repeated, 'demand')} to an earlier one with the same ends; if a column counts "
            'time, write read = { time = "NAME" } under [topology] to get the mean instead'
        )
    if written.has_written_times and not written.has_zeros:
        builder.notes += _notes_on_scattered_times(written.demands)
    if written.has_written_times and builder.options.plays_series:
        matrices = {time: matrices[time] for time in _in_order_of_time(list(matrices), builder.notes)}
    return DemandSeries(matrices, written.over)


def _moments(times: Collection[str]) -> dict[str, Any]:
    """Each as a number or a whole date; empty if they are neither. A time of day may have passed midnight."""
    # With either decimal mark, a time such as 1.200 is not taken for a number, since it may be 1200.
    parsers: list[Callable[[str], Any]] = [partial(parse_number, mark="either"), datetime.fromisoformat]
    for parse in parsers:
        with suppress(ValueError, TypeError):
            moments = {time: parse(time) for time in times}
            return dict(sorted(moments.items(), key=itemgetter(1)))
    return {}


def _are_uneven(moments: Mapping[str, Any]) -> bool:
    gaps = [later - earlier for earlier, later in pairwise(moments.values())]
    return bool(gaps) and bool((max(gaps) - min(gaps)) * 10**6 > max(gaps))  # Less is the noise of floats.


def _in_order_of_time(times: list[str], notes: list[str]) -> list[str]:
    if not (moments := _moments(times)):
        notes.append("its times are not plain numbers or ISO dates, so they are played in the file's order")
        return times
    if list(moments) != times:
        notes.append("its rows are not in the order of time, so the matrices were sorted")
    if _are_uneven(moments):
        notes.append("its times are unevenly spaced, but each matrix lasts step_slots")
    return list(moments)


def _notes_on_scattered_times(demands: list[WrittenDemand]) -> Iterator[str]:
    """Where the pairs of one poll have stamps of their own, each stamp passes for a matrix."""
    times, pairs = {each.time for each in demands}, {(each.source, each.target) for each in demands}
    share = len(demands) / (len(times) * len(pairs))
    if share <= 0.5 or (share <= 0.9 and _are_uneven(_moments(times))):
        yield (
            f"its {len(times):,} times have only {share:.0%} of the pairs on average, and a missing pair "
            "counts as 0; if the rows of one poll have slightly different times, give them the same"
        )


def note_on_the_mean(series: DemandSeries) -> str:
    count = len(series.matrices)
    return f"the demands are a series of {count} matrices, and each is its mean over {series.over}"


def mean_demands(series: DemandSeries) -> list[Demand]:
    """Each matrix counts the same, and a pair that one of them lacks counts as 0 in it."""
    totals: Matrix = {}
    for matrix in series.matrices.values():
        for pair, mbps in matrix.items():
            totals[pair] = totals.get(pair, 0) + mbps
    return [Demand(*pair, total / len(series.matrices)) for pair, total in totals.items()]
