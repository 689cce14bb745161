"""A made-up week of 2,016 traffic matrices on 12 nodes, in each form that a series can have."""

from collections.abc import Iterator
from itertools import permutations, product
from pathlib import Path
from random import Random
from typing import Any

MATRICES, STEP_SLOTS = 2016, 10
_NODES = [f"n{node}" for node in range(12)]


def week_scenarios(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    chance, pairs = Random(1), list(permutations(_NODES, 2))
    week = [{pair: f"{chance.lognormvariate(2, 1):.6f}" for pair in pairs} for _ in range(MATRICES)]
    links = [f"{_NODES[at]},{_NODES[(at + step) % 12]},10000\n" for at in range(12) for step in (1, 5)]
    (folder / "net.csv").write_text("from,to,capacity\n" + "".join(links))

    lines = [" ".join(matrix.get(pair, "0") for pair in product(_NODES, repeat=2)) for matrix in week]
    (folder / "lines.tm").write_text("\n".join(lines))
    rows = [f"{5 * at},{a},{b},{mbps}\n" for at, matrix in enumerate(week) for (a, b), mbps in matrix.items()]
    (folder / "table.csv").write_text("time,from,to,demand\n" + "".join(rows))
    (folder / "xml").mkdir()
    for at, matrix in enumerate(week):
        (folder / "xml" / f"{at}.xml").write_text(_sndlib_xml(matrix))
    for name in ("lines.tm", "table.csv", "xml"):
        topology = {"file": str(folder / "net.csv"), "demands_file": str(folder / name)}
        yield name, {"topology": topology | {"step_slots": STEP_SLOTS}, "control": {"algorithm": "tempo"}}


def _sndlib_xml(matrix: dict[tuple[str, str], str]) -> str:
    nodes = "".join(f'<node id="{node}"/>' for node in _NODES)
    demands = "".join(
        f"<demand><source>{a}</source><target>{b}</target><demandValue>{mbps}</demandValue></demand>\n"
        for (a, b), mbps in matrix.items()
    )
    return (
        f'<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>{nodes}</nodes>'
        f"</networkStructure><demands>{demands}</demands></network>"
    )
