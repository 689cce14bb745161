"""Formats that are recognised only to be refused by their name."""

import re
from pathlib import Path

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.sheets import Sheet
from gdcnc.orchestrator.formats.values.text import plain_name

TNTP_SIGN = r"^[ \t]*<(number of \w+|end of metadata|first thru node|total od flow)>"
_NO_SIGN = r"(?!)"
_FOREIGN = {
    "TNTP, for road traffic": (TNTP_SIGN, ".tntp"),
    "Matrix Market": (r"\A%%MatrixMarket", ".mtx"),
    "DIMACS": (r"^p (sp|edge|col|max|min|tw) \d", ".dimacs"),
    "GDF": (r"^nodedef>", ".gdf"),
    "LEDA": (r"^LEDA\.GRAPH", ".gw"),
    "LEMON": (r"^@(nodes|arcs|edges)\b", ".lgf"),
    "UCINET DL": (r"\Adl\s+n ?=", ".dl"),
    "Trivial Graph Format": (_NO_SIGN, ".tgf"),
    "METIS": (_NO_SIGN, ".metis"),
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


def refuse_by_content(sheet: Sheet, instead: str) -> None:
    for name, (sign, _) in _FOREIGN.items():
        if re.search(sign, sheet.text[:10_000], re.MULTILINE | re.IGNORECASE):
            raise InputError(f"{sheet.origin}: is {name}, which is not read; give {instead}") from None


def refuse_by_suffix(path: Path, instead: str) -> None:
    for name, (_, suffixes) in _FOREIGN.items():
        if plain_name(path).suffix.lower() in suffixes.split():
            raise InputError(f"{path}: is {name}, which is not read; give {instead}") from None
