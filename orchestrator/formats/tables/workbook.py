"""Turns each sheet of an .xlsx workbook into CSV text.

A cell's number format may show a unit that the cell does not hold, as `0 "Gbps"` does. The text then has
the number as the user sees it, with that unit.
"""

import csv
import io
import re
import warnings
import zipfile
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values import quantities
from gdcnc.orchestrator.formats.values.attributes import is_number
from gdcnc.orchestrator.formats.values.quantities import has_unit, is_rate_unit, is_unit

_MOST_COLUMNS = 1000
_MOST_ROWS = 2 * limits.LINKS
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_AMBIGUOUS = re.compile(r"\d{1,3}\.\d{3}")
_FORMAT_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {"<=": le, ">=": ge, "<>": ne, "<": lt, ">": gt, "=": eq}
# Brackets hold colours and conditions, and _ and * only pad the cell.
_LAYOUT = re.compile(r"\[[^\]]*\]|[_*].")
_NUMBER_AND_TEXT = re.compile(r"\s*(?:General|[#0?,.]*[#0?](?:E[-+]0+)?)(,*)(.*)", re.IGNORECASE)


def workbook_sheets(path: Path, data: bytes) -> list[tuple[str, str, bool]]:
    """Each sheet's name, its text, and whether it is hidden. A line's number is that of its row."""
    try:
        _check_archive(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which are not read.
            return _sheets(path, data)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file makes its parsers raise.
        raise InputError(
            f"{path}: is a damaged workbook or zip archive ({type(error).__name__}); save it again"
        ) from None


def _check_archive(path: Path, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" not in names:
            what = "an OpenDocument sheet" if "content.xml" in names else "a zip archive"
            raise InputError(f"{path}: is {what}, which is not read; unpack it, or save it as .xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
            raise InputError(
                f"{path}: unpacked, larger than the limit of {limits.FILE_BYTES >> 20} MiB; save it as CSV"
            )
        if any(
            _UNCALCULATED.search(archive.read(name)) for name in names if name.startswith("xl/worksheets/")
        ):
            raise InputError(
                f"{path}: holds formulas without their results; open it in a spreadsheet and save it"
            )


def _sheets(path: Path, data: bytes) -> list[tuple[str, str, bool]]:
    import openpyxl

    sheets, rows, cells, characters = [], 0, 0, 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        sheet.reset_dimensions()  # The size that it states is often wrong.
        for row in sheet.iter_rows():
            rows, cells = rows + 1, cells + len(row)
            characters += writer.writerow(map(_cell, row[:_MOST_COLUMNS]))
            if rows > _MOST_ROWS or cells > limits.FILE_ITEMS or characters > limits.FILE_BYTES:
                raise InputError(
                    f"{path}: is past the limit of {_MOST_ROWS:,} rows, {limits.FILE_ITEMS:,} cells or "
                    f"{limits.FILE_BYTES >> 20} MiB of text; cut it down"
                )
        sheets.append((sheet.title, text.getvalue(), sheet.sheet_state != "visible"))
    return sheets


def _cell(cell: Any) -> str:
    """A number is followed by the unit that its format shows."""
    value = cell.value
    if isinstance(value, str) and is_number(value) and not has_unit(value):  # A number that is kept as text.
        return f"{value} {_as_displayed(1, cell.number_format or '')[1]}".rstrip()
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    value, unit = _as_displayed(value, cell.number_format or "")
    digits = f"{value:.15g}" if isinstance(value, float) else str(value)
    if _AMBIGUOUS.fullmatch(digits):
        digits += "0"  # So that its point never looks as if it set off thousands.
    return f"{digits} {unit}".rstrip()


class _Display(NamedTuple):
    """One section of a format. The first whose condition holds shows the number."""

    condition: tuple[str, float] | None
    divisor: int
    """Each comma after the digits divides by 1000."""
    unit: str


def _as_displayed(value: float, number_format: str) -> tuple[float, str]:
    """The number and its unit. Where no unit is shown, the cell's own value and an empty text."""
    for condition, divisor, unit in _displays(number_format):
        if condition is None or _COMPARISONS[condition[0]](value, condition[1]):
            return (value / divisor, unit) if unit else (value, "")
    return value, ""


@lru_cache(maxsize=256)
def _displays(number_format: str) -> list[_Display]:
    displays = []
    for section in _FORMAT_SECTION.findall(number_format[:255]):
        match = _CONDITION.search(section)
        condition = (match[1], float(match[2])) if match else None
        parts = _NUMBER_AND_TEXT.fullmatch(_LAYOUT.sub("", section))
        commas, text = parts.groups() if parts else ("", "")
        text = re.sub(r'["\\()]', "", text).strip()
        displays.append(_Display(condition, 1000 ** len(commas), text if _is_known_unit(text) else ""))
    return displays


def _is_known_unit(text: str) -> bool:
    scales = quantities.parse_time_unit, quantities.parse_duration_unit, quantities.parse_frequency_unit
    return text == "G" or is_rate_unit(text) or any(is_unit(text, scale_of) for scale_of in scales)
