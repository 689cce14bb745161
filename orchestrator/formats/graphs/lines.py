"""The lines of a format that has one entry on each."""

from collections.abc import Iterator

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import ITEMS, located, require_within
from gdcnc.orchestrator.formats.values.quantities import shown

_LINE_CHARACTERS = 100_000


def worded_lines(origin: object, text: str) -> Iterator[tuple[str, list[str]]]:
    """The place and words of each that is neither empty nor a comment."""
    with located(origin, "as a whole"):
        require_within(text.count("\n"), ITEMS, "lines")
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LINE_CHARACTERS:
            raise InputError(
                f"{origin}, line {number}: longer than {_LINE_CHARACTERS:,} characters; cut it down"
            )
        if (words := line.split()) and not words[0].startswith("#"):
            yield f"line {number}", words


def count_in(word: str) -> int:
    if not (word.isascii() and word.isdecimal() and len(word) < 12):
        raise ValueError(f"{shown(word)} is not a whole number; correct the line")
    return int(word)


def require_count(origin: object, what: str, declared: int | None, found: int) -> None:
    if declared not in (None, found):
        raise InputError(
            f"{origin}: declares {declared:,} {what} and holds {found:,}; check that it is complete, "
            "or correct that number"
        )
