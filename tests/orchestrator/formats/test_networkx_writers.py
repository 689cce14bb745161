"""What each writer of networkx gives with its default settings."""

import json
from functools import partial

import networkx as nx
import numpy as np
import pytest

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import read_topology
from gdcnc.orchestrator.formats.values.read_options import ReadOptions


def as_json(data_of):
    return lambda graph, path: path.write_text(json.dumps(data_of(graph)))


# Each with the name under which the capacities, which are also the weights, are found in its file.
WRITERS = {
    "edgelist": (nx.write_edgelist, "capacity"),
    "commas.csv": (partial(nx.write_edgelist, delimiter=","), "capacity"),
    "tabs.tsv": (partial(nx.write_edgelist, delimiter="\t"), "capacity"),
    "weighted.txt": (nx.write_weighted_edgelist, "3"),
    "adjacency.txt": (nx.write_adjlist, None),
    "multiline.adjlist": (nx.write_multiline_adjlist, "capacity"),
    "gml": (nx.write_gml, "capacity"),
    "graphml": (nx.write_graphml, "capacity"),
    "gexf": (nx.write_gexf, "capacity"),
    "net": (nx.write_pajek, "weight"),
    "dot": (nx.nx_pydot.write_dot, "capacity"),
    "node-link.json": (as_json(partial(nx.node_link_data, edges="edges")), "capacity"),
    "adjacency.json": (as_json(nx.adjacency_data), "capacity"),
    "cytoscape.json": (as_json(nx.cytoscape_data), "capacity"),
}
NAMES = {"letters": "abcd", "numbers": [2, 0, 1, 3], "tuples": [(0, 0), (0, 1), (1, 0), (1, 1)]}


def plain(name):
    """Each format spells a tuple in its own way."""
    return "".join(filter(str.isalnum, str(name)))


@pytest.mark.filterwarnings("ignore:Edge attribute")
@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("suffix", WRITERS)
def test_each_kind_of_graph_is_read_back(tmp_path, suffix, names):
    (write, column), (a, b, c, d) = WRITERS[suffix], NAMES[names]
    for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph):
        graph = kind()
        for mbps, ends in enumerate([(a, b), (a, b), (b, a), (a, c), (b, c), (c, d)], 5):
            graph.add_edge(*ends, capacity=np.float64(mbps), weight=np.float64(mbps))
        write(graph, path := tmp_path / f"net.{suffix}")
        # A weighted edge list is like any table of three columns, so it cannot show its direction.
        directed = graph.is_directed() if suffix == "weighted.txt" else None
        links = read_topology(
            path, ReadOptions({"capacity": (column,)} if column else {}, directed=directed)
        ).links
        ordered = list if graph.is_directed() else sorted
        assert {link.directed for link in links} == {graph.is_directed()}
        assert sorted(
            (ordered(map(plain, (each.source, each.target))), each.capacity) for each in links
        ) == sorted(
            (ordered(map(plain, ends)), mbps if column else None)
            for *ends, mbps in graph.edges(data="capacity")
        )


def test_a_tree(tmp_path):
    as_json(lambda tree: nx.tree_data(tree, "a"))(nx.DiGraph(["ab", "bc"]), path := tmp_path / "tree.json")
    assert [(link.source, link.target) for link in read_topology(path).links] == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (nx.write_graph6, "is graph6"),
        (nx.write_sparse6, "is sparse6"),
        (nx.write_network_text, "write_network_text"),
        (nx.write_latex, "is LaTeX"),
        (nx.write_edgelist, "line 1: .* names hold spaces"),
        (nx.write_adjlist, "line 4: .* names hold spaces"),
        (nx.write_weighted_edgelist, "line .* holds a space"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, write, words):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("New York", "Rome", 1), ("Rome", "Los Angeles", 2)])
    write(graph, path := str(tmp_path / "net"))
    with pytest.raises(InputError, match=words):
        read_topology(tmp_path / path)
