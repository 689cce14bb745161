"""Tells a file's format, and picks its reader. A new format is named here.

The content decides before the suffix, since .xml and .txt each stand for several formats. A *signature* is
a pattern that only the start of a file in one format matches. Some formats are recognised only so that they
can be refused by name.
"""

import re
from collections.abc import Callable
from pathlib import Path

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.graphs.brite import read_brite
from gdcnc.orchestrator.formats.graphs.dot import read_dot
from gdcnc.orchestrator.formats.graphs.gexf import read_gexf
from gdcnc.orchestrator.formats.graphs.gml import read_gml
from gdcnc.orchestrator.formats.graphs.graphml import read_graphml
from gdcnc.orchestrator.formats.graphs.networkx_lists import (
    ADJACENCY_SIGNATURE,
    EDGE_LIST_SIGNATURE,
    MULTILINE_SIGNATURE,
    read_adjacency,
    read_multiline_adjacency,
    read_networkx_edge_list,
)
from gdcnc.orchestrator.formats.graphs.node_link import read_json
from gdcnc.orchestrator.formats.graphs.pajek import read_pajek
from gdcnc.orchestrator.formats.graphs.repetita import read_repetita
from gdcnc.orchestrator.formats.graphs.rocketfuel import read_rocketfuel
from gdcnc.orchestrator.formats.graphs.sndlib import read_sndlib_native, read_sndlib_xml
from gdcnc.orchestrator.formats.graphs.steinlib import read_steinlib
from gdcnc.orchestrator.formats.graphs.xml_tree import parse_xml
from gdcnc.orchestrator.formats.tables.sheets import Sheet
from gdcnc.orchestrator.formats.values.text import without_gz

Reader = Callable[[str, Builder], None]

TOPOLOGY_FORMATS = (
    "GraphML, GML, GEXF, SNDlib, JSON, DOT, Pajek, REPETITA, Rocketfuel, BRITE, STP or a table of links"
)
_ANY_LINE = re.MULTILINE | re.IGNORECASE
_DOT_COMMENTS = r"\A(?:\s|#.*+|//.*+|/\*(?s:.*?)\*/)*+"
_SIGNATURES: list[tuple[re.Pattern[str], Reader]] = [
    (
        re.compile(_DOT_COMMENTS + r'(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*"|[^\s\[{,;]*)\s*\{', re.I),
        read_dot,
    ),
    (re.compile(r"^(\?SNDlib|[ \t]*NODES[ \t]*\([ \t]*$)", _ANY_LINE), read_sndlib_native),
    (re.compile(r"^[ \t]*graph\s*\[", _ANY_LINE), read_gml),
    (re.compile(r"^[ \t]*(33D32945|section[ \t]+(graph|comments?)[ \t]*$)", _ANY_LINE), read_steinlib),
    (re.compile(r"^[ \t]*(topology:\s*\(\s*\d+\s+nodes|nodes:\s*\(\s*\d+\s*\))", _ANY_LINE), read_brite),
    (
        re.compile(r"^[ \t]*(nodes|demands)[ \t]*\d*[ \t]*\n\s*label[ \t]+(x|src)[ \t]", _ANY_LINE),
        read_repetita,
    ),
    (re.compile(r"^\d+[ \t]+@\S*[ \t].{0,80}->", _ANY_LINE), read_rocketfuel),
    (re.compile(r"\A(?:%.*\n\s*)*+\*(vertices|network)\b", re.IGNORECASE), read_pajek),
]
# These are tried whatever the file's suffix, since networkx writes them under any name.
_NETWORKX_SIGNATURES: list[tuple[re.Pattern[str], Reader]] = [
    (re.compile(MULTILINE_SIGNATURE, re.MULTILINE), read_multiline_adjacency),
    (re.compile(EDGE_LIST_SIGNATURE, re.MULTILINE), read_networkx_edge_list),
    (re.compile(ADJACENCY_SIGNATURE), read_adjacency),
]
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_BY_SUFFIX: dict[str, Reader] = {
    ".gml": read_gml,
    ".dot": read_dot,
    ".gv": read_dot,
    ".adjlist": read_adjacency,
}

TNTP_SIGNATURE = r"^[ \t]*<(number of \w+|end of metadata|first thru node|total od flow)>"
_NO_SIGNATURE = r"(?!)"
_UNSUPPORTED = {
    "TNTP, for road traffic": (TNTP_SIGNATURE, ".tntp"),
    "Matrix Market": (r"\A%%MatrixMarket", ".mtx"),
    "DIMACS": (r"^p (sp|edge|col|max|min|tw) \d", ".dimacs"),
    "GDF": (r"^nodedef>", ".gdf"),
    "LEDA": (r"^LEDA\.GRAPH", ".gw"),
    "LEMON": (r"^@(nodes|arcs|edges)\b", ".lgf"),
    "UCINET DL": (r"\Adl\s+n ?=", ".dl"),
    "Trivial Graph Format": (_NO_SIGNATURE, ".tgf"),
    "METIS": (_NO_SIGNATURE, ".metis"),
    "graph6": (r"\A>>graph6<<", ".g6"),
    "sparse6": (r"\A>>sparse6<<", ".s6"),
    "a drawing in text, from networkx's write_network_text": (r"\A[╙╟]── ", ""),
    "LaTeX": (r"^\s*\\(documentclass|begin\{(tikzpicture|tabular|figure)\})", ".tex"),
    "Mermaid": (r"\A(graph|flowchart) (TD|TB|BT|LR|RL);?$", ".mmd"),
    "an ns-2 script": (r"^\$ns_? (duplex|simplex)-link", ".tcl"),
    "Stanford GraphBase or GT-ITM": (r"^\* GraphBase graph|^GRAPH \(#nodes", ".gb"),
    "OMNeT++ NED": (r"^network \w+\s*(extends \w+\s*)?\{", ".ned"),
    "Python, as for Mininet": (r"^(from [\w.]+ )?import \w", ".py"),
    "STEP, for CAD": (r"\AISO-10303", ".step"),
    "TOML, perhaps a scenario": (r"^\[\[(services|links|nodes)\]\]", ".toml"),
    "YAML": (r"\A---\n|^(nodes|links|topology):\n +[-\w]", ".yaml .yml"),
}


def reader_for(path: Path, sheet: Sheet) -> Reader | None:
    """None if the file is a table, or in no format that we read."""
    head, suffix = sheet.text.lstrip()[:10_000], without_gz(path).suffix.lower()
    if not head:
        raise InputError(f"{path}: is empty; give {TOPOLOGY_FORMATS}")
    if sheet.name or re.match(TNTP_SIGNATURE, head, re.IGNORECASE):  # TNTP starts with <, but is no XML.
        return None
    for signature, reader in _NETWORKX_SIGNATURES:
        if signature.match(head):
            return reader
    if suffix in TABLE_SUFFIXES and not head.startswith(("<?xml", "<!")):
        return None
    if head.startswith("<"):
        return _read_xml
    if head.startswith("{") or suffix == ".json":
        return read_json
    for signature, reader in _SIGNATURES:
        if signature.search(head):
            return reader
    return _read_xml if suffix in (".graphml", ".xml") else _BY_SUFFIX.get(suffix)


def _read_xml(text: str, builder: Builder) -> None:
    path = Path(str(builder.origin))
    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise InputError(f"{path}: is a web page; download the raw file instead")
    root = parse_xml(path, text)
    if root.tag == "graphml":
        read_graphml(root, builder)
    elif root.tag == "gexf":
        read_gexf(root, builder)
    elif root.tag == "network":
        read_sndlib_xml(root, builder)
    else:
        names = {"graph": "XGMML", "gxl": "GXL", "mxfile": "draw.io", "topology": "FNSS", "svg": "SVG"}
        what = f"is {names[root.tag]}, which is not read" if root.tag in names else "starts no known format"
        raise InputError(f"{path}, line {root.line}: <{root.tag}> {what}; give {TOPOLOGY_FORMATS}")


def refuse_by_content(sheet: Sheet, instead: str) -> None:
    for name, (signature, _) in _UNSUPPORTED.items():
        if re.search(signature, sheet.text[:10_000], re.MULTILINE | re.IGNORECASE):
            raise InputError(f"{sheet.origin}: is {name}, which is not read; give {instead}") from None


def refuse_by_suffix(path: Path, instead: str) -> None:
    for name, (_, suffixes) in _UNSUPPORTED.items():
        if without_gz(path).suffix.lower() in suffixes.split():
            raise InputError(f"{path}: is {name}, which is not read; give {instead}") from None
