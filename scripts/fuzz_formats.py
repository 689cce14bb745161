"""Fuzzes the readers of topologies and demands, from the tests' samples, under caps on memory and time:

    python scripts/fuzz_formats.py -max_total_time=300 -rss_limit_mb=1024 -timeout=5

It needs atheris. The first byte of an input chooses the file's name, and whether it is packed as a workbook.
"""

import io
import sys
import tempfile
import tomllib
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris
import openpyxl

with atheris.instrument_imports(include=["gdcnc"]):
    from gdcnc.orchestrator.errors import InputError
    from gdcnc.orchestrator.formats.first_scenario import starter_scenario

_TESTS = Path(__file__).parents[1] / "tests"
_SAMPLES = sorted([*_TESTS.glob("cases/files/*"), *_TESTS.glob("orchestrator/formats/samples/*")])
_NAMES = ["net", "net.csv", "net.gml", "net.dot", "net.adjlist", "latencies.intra", "net.xlsx", "demands"]
_SHEET = "xl/worksheets/sheet1.xml"


def _workbook_parts() -> dict[str, bytes]:
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (["from", "to", "capacity"], ["a", "b", 1.5]):
        book.active.append(row)
    book.save(packed)
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def fuzz(data: bytes) -> None:
    path = home / _NAMES[data[0] % len(_NAMES) if data else 0]
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in (parts | {_SHEET: data[1:]}).items():
                archive.writestr(name, part)
    else:
        path.write_bytes(data[1:])
    topology, demands = (_TESTS / "cases/files/spaces.txt", path) if path.name == "demands" else (path, None)
    with suppress(InputError):
        tomllib.loads(starter_scenario(str(topology), demands_files=[demands] if demands else ()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        home, parts = Path(scratch), _workbook_parts()
        (corpus := home / "corpus").mkdir()
        (corpus / "workbook").write_bytes(bytes([_NAMES.index("net.xlsx")]) + parts[_SHEET])
        for sample in _SAMPLES:
            for first in (0, _NAMES.index("demands")):
                (corpus / f"{first}-{sample.name}").write_bytes(bytes([first]) + sample.read_bytes())
        atheris.Setup([*sys.argv, str(corpus)], fuzz)
        atheris.Fuzz()
