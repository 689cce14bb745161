"""How commands print. Users' names are never read as markup."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

from gdcnc.orchestrator.stages import LONGEST_SILENCE_S, print_status, results_stream

COLUMNS = 100
_WIDTH_THAT_NEVER_WRAPS = 10_000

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
    """If it `fits`, columns stand closer, and wrap where they would pass COLUMNS."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from gdcnc.orchestrator.results.summary_text import number

    rows = list(rows)
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(header), collapse_padding=fits
    )
    for column, title in enumerate(header):
        is_text = all(isinstance(row[column], str) for row in rows)
        table.add_column(title, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, str) else number(cell) for cell in row))
    console = Console(
        markup=False,
        highlight=False,
        emoji=False,
        width=COLUMNS if fits else _WIDTH_THAT_NEVER_WRAPS,
        color_system=None,
    )
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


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
