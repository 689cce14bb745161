"""How commands print. Users' names are never read as markup."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any

from gdcnc.orchestrator.stages import LONGEST_SILENCE_S, print_status, results_stream

COLUMNS = 100
_WIDTH_THAT_NEVER_WRAPS = 10_000
_USUAL_GAP = 3

Progress = Callable[[int, int], None]
"""Takes how much is done, and of how much."""


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=1), file=results_stream())


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def print_wrapped(text: str, indent: str = "") -> None:
    """`indent` begins the first line, and as many spaces each further one."""
    from gdcnc.nodes.inspection.log_text import printable

    hanging = " " * len(indent)
    print(
        textwrap.fill(
            printable(text), COLUMNS, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
        )
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], fits: bool = False) -> None:
    """If it `fits`, columns stand closer, and wrap between words where they would pass COLUMNS."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from gdcnc.orchestrator.results.summary_text import number

    rows = list(rows)
    body = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    lines, gap = [list(header), *body], _USUAL_GAP
    if fits:
        lines, gap = _wrapped_to_fit(lines)
    padding = (0, gap - 1, 0, 0)  # The box adds one space.
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(header), padding=padding
    )
    for column, title in enumerate(lines[0]):
        is_text = all(isinstance(row[column], str) for row in rows)
        table.add_column(title, justify="left" if is_text else "right", overflow="fold")
    for cells in lines[1:]:
        table.add_row(*cells)
    console = Console(
        markup=False, highlight=False, emoji=False, width=_WIDTH_THAT_NEVER_WRAPS, color_system=None
    )
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _wrapped_to_fit(lines: list[list[str]]) -> tuple[list[list[str]], int]:
    """The cells, broken only at spaces, and the gap between columns. rich would also cut a name in two."""
    columns = list(zip(*lines, strict=True))
    longest_cells = [max(map(len, column)) for column in columns]
    longest_words = [max(map(len, " ".join(column).split()), default=1) for column in columns]
    gaps = len(columns) - 1
    gap = 2 if sum(longest_words) + 2 * gaps <= COLUMNS else 1
    for limit in range(COLUMNS, 0, -1):
        widths = [
            max(word, min(cell, limit)) for word, cell in zip(longest_words, longest_cells, strict=True)
        ]
        if sum(widths) + gap * gaps <= COLUMNS:
            break
    wrap = partial(textwrap.fill, break_long_words=False, break_on_hyphens=False)
    return [list(map(wrap, line, widths)) for line in lines], gap


@contextmanager
def progress(unit: str, first_after_s: float = LONGEST_SILENCE_S) -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line now and then."""
    if not sys.stderr.isatty():
        due_s = monotonic() + first_after_s

        def line(done: int, total: int) -> None:
            nonlocal due_s
            if monotonic() >= due_s:
                due_s = monotonic() + LONGEST_SILENCE_S
                print_status(f"{done:,} of {total:,} {unit}")

        yield line
        return
    from rich import progress as bars
    from rich.console import Console

    clocks = bars.TimeElapsedColumn(), "so far,", bars.TimeRemainingColumn(), "to go"
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), unit, *clocks
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(unit, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
