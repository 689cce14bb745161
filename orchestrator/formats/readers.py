"""The ways in: a topology file of any format, or a name from topohub."""

import re
from pathlib import Path

from gdcnc.orchestrator.errors import InputError, nearest
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.gml import read_gml
from gdcnc.orchestrator.formats.graphml import read_graphml
from gdcnc.orchestrator.formats.link_table import read_link_table
from gdcnc.orchestrator.formats.node_link import read_json, read_node_link
from gdcnc.orchestrator.formats.sndlib import read_sndlib_native, read_sndlib_xml
from gdcnc.orchestrator.formats.text import read_text
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.xml_tree import parse_xml

_FORMATS = "GraphML, GML, SNDlib (native or XML), node-link JSON or a CSV table of links"
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE)
_SNDLIB = re.compile(r"^(\?SNDlib|[ \t]*NODES[ \t]*\([ \t]*$)", re.MULTILINE)


def read_topology(path: Path) -> Topology:
    """The content tells the format, since .xml and .txt each stand for several."""
    builder = Builder(path, notes=[])
    text = read_text(path, builder.notes)
    head, suffix = text.lstrip()[:10_000], path.suffix.lower()
    if not head:
        raise InputError(f"{path}: is empty; give {_FORMATS}")
    if suffix in (".csv", ".tsv") and not head.startswith(("<?xml", "<!")):
        read_link_table(text, builder)
    elif head.startswith("<"):
        _read_xml(path, text, builder)
    elif head.startswith("{") or suffix == ".json":
        read_json(text, builder)
    elif _SNDLIB.search(head):
        read_sndlib_native(text, builder)
    elif _GML.search(head) or suffix == ".gml":
        read_gml(text, builder)
    elif suffix in (".graphml", ".xml"):
        _read_xml(path, text, builder)
    else:
        try:
            read_link_table(text, builder)
        except InputError as error:
            raise InputError(f"{error} (read as a table; a topology is {_FORMATS})") from None
    return builder.finish()


def _read_xml(path: Path, text: str, builder: Builder) -> None:
    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise InputError(f"{path}: is a web page; download the raw file instead")
    root = parse_xml(path, text)
    if root.tag == "graphml":
        read_graphml(root, builder)
    elif root.tag == "network":
        read_sndlib_xml(root, builder)
    else:
        raise InputError(f"{path}, line {root.line}: <{root.tag}> starts no known format; give {_FORMATS}")


def named_topology(name: str) -> Topology:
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
        cure = f"did you mean {meant}?" if 0 < len(meant) < 100 else nearest(name[:100], keys)
        raise InputError(f"topology {name!r}: topohub has no such network; {cure}")
    builder = Builder(f"topology {key!r}", notes=[])
    read_node_link(topohub.get(key), builder)
    return builder.finish()
