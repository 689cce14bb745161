"""An .xlsx workbook as the CSV text of each of its sheets."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.number_formats import as_displayed
from gdcnc.orchestrator.formats.values.attributes import is_number
from gdcnc.orchestrator.formats.values.quantities import has_unit

_MOST_COLUMNS = 1000
_MOST_ROWS = 2 * limits.LINKS
_MOST_CELLS = 10 * limits.LINKS
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_DOUBTFUL = re.compile(r"\d{1,3}\.\d{3}")


def workbook_sheets(path: Path, data: bytes) -> list[tuple[str, str, bool]]:
    """The name and text of each, and whether it is hidden. A line's number is that of its row."""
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
        if sum(each.file_size for each in archive.infolist()) > limits.FILE_BYTES:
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
            if rows > _MOST_ROWS or cells > _MOST_CELLS or characters > limits.FILE_BYTES:
                raise InputError(
                    f"{path}: is past the limit of {_MOST_ROWS:,} rows, {_MOST_CELLS:,} cells or "
                    f"{limits.FILE_BYTES >> 20} MiB of text; cut it down"
                )
        sheets.append((sheet.title, text.getvalue(), sheet.sheet_state != "visible"))
    return sheets


def _cell(cell: Any) -> str:
    """A number is followed by the unit that its format shows."""
    value = cell.value
    if isinstance(value, str) and is_number(value) and not has_unit(value):  # A number that is kept as text.
        return f"{value} {as_displayed(1, cell.number_format or '')[1]}".rstrip()
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    value, unit = as_displayed(value, cell.number_format or "")
    digits = f"{value:.15g}" if isinstance(value, float) else str(value)
    if _DOUBTFUL.fullmatch(digits):
        digits += "0"  # So that its point never looks as if it set off thousands.
    return f"{digits} {unit}".rstrip()
