"""The ways in: a topology file of any format, or a name from topohub."""

import re
from collections.abc import Callable
from pathlib import Path

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.graphs.brite import read_brite
from gdcnc.orchestrator.formats.graphs.dot import read_dot
from gdcnc.orchestrator.formats.graphs.gexf import read_gexf
from gdcnc.orchestrator.formats.graphs.gml import read_gml
from gdcnc.orchestrator.formats.graphs.graphml import read_graphml
from gdcnc.orchestrator.formats.graphs.networkx_lists import (
    ADJACENCY_SIGN,
    EDGE_LIST_SIGN,
    MULTILINE_SIGN,
    is_adjacency_list,
    read_adjacency,
    read_dictionaries,
    read_multiline_adjacency,
)
from gdcnc.orchestrator.formats.graphs.node_link import read_json, read_node_link
from gdcnc.orchestrator.formats.graphs.pajek import read_pajek
from gdcnc.orchestrator.formats.graphs.repetita import read_repetita
from gdcnc.orchestrator.formats.graphs.rocketfuel import read_rocketfuel
from gdcnc.orchestrator.formats.graphs.sndlib import read_sndlib_native, read_sndlib_xml
from gdcnc.orchestrator.formats.graphs.steinlib import read_steinlib
from gdcnc.orchestrator.formats.graphs.xml_tree import parse_xml
from gdcnc.orchestrator.formats.tables.edge_list import read_edge_list
from gdcnc.orchestrator.formats.tables.headerless import read_grid
from gdcnc.orchestrator.formats.tables.link_table import read_link_table, sheet_of_links
from gdcnc.orchestrator.formats.tables.sheets import Sheet, read_sheets, sheet_named
from gdcnc.orchestrator.formats.tables.table import NoHeader
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.unsupported import TNTP_SIGN, refuse_by_content, refuse_by_suffix
from gdcnc.orchestrator.formats.values.read_options import Reading
from gdcnc.orchestrator.formats.values.text import plain_name

Reader = Callable[[str, Builder], None]

_PLAIN = Reading()
_FORMATS = (
    "GraphML, GML, GEXF, SNDlib, JSON, DOT, Pajek, REPETITA, Rocketfuel, BRITE, STP or a table of links"
)
_ANY_LINE = re.MULTILINE | re.IGNORECASE
_SKIPPED = r"\A(?:\s|#.*+|//.*+|/\*(?s:.*?)\*/)*+"
_SIGNS: list[tuple[re.Pattern[str], Reader]] = [
    (re.compile(_SKIPPED + r'(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*"|[^\s\[{,;]*)\s*\{', re.I), read_dot),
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
_NETWORKX_SIGNS: list[tuple[re.Pattern[str], Reader]] = [
    (re.compile(MULTILINE_SIGN, re.MULTILINE), read_multiline_adjacency),
    (re.compile(EDGE_LIST_SIGN, re.MULTILINE), read_dictionaries),
    (re.compile(ADJACENCY_SIGN), read_adjacency),
]
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_BY_SUFFIX: dict[str, Reader] = {
    ".gml": read_gml,
    ".dot": read_dot,
    ".gv": read_dot,
    ".adjlist": read_adjacency,
}


def read_topology(path: Path, reading: Reading = _PLAIN) -> Topology:
    builder = Builder(path, [], reading)
    sheets = read_sheets(path, builder.notes)
    if reading.sheet:
        sheet_named(path, sheets, reading.sheet)
    if reader := reader_for(path, sheets[0]):
        reader(sheets[0].text, builder)
    else:
        _read_table(path, sheets, builder)
    return builder.finish()


def reader_for(path: Path, sheet: Sheet) -> Reader | None:
    """None for a table. The content tells the format, since .xml and .txt each stand for several."""
    head, suffix = sheet.text.lstrip()[:10_000], plain_name(path).suffix.lower()
    if not head:
        raise InputError(f"{path}: is empty; give {_FORMATS}")
    if sheet.name or re.match(TNTP_SIGN, head, re.IGNORECASE):
        return None
    if by_networkx := next((reader for sign, reader in _NETWORKX_SIGNS if sign.match(head)), None):
        return by_networkx
    if suffix in _TABLE_SUFFIXES and not head.startswith(("<?xml", "<!")):
        return None
    if head.startswith("<"):
        return _read_xml
    if head.startswith("{") or suffix == ".json":
        return read_json
    by_sign = next((reader for sign, reader in _SIGNS if sign.search(head)), None)
    return by_sign or (_read_xml if suffix in (".graphml", ".xml") else _BY_SUFFIX.get(suffix))


def _read_table(path: Path, sheets: list[Sheet], builder: Builder) -> None:
    if re.match(TNTP_SIGN, sheets[0].text.lstrip(), re.IGNORECASE):
        refuse_by_content(sheets[0], _FORMATS)
    try:
        read_link_table(sheets, builder)
        return
    except NoHeader as error:
        refusal = str(error)
    except InputError:
        refuse_by_content(sheets[0], _FORMATS)
        raise
    sheet = sheet_of_links(sheets, builder)
    refuse_by_content(sheet, _FORMATS)
    refuse_by_suffix(path, _FORMATS)
    grid = read_grid(sheet.origin, sheet.text)
    if is_adjacency_list(grid.rows):
        read_adjacency(sheet.text, builder)
    elif not read_edge_list(grid, builder):
        if plain_name(path).suffix.lower() not in _TABLE_SUFFIXES:
            refusal += f" (read as a table; a topology is {_FORMATS})"
        raise InputError(refusal)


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
        names = {
            "graph": "XGMML",
            "gxl": "GXL",
            "mxfile": "draw.io",
            "topology": "FNSS",
            "svg": "SVG",
        }
        what = f"is {names[root.tag]}, which is not read" if root.tag in names else "starts no known format"
        raise InputError(f"{path}, line {root.line}: <{root.tag}> {what}; give {_FORMATS}")


def named_topology(name: str, reading: Reading = _PLAIN) -> Topology:
    """One of topohub's networks, such as "topozoo/Abilene" or "sndlib/polska", in any case."""
    try:
        import topohub
    except ImportError:
        raise InputError(
            f"topology {name!r}: names need the package topohub; "
            "run pip install 'gdcnc[topohub]', or give a file"
        ) from None
    # topohub joins a name to a path unchecked, so only names that it lists are passed on.
    folder = Path(topohub.__file__).parent / "data"
    keys = sorted(file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json"))
    key = next((key for key in keys if key.casefold() == name.casefold()), None)
    if key is None:
        meant = " or ".join(repr(key) for key in keys if key.casefold().endswith(f"/{name.casefold()}"))
        cure = f"did you mean {meant}?" if 0 < len(meant) < 100 else did_you_mean(name[:100], keys)
        raise InputError(f"topology {name!r}: topohub has no such network; {cure}")
    builder = Builder(f"topology {key!r}", [], reading)
    builder.may_have_degrees = key.startswith(("topozoo/", "sndlib/", "backbone/"))
    read_node_link(topohub.get(key), builder)
    return builder.finish()
