"""Bytes to text. Every scenario, topology and trace is decoded here and nowhere else."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_BINARY_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx, or the sheet as CSV",
    b"\x1f\x8b": "compressed twice; unpack it once",
    b"BZh91AY": "compressed with bzip2; unpack it first, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it first, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first, or use gzip",
    b"7z\xbc\xaf": "compressed with 7-Zip; unpack it first, or use gzip",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a Python pickle; save it as GraphML",
    (b"%PDF-", b"\x89PNG"): "a PDF or a picture; give the data that it was drawn from",
    (b"\x93NUMPY", b"MATLAB 5", b"MATLAB 7"): (
        "a NumPy or MATLAB array; save it as CSV, with a link on each line or for demands a flattened matrix"
    ),
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)["']""")
# Western words have few accented letters in a row; Cyrillic, Greek or Korean ones have nothing else.
_NON_LATIN_WORD = re.compile(rb"([\xa1-\xff])(?!\1)[\xa1-\xff]{3}")
# In short runs, because normalizing is quadratic in the number of accents on one letter.
_BEYOND_ASCII = re.compile(r"[ -~]?[^\x00-\x7f]{1,100}")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path, notes: list[str]) -> str:
    """The file's text, with LF line ends and no byte-order mark. A guessed encoding adds a note."""
    return decode_text(path, read_bytes(path), notes)


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unpacked if it is gzipped."""
    data = _stored_bytes(path)
    return _unpacked(path, data) if data.startswith(b"\x1f\x8b") else data


def decode_text(path: Path, data: bytes, notes: list[str]) -> str:
    if data[257:262] == b"ustar":
        raise InputError(f"{path}: not a text file but a tar archive; unpack it, and name one of its files")
    for magic, what in _BINARY_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{path}: not a text file but {what}")
    # Joined files hold a mark in the middle, and DOS tools end a file with Ctrl-Z.
    text = _decode(path, data, notes).removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    if control := _CONTROL.search(text):
        raise InputError(
            f"{path}, line {line_at(text, control.start())}: holds binary data "
            f"(character {ord(control[0]):#04x}); save the file as UTF-8 text"
        )
    return canonical(text)


def canonical(text: str) -> str:
    """One spelling for what looks the same, so that a name matches across files.

    macOS writes an accent as a character of its own, and web pages bring no-break spaces.
    """
    if text.isascii():
        return text
    composed = _BEYOND_ASCII.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)
    return composed.replace("\u00a0", " ")


def line_at(text: str, offset: int) -> int:
    """The number, from 1, of the line that holds an offset."""
    return text.count("\n", 0, offset) + 1


def _stored_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe or a device reports no size, so the read itself is bounded.
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder; name a file inside it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and access") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: not a possible file name; check the path") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {limits.FILE_BYTES >> 20} MiB; cut it down")
    return data


def _unpacked(path: Path, data: bytes) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: is a gzip file that is cut off or damaged; fetch it again") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f"{path}: unpacked, larger than the limit of {limits.FILE_BYTES >> 20} MiB; cut it down"
        )
    return data


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _decode(path: Path, data: bytes, notes: list[str]) -> str:
    encoding = _evident_encoding(data)
    try:
        return data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    refusal = InputError(f"{path}, line {line}: not valid {encoding or 'UTF-8'} text; save the file as UTF-8")
    if encoding:
        raise refusal
    declared = _XML_ENCODING.match(data[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    elif data.decode("UTF-8", "ignore").isascii() and not _NON_LATIN_WORD.search(data):
        encoding = "Windows-1252"
        notes.append(f"{path.name} is not UTF-8 (line {line}) and was read as Windows-1252")
    else:
        # Partly UTF-8, or not a Western language: Windows-1252 would garble it.
        raise refusal
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        raise refusal from None


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark or the pattern of zero bytes shows, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in its digits and punctuation, whose high byte is zero.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 + 4 * min(even, odd):
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None
