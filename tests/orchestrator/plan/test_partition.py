import pytest
from scenarios import line, network

import gdcnc
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.partition import partition
from gdcnc.orchestrator.studies.generators import wired


def cut(fabric, groups):
    group_of = {node: at for at, group in enumerate(groups) for node in group}
    return {(a, b) for a, ends in enumerate(fabric.neighbours) for b in ends if group_of[a] < group_of[b]}


@pytest.mark.parametrize("parts", [1, 2, 3, 7, 11, 12, 50])
def test_each_node_is_in_one_group_and_none_is_empty(parts):
    groups = partition(Fabric(gdcnc.load(line(12))), parts)
    assert sorted(node for group in groups for node in group) == list(range(12))
    assert len(groups) == min(parts, 12) and all(groups)


def test_a_grid_is_halved_near_its_bisection_width():
    fabric = Fabric(gdcnc.load(wired("grid", 256)))
    groups = partition(fabric, 2)
    assert [len(group) for group in groups] == [128, 128]
    assert 16 <= len(cut(fabric, groups)) <= 20


@pytest.mark.parametrize("first", range(6))
def test_a_ring_is_cut_at_its_longest_lags(first):
    ring = [(node, (node + 1) % 12) for node in range(12)]
    raw = network(ring, [{"sources": {"0": 1}, "destinations": [5]}])
    for at in (first, first + 6):
        raw["links"][at]["latency_ms"] = 20
    fabric = Fabric(gdcnc.load(raw))
    assert set(map(frozenset, cut(fabric, partition(fabric, 2)))) == {
        frozenset(ring[at]) for at in (first, first + 6)
    }
