import random
from itertools import combinations

import networkx as nx
import pytest
from scenarios import SHARED, needs_shared

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.routes import FORK, leaf, step
from gdcnc.nodes.policies.routing.trees import Digraph, breadth_first_tree, steiner_tree


def walk(route, edges, vertex):
    """The edges that a route uses, and where it serves each terminal."""
    served, branches = routes.split(route)
    used, reached = [], dict.fromkeys(served, vertex)
    for edge, rest, _ in branches:
        assert edges[edge][0] == vertex
        more, further = walk(rest, edges, edges[edge][1])
        used, reached = [*used, edge, *more], reached | further
    return used, reached


def brute_force(vertices, edges, weights, terminals):
    def serves(subset):
        graph = nx.DiGraph(edges[edge] for edge in subset)
        graph.add_nodes_from(range(vertices))
        return all(set(members) & ({0} | nx.descendants(graph, 0)) for members in terminals)

    subsets = (each for size in range(vertices) for each in combinations(range(len(edges)), size))
    return next(
        sum(weights[e] for e in s)
        for s in sorted(subsets, key=lambda s: sum(weights[e] for e in s))
        if serves(s)
    )


@pytest.mark.parametrize("seed", range(40))
def test_steiner_trees_agree_with_brute_force_on_directed_graphs(seed):
    chance = random.Random(seed)
    vertices = 6
    edges = sorted(
        {(v, (v + 1) % vertices) for v in range(vertices)}
        | {tuple(chance.sample(range(6), 2)) for _ in range(8)}
    )
    weights = [chance.randint(1, 9) for _ in edges]
    terminals = [
        chance.sample(range(vertices), chance.choice([1, 1, 2])) for _ in range(chance.randint(1, 4))
    ]
    used, reached = walk(steiner_tree(Digraph(vertices, edges), weights, 0, terminals), edges, 0)
    assert [reached[at] in members for at, members in enumerate(terminals)] == [True] * len(terminals)
    assert sum(weights[edge] for edge in used) == brute_force(vertices, edges, weights, terminals)


@needs_shared
@pytest.mark.parametrize(("name", "optimum"), [("instance001", 503), ("instance006", 557)])
def test_steiner_trees_reach_published_optima(name, optimum):
    rows = [line.split() for line in (SHARED / f"data/steiner/{name}.gr").read_text().splitlines()]
    written = [tuple(map(int, row[1:])) for row in rows if row[:1] == ["E"]]
    root, *terminals = (int(row[1]) for row in rows if row[:1] == ["T"])
    edges = [ends for a, b, _ in written for ends in ((a, b), (b, a))]
    weights = [weight for *_, weight in written for _ in "ab"]
    tree = steiner_tree(
        Digraph(max(map(max, edges)) + 1, edges), weights, root, [[each] for each in terminals]
    )
    assert sum(weights[edge] for edge in walk(tree, edges, root)[0]) == optimum


def test_the_breadth_first_tree_takes_edges_in_order_and_dormant_ones_last():
    edges = [(0, 1), (0, 2), (2, 3), (1, 3), (0, 3), (3, 4), (2, 5)]
    tree = breadth_first_tree(Digraph(6, edges), {4, 5}, 0, [[3], [4]])
    assert walk(tree, edges, 0) == ([0, 3, 5], {0: 3, 1: 4})


@pytest.mark.parametrize("route", [(), (step(0),), (FORK, leaf(0)), (leaf(0), leaf(1))])
def test_a_broken_route_is_the_peers_fault(route):
    with pytest.raises(PeerError):
        routes.split(route)
