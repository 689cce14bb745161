"""A file as named pieces of text: the sheets of a workbook, or all of a text file as a single sheet."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.tables.workbook import workbook_sheets
from gdcnc.orchestrator.formats.values.messages import shown
from gdcnc.orchestrator.formats.values.text import canonical, decode_text, read_bytes

_QUOTED = re.compile(r'"[^"]*"')


class Sheet(NamedTuple):
    name: str
    """Empty for a text file."""
    origin: str
    """What a message calls it."""
    text: str
    is_hidden: bool = False


def read_sheets(path: Path, notes: list[str]) -> list[Sheet]:
    """At least one sheet. A workbook's empty sheets are left out."""
    data = read_bytes(path)
    if not data.startswith(b"PK\x03\x04"):  # A workbook is a zip archive.
        return [Sheet("", str(path), decode_text(path, data, notes))]
    sheets = []
    for name, text, is_hidden in workbook_sheets(path, data):
        if text.strip(',"\n '):
            text = decode_text(path, text.encode(errors="replace"), notes)
            sheets.append(Sheet(canonical(name), f"{path}, sheet {name!r}", text, is_hidden))
    if not sheets:
        raise InputError(f"{path}: is an empty workbook; give another file")
    return sheets


def sheet_named(path: object, sheets: Sequence[Sheet], wanted: str) -> Sheet:
    if not sheets[0].name:
        raise InputError(f"{path}: is not a workbook, so it has no sheet {shown(wanted)}; name none")
    for sheet in sheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            return sheet
    hint = did_you_mean(wanted, (sheet.name for sheet in sheets))
    raise InputError(f"{path}: has no sheet {shown(wanted)} that holds anything; {hint}")


def sheets_with_tables(sheets: Sequence[Sheet]) -> list[Sheet]:
    """The visible sheets with two cells in some row, which a cover sheet lacks; or else the first sheet."""
    visible = [sheet for sheet in sheets if not sheet.is_hidden]
    return [sheet for sheet in visible if _has_columns(sheet.text)] or list(visible or sheets)[:1]


def _has_columns(text: str) -> bool:
    lines = text[:100_000].split("\n")
    return any("," in _QUOTED.sub("x", line).strip(",") for line in lines)


def only_sheet(path: object, sheets: Sequence[Sheet], what: str, cure: str) -> Sheet:
    if len(sheets) > 1:
        raise InputError(f"{path}: the sheets {sheet_names(sheets)} could each hold the {what}; {cure}")
    return sheets[0]


def note_unread_sheets(sheets: Sequence[Sheet], read: Sequence[Sheet], notes: list[str]) -> None:
    if unread := [sheet for sheet in sheets if sheet not in read]:
        notes.append(f"read the sheet(s) {sheet_names(read)}, and not {sheet_names(unread)}")


def sheet_names(sheets: Sequence[Sheet]) -> str:
    names = (f"{sheet.name!r} (hidden)" if sheet.is_hidden else repr(sheet.name) for sheet in sheets)
    return ", ".join(dict.fromkeys(names))
