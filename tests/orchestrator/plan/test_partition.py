import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios import line, network

import gdcnc
from gdcnc.orchestrator.plan.bisection import equal_groups
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.partition import metis_groups, partition
from gdcnc.orchestrator.studies.generators import wired


@pytest.fixture(params=["with METIS", "without METIS"])
def either_method(request, monkeypatch):
    if request.param == "with METIS":
        pytest.importorskip("pymetis")
    else:
        monkeypatch.setitem(sys.modules, "pymetis", None)


def cut(fabric, groups):
    group_of = {node: at for at, group in enumerate(groups) for node in group}
    return {(a, b) for a, ends in enumerate(fabric.neighbours) for b in ends if group_of[a] < group_of[b]}


@pytest.mark.parametrize("parts", [1, 2, 3, 7, 11, 12, 50])
def test_each_node_is_in_one_group_and_none_is_empty(either_method, parts):
    groups = partition(Fabric(gdcnc.load(line(12))), parts)
    assert sorted(node for group in groups for node in group) == list(range(12))
    assert len(groups) == min(parts, 12) and all(groups)


def test_a_grid_is_halved_near_its_bisection_width(either_method):
    fabric = Fabric(gdcnc.load(wired("grid", 256)))
    groups = partition(fabric, 2)
    assert [len(group) for group in groups] == [128, 128]
    assert 16 <= len(cut(fabric, groups)) <= 20


@pytest.mark.parametrize("first", range(6))
def test_a_ring_is_cut_at_its_longest_lags(either_method, first):
    ring = [(node, (node + 1) % 12) for node in range(12)]
    raw = network(ring, [{"sources": {"0": 1}, "destinations": [5]}])
    for at in (first, first + 6):
        raw["links"][at]["latency_ms"] = 20
    fabric = Fabric(gdcnc.load(raw))
    assert set(map(frozenset, cut(fabric, partition(fabric, 2)))) == {
        frozenset(ring[at]) for at in (first, first + 6)
    }


@given(st.integers(1, 150), st.integers(0, 400), st.integers(0, 99), st.data())
def test_bisection_gives_equal_groups_on_any_graph(count, edges, seed, data):
    parts = data.draw(st.integers(1, count))
    drawn = nx.gnm_random_graph(count, edges, seed)
    graph = [{other: 1 + (node * other) % 100 for other in drawn[node]} for node in range(count)]
    groups = equal_groups(graph, parts)
    assert sorted(node for group in groups for node in group) == list(range(count))
    assert len(groups) == parts
    assert {len(group) for group in groups} <= {count // parts, -(-count // parts)}


@pytest.mark.parametrize("parts", [2, 7])
@pytest.mark.parametrize(
    "shape",
    [
        nx.grid_2d_graph(20, 30),
        nx.random_geometric_graph(600, 0.08, seed=1),
        nx.barabasi_albert_graph(600, 2, seed=1),
        nx.star_graph(599),
    ],
    ids=["grid", "geometric", "scale-free", "star"],
)
def test_bisection_cuts_about_as_few_edges_as_metis(shape, parts):
    pytest.importorskip("pymetis")
    numbered = nx.convert_node_labels_to_integers(shape)
    graph = [dict.fromkeys(numbered[node], 1) for node in range(len(numbered))]

    def edges_cut(groups):
        return sum(nx.cut_size(numbered, group) for group in groups) / 2

    assert edges_cut(equal_groups(graph, parts)) <= 1.2 * edges_cut(metis_groups(graph, parts))
