"""For the formats that have one entry on each line."""

from collections.abc import Iterator

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values.messages import line_too_long, require_file_within, shown


def words_by_line(origin: object, text: str) -> Iterator[tuple[str, list[str]]]:
    """The place and the words of each line that is neither empty nor a comment."""
    require_file_within(origin, text.count("\n"), limits.FILE_ITEMS, "lines")
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > limits.LINE_CHARACTERS:
            raise line_too_long(origin, number)
        if (words := line.split()) and not words[0].startswith("#"):
            yield f"line {number}", words


def parse_count(word: str) -> int:
    if not (word.isascii() and word.isdecimal() and len(word) < 12):
        raise ValueError(f"{shown(word)} is not a whole number; correct the line")
    return int(word)


def require_count(origin: object, what: str, declared: int | None, found: int) -> None:
    if declared not in (None, found):
        raise InputError(
            f"{origin}: declares {declared:,} {what} and holds {found:,}; check that it is complete, "
            "or correct that number"
        )
