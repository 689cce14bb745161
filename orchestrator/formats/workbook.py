"""An .xlsx workbook as the text of its sheets, one below the other."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError

_MOST_COLUMNS = 1000
_MOST_ROWS = 2 * limits.LINKS
_MOST_CELLS = 10 * limits.LINKS
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_DOUBTFUL = re.compile(r"\d{1,3}\.\d{3}")


def workbook_text(path: Path, data: bytes) -> str:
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


def _sheets(path: Path, data: bytes) -> str:
    import openpyxl

    text, rows, cells = io.StringIO(), 0, 0
    writer = csv.writer(text, lineterminator="\n")
    sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    for sheet in (each for each in sheets if each.sheet_state == "visible"):
        if text.tell():
            writer.writerows([[], [f"# {sheet.title}"]])
        sheet.reset_dimensions()  # The size that it states is often wrong.
        for row in sheet.iter_rows(values_only=True):
            rows, cells = rows + 1, cells + len(row)
            writer.writerow(map(_cell, row[:_MOST_COLUMNS]))
            if rows > _MOST_ROWS or cells > _MOST_CELLS or text.tell() > limits.FILE_BYTES:
                raise InputError(
                    f"{path}: is past the limit of {_MOST_ROWS:,} rows, {_MOST_CELLS:,} cells or "
                    f"{limits.FILE_BYTES >> 20} MiB of text; cut it down"
                )
    return text.getvalue()


def _cell(value: object) -> str:
    """A number never looks as if its point set off thousands."""
    if isinstance(value, float):
        return f"{value:.15g}" + "0" * bool(_DOUBTFUL.fullmatch(f"{value:.15g}"))
    return "" if value is None else str(value)
