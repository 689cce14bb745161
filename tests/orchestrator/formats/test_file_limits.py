"""Oversized input is refused by a process that has little memory and time."""

import gzip
import subprocess
import sys

import pytest

from gdcnc.orchestrator import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

CAPPED_READER = """
import resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (768 << 20, 768 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import read_topology
from gdcnc.orchestrator.formats.tables.traces import read_trace
path = Path(sys.argv[1])
try:
    read_trace(path, []) if path.stem == "trace" else read_topology(path)
except InputError as error:
    print(error)
"""
ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
CASES = {
    "large.csv": (lambda: "a" * (limits.FILE_BYTES + 1), "limit of 32 MiB"),
    "deep.xml": (lambda: "<a>" * 100_000, "100 levels of nesting"),
    "deep.gml": (lambda: "graph [ " * 100_000, "100 levels of nesting"),
    "deep.json": (lambda: '{"a":' * 100_000, "100 levels of nesting"),
    "wide.xml": (lambda: "<graphml>" + "<a/>" * 8_000_000, "elements"),
    "wide.gml": (lambda: "graph [" + "a[]" * 10_000_000, "lists"),
    "wide.json": (lambda: "[" + "[]," * 10_000_000, "lists and objects"),
    "wide.csv": (lambda: "from,to\n" + "ab," * 10_000_000, "line 2: longer than"),
    "blank.csv": (lambda: "from,to" + "\n" * 30_000_000, "lines"),
    "entities.xml": (lambda: f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]><a>&e12;</a>', "not expanded"),
    "nodes.csv": (lambda: "from,to\n" + "".join(f"0,{n}\n" for n in range(limits.NODES + 1)), "10,000 nodes"),
    "links.csv": (lambda: "from,to\n" + "a,b\n" * (limits.LINKS + 1), "200,000 rows"),
    "exponent.csv": (lambda: "from,to,capacity\na,b,1e999999999\n", "out of range"),
    "bomb.gml.gz": (lambda: gzip.compress(bytes(2**20)) * 2000, "unpacked, larger than the limit"),
    "deep.dot": (lambda: "graph " + "{" * 100_000, "100 levels of nesting"),
    "product.dot": (
        lambda: "graph { subgraph a {" + " ".join(map(str, range(9000))) + "} subgraph a -- subgraph a }",
        "limit",
    ),
    "nodes.stp": (lambda: "SECTION Graph\nNodes 99999999999\nEND\n", "10,000 nodes"),
    "bare.txt": (lambda: "a b\n" * (limits.LINKS + 1), "200,000 links"),
    "trace.csv": (lambda: "slot,source,mbps\n" + "0,a,1\n" * 5_000_000, "lines"),
}


def refusal(path):
    result = subprocess.run(
        [sys.executable, "-c", CAPPED_READER, path], capture_output=True, text=True, timeout=90
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_past_a_limit(write, name):
    content, message = CASES[name]
    path = write(name, content())
    assert message in refusal(path)
    path.unlink()


def test_a_stream_without_end():
    assert "limit of 32 MiB" in refusal("/dev/zero")
