from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from gdcnc.orchestrator.report.layout import place_nodes

pytestmark = pytest.mark.filterwarnings("error")


def grid(side):
    return list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges)


@pytest.mark.parametrize("side", [4, 32])
def test_a_grid_comes_out_unfolded(side):
    places = place_nodes([None] * side**2, grid(side))
    lengths = [abs(places[a] - places[b]) for a, b in grid(side)]
    corners = places[[0, side - 1, -side, -1]]
    assert max(lengths) < 2.5 * min(lengths)
    assert min(abs(a - b) for a, b in combinations(corners, 2)) > 0.8 * (side - 1) * np.median(lengths)


def test_given_positions_hold_and_the_other_nodes_fall_between():
    truth = [(1000 + 50 * (at % 5), -50 * (at // 5)) for at in range(25)]
    pinned = [0, 4, 20, 24]
    places = place_nodes([truth[at] if at in pinned else None for at in range(25)], grid(5))
    errors = abs(places - [complex(*each) for each in truth])
    assert not errors[pinned].any() and errors.max() < 20


@pytest.mark.parametrize(
    ("positions", "links"),
    [
        ([None] * 2, [(0, 1)]),
        ([None] * 5, []),
        ([None] * 6, [(0, 1), (1, 2), (3, 4)]),
        ([None] * 9, [(0, leaf) for leaf in range(1, 9)]),
        ([None] * 6, list(combinations(range(6), 2))),
        ([(0, 0)] * 3, [(0, 1), (1, 2)]),
        ([(0, 0), (1, 0), None, None], [(0, 2), (1, 2), (0, 3), (1, 3)]),
    ],
)
def test_no_node_hides_another(positions, links):
    gaps = [abs(a - b) for a, b in combinations(place_nodes(positions, links), 2)]
    assert min(gaps) > max(gaps) / 10
