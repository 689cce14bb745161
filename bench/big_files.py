"""The time to read a file of each format, at the size of the largest Zoo network and at ten times that."""

import io
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import openpyxl

from gdcnc.orchestrator.formats.readers import read_topology

_NODES, _LINKS = 754, 899


def _files(times: int) -> Iterator[tuple[str, str | bytes]]:
    nodes = range(_NODES * times)
    ends = [(at % len(nodes), (at + 1 + 6 * (at >= len(nodes))) % len(nodes)) for at in range(_LINKS * times)]
    graph = nx.Graph([(a, b, {"LinkLabel": "OC-48", "delay": 2}) for a, b in ends])

    def each(form: str) -> str:
        return "".join(form.format(a=a, b=b, tail=a + 1, head=b + 1) + "\n" for a, b in ends)

    def each_node(form: str) -> str:
        return "".join(form.format(n=node) + "\n" for node in nodes)

    yield "gml", "\n".join(nx.generate_gml(graph))
    yield "graphml", "\n".join(nx.generate_graphml(graph))
    yield "json", json.dumps(nx.node_link_data(graph, edges="edges"))
    yield "csv", "from,to,capacity,delay\n" + each("{a},{b},10,2")
    yield "edgelist", each("n{a} n{b} 10")
    yield "dot", "graph {\n" + each("{a} -- {b} [capacity=10, delay=2]") + "}"
    yield "stp", f"SECTION Graph\nNodes {len(nodes)}\n" + each("E {tail} {head} 3") + "END\n"
    yield "graph", "NODES\nlabel x y\n" + each_node("n{n} 0 0") + "EDGES\n" + each("e {a} {b} 1 10 2")
    yield (
        "brite",
        f"Nodes: ( {len(nodes)} )\n" + each_node("{n} 0 0") + "Edges:\n" + each("0 {a} {b} 1 2 10 U"),
    )
    yield "cch", "".join(f"{n} @x (2) -> {' '.join(f'<{m}>' for m in graph[n])} =r r0\n" for n in nodes)
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in [("from", "to", "capacity"), *((a, b, 10) for a, b in ends)]:
        book.active.append(row)
    book.save(packed)
    yield "xlsx", packed.getvalue()


def seconds_to_read(times: int) -> dict[str, float]:
    """Of the processor, the least of three."""
    seconds: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        for suffix, content in _files(times):
            path = Path(folder, f"net.{suffix}")
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            for _ in range(3):
                start_s = time.process_time()
                assert len(read_topology(path).links) == _LINKS * times
                seconds[suffix] = min(seconds.get(suffix, 1e9), time.process_time() - start_s)
    return seconds
